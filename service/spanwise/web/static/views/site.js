// One bridge: which panels it has, and in what order they load.

import { apiUrl, withQuery } from "../api.js";
import { listen } from "../connection.js";
import { fill, html } from "../dom.js";
import { counted, moment, shortMoment } from "../format.js";
import { alertsPanel } from "../panels/alerts.js";
import { cutoffPanel } from "../panels/cutoffs.js";
import { curvePanel, highestPanel, scatterPanel } from "../panels/daf.js";
import { gatewaysPanel, sensorsPanel } from "../panels/equipment.js";
import { headlinePart } from "../panels/headline.js";
import { frequencyPanel, vibrationPanel } from "../panels/structure.js";
import { spectrumPanel, trafficPanel } from "../panels/traffic.js";
import { vehiclesPanel } from "../panels/vehicles.js";
import { SITES_HREF } from "../routes.js";
import { Scope, scopeControls } from "../scope.js";
import { keepUpdated, part } from "../updates.js";
import { badge, button, heading, link, note, notice } from "../widgets.js";
import { HEALTH, canWeigh, siteName, siteOutline } from "../words.js";

function calibrationAdvice(site) {
  const hasDetectors = site.channels.some((channel) => channel.kind === "axle_detector");
  const remedy = hasDetectors
    ? "It calibrates itself once enough lorries have crossed, or you can add a calibration with "
    : "Make a calibration from runs of known lorries, and add it with ";
  const command = html("code", {}, "spanwise site add SITE.toml --calibration CAL.json");
  return ["This bridge is not calibrated, so nothing is being weighed. ", remedy, command, "."];
}

function siteNotices(site, alerts) {
  const showAlerts = button("Show", () => alerts.box.scrollIntoView({ block: "center" }));
  return [
    site.health === "no_data" && notice("plain", "No signals have been analysed for this bridge yet."),
    site.health === "silent" && notice("bad", `There are no data since ${moment(site.last_data_time)} UTC.`),
    site.open_alerts > 0 &&
      notice("warn", `${counted(site.open_alerts, "alert")} to acknowledge. `, showAlerts),
    !canWeigh(site) &&
      notice(
        "plain",
        "Weights and DAF need strain gauges and lanes. This bridge is monitored for vibration.",
      ),
    canWeigh(site) && !site.calibration_id && notice("warn", calibrationAdvice(site)),
  ];
}

function downloads(scope) {
  const action = (text, href, more) => html("a", { class: "button", href, "data-key": text, ...more }, text);
  return [
    action("Export CSV", apiUrl(`${scope.path}/vehicles.csv`, scope.query), { download: true }),
    action("Export MON", apiUrl(`${scope.path}/vehicles.mon`, scope.query), { download: true }),
    action("Site report", withQuery(`/${scope.path}/report`, scope.query), { class: "button primary" }),
  ];
}

function weighingPanels(scope, signal) {
  const vehicles = vehiclesPanel(scope);
  const amplification = [scatterPanel(scope, signal), curvePanel(scope, signal)];
  const further = [trafficPanel, spectrumPanel, cutoffPanel, highestPanel].map((make) => make(scope, signal));
  return { headline: headlinePart(scope), vehicles, amplification, further };
}

export function siteView(site, query, session, signal) {
  const scope = new Scope(site, query);
  const weighing = canWeigh(site) || site.last_vehicle_time ? weighingPanels(scope, signal) : null;
  const alerts = alertsPanel(site.id, session, () => live.now());
  const structure = [frequencyPanel(scope, signal), vibrationPanel(scope, signal)];
  const [sensors, gateways] = [sensorsPanel(scope), gatewaysPanel(scope)];

  const [title, notices] = [html("div"), html("div", { class: "notices" })];
  const actions = html("div", { class: "tools" });
  function showStatus(now) {
    const latest = now.last_data_time ? ` · data to ${shortMoment(now.last_data_time)} UTC` : "";
    const name = heading([link(SITES_HREF, "Bridges")], siteName(now), badge(HEALTH[now.health]));
    fill(title, name, note(siteOutline(now), latest));
    fill(notices, siteNotices(now, alerts));
    fill(actions, weighing && downloads(scope));
  }
  showStatus(site);
  const status = part(notices, async (read) => showStatus(await read(scope.path)));

  // The cheap parts have a loop of their own, as statistics of years of traffic are asked for less often.
  const live = keepUpdated([[status, alerts, gateways, ...(weighing ? [weighing.vehicles] : [])]], signal);
  const waves = weighing ? [[weighing.headline, ...weighing.amplification], weighing.further] : [];
  const statistics = keepUpdated([...waves, [...structure, sensors]], signal);
  scope.onChange = () => {
    fill(actions, weighing && downloads(scope));
    live.anew();
    statistics.anew();
  };
  listen(site.id, { vehicle: (vehicle) => weighing?.vehicles.add(vehicle), alert: live.now }, signal);

  const panels = weighing
    ? [
        ...weighing.amplification,
        weighing.vehicles,
        alerts,
        ...weighing.further,
        ...structure,
        sensors,
        gateways,
      ]
    : [...structure, sensors, gateways, alerts];
  return [
    html("div", { class: "top" }, title, html("div", { class: "tools" }, scopeControls(scope), actions)),
    status.element,
    weighing?.headline.element,
    html(
      "div",
      { class: "grid" },
      panels.map((each) => each.box),
    ),
  ];
}
