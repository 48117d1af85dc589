// One vehicle: its axles, what is in doubt about it, and the signals behind its DAF.

import { axleDrawing } from "../axles.js";
import { BLUE, INK, ORANGE, axis, chart, plain } from "../chart.js";
import { html } from "../dom.js";
import { counted, fixed, moment, spaced } from "../format.js";
import { SITES_HREF, siteHref } from "../routes.js";
import { badge, box, facts, heading, link, note, notice, table, tile } from "../widgets.js";
import { COST323_CLASSES, flagWords, overloadState, siteName } from "../words.js";

function overloadNotice({ rule, axles, load_t: load, limit_t: limit, certain }) {
  const where = axles.length > 1 ? `axles ${axles[0]} to ${axles.at(-1)}` : `axle ${axles[0]}`;
  return notice(
    certain ? "bad" : "warn",
    html("b", {}, rule === "gross" ? "Gross weight" : `${spaced(rule)}, ${where}`),
    `: ${fixed(load, 1, "t")} against a limit of ${fixed(limit, 1, "t")}. `,
    certain ? "The excess is more than the uncertainty." : "The excess is within the uncertainty.",
  );
}

function flagNotice(flag) {
  const [name, meaning] = flagWords(flag);
  return notice("warn", html("b", {}, name), `: ${meaning}`);
}

function tiles(vehicle) {
  const gross = [
    fixed(vehicle.gvw_t, 1),
    html("small", {}, ` ± ${fixed(vehicle.gvw_uncertainty_t, 1, "t")}`),
  ];
  const wheelbase = vehicle.axle_spacings_m.reduce((sum, spacing) => sum + spacing, 0);
  const without =
    vehicle.daf_model === null ? "None under 5 t, or without a sound fit" : "The lane has no cut-off yet";
  return html(
    "dl",
    { class: "tiles" },
    tile("Gross weight", gross, "With its 95 % interval"),
    tile(
      "Two-pass DAF",
      fixed(vehicle.daf, 3),
      vehicle.daf === null ? without : "Measured over filtered peak",
    ),
    tile("Model DAF", fixed(vehicle.daf_model, 3), "Total over static response"),
    tile("Speed", fixed(vehicle.speed_kmh, 0, "km/h"), `Lane ${vehicle.lane}`),
    tile("Axles", vehicle.axle_loads_t.length, `In groups of ${vehicle.axle_groups.join("-")}`),
    tile("Wheelbase", fixed(wheelbase, 2, "m"), "From the first axle to the last"),
  );
}

function axleTable({ axle_loads_t: loads, axle_spacings_m: spacings, axle_groups: groups }) {
  const groupLoads = new Map();
  let first = 0;
  for (const size of groups) {
    const total = loads.slice(first, first + size).reduce((sum, load) => sum + load, 0);
    if (size > 1) groupLoads.set(first, `${fixed(total, 2)} on ${counted(size, "axle")}`);
    first += size;
  }
  const columns = [
    ["Axle", (index) => index + 1],
    ["Load, t", (index) => fixed(loads[index], 2), "number"],
    ["To the next, m", (index) => fixed(spacings[index], 2), "number"],
    ["Group, t", (index) => groupLoads.get(index), "number"],
  ];
  return table("Axle loads", columns, [...loads.keys()]);
}

function signals(site, { traces, cutoff_hz: cutoff }, signal) {
  const plot = chart("The measured, fitted and filtered strain of this crossing", signal);
  if (!traces) {
    plot.say("This vehicle's signals were not kept, or have expired.");
    return plot.element;
  }
  const trace = (name, y, line) => ({ name, x: traces.time_s, y, mode: "lines", line, yhoverformat: ".2f" });
  const lines = [
    trace("Measured", traces.measured, { color: INK, width: 1 }),
    trace("Fitted static", traces.fitted, { color: ORANGE, width: 2, dash: "dash" }),
  ];
  if (traces.filtered)
    lines.push(trace(`Filtered at ${fixed(cutoff, 2)} Hz`, traces.filtered, { color: BLUE, width: 2 }));
  const [from, to] = traces.on_rows;
  const onBridge = { type: "rect", yref: "paper", x0: 0, x1: (to - from) / traces.rate_hz, y0: 0, y1: 1 };
  const unit = site.channels.find((channel) => channel.kind === "strain")?.unit;
  plot.draw(lines, {
    xaxis: axis("Time from entry, s", { hoverformat: ".3f" }),
    yaxis: axis(unit ? `Strain, ${plain(unit)}` : "Strain"),
    hovermode: "x unified",
    shapes: [{ ...onBridge, fillcolor: `${BLUE}0f`, line: { width: 0 }, layer: "below" }],
  });
  return [
    plot.element,
    note("The sum of the lane's most responsive gauges. Shaded: the vehicle is on the bridge."),
  ];
}

const details = (vehicle) =>
  facts([
    ["Counts towards DAF_p", vehicle.selected ? "Yes" : "No: light, fast or flagged"],
    ["Shared the bridge", vehicle.shares_bridge ? "Yes" : "No"],
    ["Astride two lanes", vehicle.astride ? "Yes" : "No"],
    ["Class", `COST 323: ${vehicle.cost323_class} · FHWA: ${vehicle.fhwa_class}`],
    ["Residual of the fit", fixed(vehicle.residual_pct, 1, "%")],
    ["Condition number", fixed(vehicle.condition_number, 1)],
    ["Its own cut-off", fixed(vehicle.own_cutoff_hz, 2, "Hz")],
    ["The lane's cut-off", fixed(vehicle.cutoff_hz, 2, "Hz")],
    ["Calibration", vehicle.calibration_id],
    ["Software", vehicle.software_version],
  ]);

export function vehicleView(site, vehicle, signal) {
  const trail = [link(SITES_HREF, "Bridges"), link(siteHref(site.id), siteName(site))];
  const state = vehicle.overloads.length > 0 && badge(overloadState(vehicle.overloads));
  const legend = note(
    "To scale, front at the left. Loads in tonnes, spacings in metres. Red is over a limit.",
  );
  return [
    html(
      "div",
      {},
      heading(trail, `Vehicle ${vehicle.id}`, state),
      note(`${COST323_CLASSES[vehicle.cost323_class] ?? "Unclassified"} · ${moment(vehicle.entry_time)} UTC`),
    ),
    html("div", { class: "notices" }, vehicle.flags.map(flagNotice), vehicle.overloads.map(overloadNotice)),
    tiles(vehicle),
    html(
      "div",
      { class: "grid" },
      box("Axles", 8, null, axleDrawing(vehicle, signal), legend),
      box("Loads", 4, null, axleTable(vehicle)),
      box("Signals", 8, null, signals(site, vehicle, signal)),
      box("Details", 4, null, details(vehicle)),
    ),
  ];
}
