// Every bridge with its health, those that need attention first.

import { listen } from "../connection.js";
import { fill, html } from "../dom.js";
import { count, counted, shortMoment } from "../format.js";
import { alertsPanel } from "../panels/alerts.js";
import { siteHref } from "../routes.js";
import { keepUpdated, part } from "../updates.js";
import { badge, empty, facts, heading, link, note } from "../widgets.js";
import { HEALTH, canWeigh, siteName, siteOutline } from "../words.js";

const SEARCH_FROM = 7;
const ORDER = Object.keys(HEALTH);

function lastVehicle(site) {
  if (!canWeigh(site)) return "Does not weigh";
  return site.calibration_id || site.last_vehicle_time
    ? shortMoment(site.last_vehicle_time)
    : "Not calibrated";
}

const card = (site) =>
  html(
    "li",
    { class: "panel card" },
    html("header", {}, html("h2", {}, link(siteHref(site.id), siteName(site))), badge(HEALTH[site.health])),
    note(siteOutline(site)),
    facts([
      ["Latest data", shortMoment(site.last_data_time)],
      ["Latest vehicle", lastVehicle(site)],
      ["Gateways online", site.gateways > 0 ? `${site.gateways_online} of ${site.gateways}` : "None known"],
      ["Open alerts", count(site.open_alerts)],
    ]),
  );

const tally = (sites) =>
  ORDER.map((health) => {
    const [text, tone] = HEALTH[health];
    const number = sites.filter((site) => site.health === health).length;
    return number > 0 && badge([`${text}: ${number}`, tone]);
  });

const noSites = () =>
  empty(
    "No bridge is registered yet. Add one with ",
    html("code", {}, "spanwise site add SITE.toml"),
    ", or try a simulated one with ",
    html("code", {}, "spanwise demo"),
    ".",
  );

/** `onAnySite` is called when there is a bridge to list. */
export function sitesView(session, signal, onAnySite) {
  const [summary, cards] = [html("div", { class: "badges" }), html("div")];
  const search = html("input", {
    type: "search",
    placeholder: "Find a bridge",
    "aria-label": "Find a bridge",
  });
  let sites = [];

  function show() {
    const wanted = search.value.trim().toLowerCase();
    const shown = sites.filter((site) => `${site.id} ${site.name}`.toLowerCase().includes(wanted));
    search.hidden = sites.length < SEARCH_FROM;
    fill(summary, tally(sites));
    if (sites.length === 0) fill(cards, noSites());
    else if (shown.length === 0)
      fill(cards, empty(`None of the ${counted(sites.length, "bridge")} matches.`));
    else fill(cards, html("ul", { class: "cards" }, shown.map(card)));
  }

  search.hidden = true;
  search.addEventListener("input", show);
  const list = part(cards, async (read) => {
    const { items } = await read("sites");
    sites = items.toSorted((one, other) => ORDER.indexOf(one.health) - ORDER.indexOf(other.health));
    show();
    if (sites.length > 0) onAnySite?.();
  });
  const alerts = alertsPanel(null, session, () => updates.now());
  const updates = keepUpdated([[list, alerts]], signal);
  listen(null, {}, signal);
  return [
    html("div", { class: "top" }, html("div", {}, heading([], "Bridges", summary)), search),
    html("div", { class: "grid" }, html("div", { class: "columns-8" }, list.element), alerts.box),
  ];
}
