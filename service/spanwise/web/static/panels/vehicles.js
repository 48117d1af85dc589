// The latest vehicles, live, and the pages before them.

import { call } from "../api.js";
import { fill, html } from "../dom.js";
import { fixed, sentence, shortMoment } from "../format.js";
import { vehicleHref } from "../routes.js";
import { panel } from "../updates.js";
import { badge, button, choice, empty, link, notice, table } from "../widgets.js";
import { flagWords, overloadState } from "../words.js";

const ROWS = 10;
const REDRAW_MS = 250;
// Each kind's name, its query, and the same condition for a vehicle from the event stream.
const KINDS = {
  all: ["All vehicles", {}, () => true],
  lorries: ["Lorries", { min_gvw_t: 5 }, (vehicle) => vehicle.gvw_t >= 5],
  overloaded: ["Over a limit", { overloaded: true }, (vehicle) => vehicle.overloads.length > 0],
  flagged: ["Flagged", { flagged: true }, (vehicle) => vehicle.flags.length > 0],
};

const marks = (vehicle) => [
  vehicle.overloads.length > 0 && badge(overloadState(vehicle.overloads)),
  vehicle.flags.map(flagWords).map(([name, meaning]) => badge([name, "plain"], meaning)),
];

const COLUMNS = [
  ["Time", (vehicle) => link(vehicleHref(vehicle.site_id, vehicle.id), shortMoment(vehicle.entry_time))],
  ["Lane", (vehicle) => vehicle.lane, "number wide"],
  ["Axles", (vehicle) => vehicle.axle_groups.join("-"), "number wide"],
  ["km/h", (vehicle) => fixed(vehicle.speed_kmh, 0), "number wide"],
  [
    "Gross, t",
    (vehicle) => [
      html("b", {}, fixed(vehicle.gvw_t, 1)),
      html("small", {}, ` ± ${fixed(vehicle.gvw_uncertainty_t, 1)}`),
    ],
    "number",
  ],
  ["DAF", (vehicle) => fixed(vehicle.daf, 3), "number"],
  ["Model DAF", (vehicle) => fixed(vehicle.daf_model, 3), "number wide"],
  ["Remarks", marks, "remarks"],
];

const entry = (vehicle) => Date.parse(vehicle.entry_time);

function newest(vehicles) {
  const distinct = [...new Map(vehicles.map((vehicle) => [vehicle.id, vehicle])).values()];
  return distinct.sort((one, other) => entry(other) - entry(one) || other.id - one.id).slice(0, ROWS);
}

function isInScope(vehicle, { start, end, lane }) {
  const isOutside = entry(vehicle) < Date.parse(start) || entry(vehicle) >= Date.parse(end);
  return !isOutside && (lane === "" || lane === `${vehicle.lane}`);
}

export function vehiclesPanel(scope) {
  const [rows, controls] = [html("div"), html("div", { class: "tools" })];
  let kind = "all";
  let page = { items: [], next: null };
  let heard = [];
  // The scope's key while the list is paused or on an older page. Another scope makes it live again.
  let heldFor = null;
  let latestAsk = 0;
  let redraw = null;

  const isHeld = () => heldFor === scope.key;

  function show() {
    const shown = isHeld() ? page.items : newest([...heard, ...page.items]);
    fill(
      rows,
      shown.length > 0 ? table("Vehicles", COLUMNS, shown) : empty("No such vehicle in this period yet."),
    );
    fill(
      controls,
      isHeld() ? button("Back to live", () => turn(null), "hold") : button("Pause", () => turn(""), "hold"),
      page.next && button("Older", older),
    );
  }

  async function load(read, cursor) {
    const ask = ++latestAsk;
    const before = new Set(heard);
    const query = { ...scope.query, ...KINDS[kind][1], order: "newest", limit: ROWS, cursor };
    const answer = await read(`${scope.path}/vehicles`, query);
    if (ask !== latestAsk) return;
    // The answer has the last word on all that was heard before: a DAF is revised, a vehicle withdrawn.
    heard = heard.filter((vehicle) => !before.has(vehicle));
    page = answer;
    show();
  }

  /** Hold the page at this cursor, "" being the first; or, with null, go live. */
  function turn(cursor) {
    heldFor = cursor === null ? null : scope.key;
    return load(call, cursor).catch((error) => fill(rows, notice("bad", sentence(error.message))));
  }

  async function older() {
    // Live vehicles have pushed others off the list since its cursor was given.
    if (!isHeld()) await turn("");
    if (page.next) turn(page.next);
  }

  function add(vehicle) {
    if (isHeld() || !isInScope(vehicle, scope.query) || !KINDS[kind][2](vehicle)) return;
    heard = newest([...heard, vehicle]);
    // A backlog brings hundreds a second.
    redraw ??= setTimeout(() => {
      redraw = null;
      show();
    }, REDRAW_MS);
  }

  async function update(read) {
    if (isHeld()) return;
    heldFor = null;
    await load(read, null);
  }

  const names = Object.entries(KINDS).map(([value, [name]]) => [value, name]);
  const kinds = choice("Show", names, kind, (value) => {
    kind = value;
    turn(null);
  });
  return { ...panel("Latest vehicles", 8, { tools: [kinds, controls], body: rows, update }), add };
}
