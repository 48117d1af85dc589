// The reader's choices for one bridge, kept in the address, and the controls for period and lane.

import { html } from "./dom.js";
import { siteHref } from "./routes.js";
import { choice } from "./widgets.js";

const HOUR_MS = 3600000;
const DAY_MS = 24 * HOUR_MS;
const PERIODS = new Map([
  ["", ["All data"]],
  ["1h", ["Last hour", HOUR_MS]],
  ["24h", ["Last 24 hours", DAY_MS]],
  ["7d", ["Last 7 days", 7 * DAY_MS]],
  ["30d", ["Last 30 days", 30 * DAY_MS]],
  ["365d", ["Last 365 days", 365 * DAY_MS]],
  ["dates", ["Between dates"]],
]);

const isDay = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text));
const iso = (ms) => new Date(ms).toISOString();

export class Scope {
  /** What the controls cannot show is dropped, so that they always say what the figures are of. */
  constructor(site, query) {
    this.site = site;
    this.path = `sites/${site.id}`;
    this.chosen = {
      period: PERIODS.has(query.period) ? query.period : "",
      from: isDay(query.from) ? query.from : "",
      to: isDay(query.to) ? query.to : "",
      lane: site.lanes.some((lane) => `${lane.id}` === query.lane) ? query.lane : "",
      method: query.method === "daf_model" ? query.method : "",
      code: query.code ?? "",
    };
    this.onChange = () => {};
  }

  choose(changes) {
    Object.assign(this.chosen, changes);
    history.replaceState(null, "", siteHref(this.site.id, this.chosen));
    this.onChange();
  }

  /** As the API takes it. */
  get period() {
    const { period, from, to } = this.chosen;
    if (period === "dates") {
      return { start: from && iso(Date.parse(from)), end: to && iso(Date.parse(to) + DAY_MS) };
    }
    const [, length] = PERIODS.get(period);
    // In whole minutes, so that the panels of a round ask for the same.
    return length ? { start: iso(Math.floor((Date.now() - length) / 60000) * 60000) } : {};
  }

  get query() {
    return { ...this.period, lane: this.chosen.lane };
  }

  get method() {
    return this.chosen.method || "daf";
  }

  /** Changes with every choice, when a plot should forget its zoom. */
  get key() {
    return JSON.stringify(this.chosen);
  }
}

export function scopeControls(scope) {
  const day = (label, name) => {
    const onchange = ({ target }) => target.validity.valid && scope.choose({ [name]: target.value });
    const limits = { min: "1970-01-01", max: "2199-12-31" };
    const input = html("input", { type: "date", value: scope.chosen[name], ...limits, onchange });
    return html("label", { hidden: scope.chosen.period !== "dates" }, html("span", {}, label), input);
  };
  const days = [day("First day", "from"), day("Last day", "to")];
  const choosePeriod = (period) => {
    for (const field of days) field.hidden = period !== "dates";
    scope.choose({ period });
  };
  const periods = [...PERIODS].map(([value, [text]]) => [value, text]);
  const lanes = [["", "All lanes"], ...scope.site.lanes.map(({ id }) => [`${id}`, `Lane ${id}`])];
  return [
    choice("Period", periods, scope.chosen.period, choosePeriod),
    days,
    lanes.length > 2 && choice("Lane", lanes, scope.chosen.lane, (lane) => scope.choose({ lane })),
  ];
}
