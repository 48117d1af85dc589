// A bridge's key figures, and the warnings that go with them.

import { chosenCode, codeName, unverifiedMark } from "../allowance.js";
import { fill, html } from "../dom.js";
import { count, counted, fixed, margin, sentence } from "../format.js";
import { part } from "../updates.js";
import { notice, tile } from "../widgets.js";
import { METHODS, flagWords } from "../words.js";

function dafTile(method, point) {
  const label = `DAF_95, ${METHODS[method].toLowerCase()}`;
  if (!point) return tile(label, fixed(null), "No lorry has one yet");
  const lorries = counted(point.count, "lorry", "lorries");
  return tile(
    label,
    [fixed(point.daf, 3), html("small", {}, margin(point))],
    `Heaviest 5 %: ${lorries} from ${fixed(point.gvw_cutoff_t, 1, "t")}`,
  );
}

export function headlinePart(scope) {
  const body = html("div", { class: "headline" });
  return part(body, async (read) => {
    const [compared, traffic] = await Promise.all([
      read(`${scope.path}/daf/codes`, scope.query),
      read(`${scope.path}/traffic`, scope.query),
    ]);
    const code = chosenCode(scope, compared.codes);
    const warnings = compared.warnings.map((warning) => `${sentence(warning)}.`);
    if (traffic.by_flag.reference_scaled) warnings.push(flagWords("reference_scaled")[1]);
    const doubted = traffic.certainly_overloaded_flagged;
    const doubts = traffic.max_gvw_flags.map((flag) => flagWords(flag)[0].toLowerCase());
    const tiles = [
      Object.keys(METHODS).map((method) => dafTile(method, compared[method].daf_95)),
      tile("Code allowance", fixed(code.daf, 2), codeName(code) + unverifiedMark(code)),
      tile("Vehicles", count(traffic.vehicles), [
        `${counted(traffic.lorries, "lorry", "lorries")}, ${count(traffic.selected)} selected for DAF`,
      ]),
      tile("Overloaded", count(traffic.certainly_overloaded), [
        doubted > 0 && `${count(doubted)} of them flagged; `,
        `${count(traffic.overloaded - traffic.certainly_overloaded)} more within the uncertainty`,
      ]),
      tile(
        "Heaviest vehicle",
        fixed(traffic.max_gvw_t, 1, "t"),
        doubts.length > 0 ? `Flagged: ${doubts.join(", ")}` : `${count(Math.round(traffic.total_t))} t in all`,
      ),
    ];
    fill(
      body,
      html("dl", { class: "tiles" }, tiles),
      warnings.length > 0 &&
        notice(
          "warn",
          html(
            "ul",
            { "aria-label": "Warnings" },
            warnings.map((text) => html("li", {}, text)),
          ),
        ),
    );
  });
}
