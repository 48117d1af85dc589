// The alerts of one bridge, or of all and of the service itself, and their acknowledgement.

import { call } from "../api.js";
import { fill, html } from "../dom.js";
import { sentence, shortMoment, spaced } from "../format.js";
import { siteHref, vehicleHref } from "../routes.js";
import { panel } from "../updates.js";
import { badge, button, choice, empty, link, note, notice } from "../widgets.js";

const MOST = 50;
const NAMES = { extreme_daf: "Extreme DAF", cutoff_drift: "Cut-off drift" };
const LEARNT = ["calibration_drift", "cutoff_drift", "frequency_change"];
const RELEARN = "Accept this change as normal? The alert clears, and what follows is learnt as the new norm.";

function state(alert) {
  if (alert.cleared_time) return ["Cleared", "good"];
  return alert.acknowledged_time ? ["Acknowledged", "plain"] : ["Open", "bad"];
}

function story(alert) {
  const by = alert.acknowledged_by ? ` by ${alert.acknowledged_by}` : "";
  return [
    `Raised ${shortMoment(alert.raised_time)}`,
    alert.acknowledged_time && ` · acknowledged ${shortMoment(alert.acknowledged_time)}${by}`,
    alert.cleared_time && ` · cleared ${shortMoment(alert.cleared_time)}`,
  ];
}

/** `onChange` should update this panel, and whatever else shows a bridge's health. */
export function alertsPanel(siteId, session, onChange) {
  const [list, problem] = [html("div"), html("div", { role: "alert" })];
  const path = siteId ? `sites/${siteId}/alerts` : "alerts";
  let shown = "active";

  async function acknowledge(alert, relearn) {
    if (relearn && !confirm(RELEARN)) return;
    try {
      await call(`alerts/${alert.id}/acknowledge`, { relearn }, { method: "POST" });
      fill(problem);
    } catch (error) {
      fill(problem, notice("bad", `Not acknowledged. ${sentence(error.message)}`));
    }
    onChange();
  }

  function item(alert) {
    const mayAct = session.role === "admin" && !alert.cleared_time;
    const act = (text, relearn) => button(text, () => acknowledge(alert, relearn), `${text} ${alert.id}`);
    const { vehicle_id: vehicle } = alert.details;
    return html(
      "li",
      {},
      html("header", {}, html("h3", {}, NAMES[alert.kind] ?? spaced(alert.kind)), badge(state(alert))),
      html("p", {}, sentence(alert.message)),
      note(
        !siteId && [alert.site_id ? link(siteHref(alert.site_id), alert.site_id) : "The service", " · "],
        story(alert),
      ),
      html(
        "div",
        { class: "tools" },
        mayAct && !alert.acknowledged_time && act("Acknowledge", false),
        mayAct && LEARNT.includes(alert.kind) && act("Accept as normal", true),
        vehicle && link(vehicleHref(alert.site_id, vehicle), "See the vehicle"),
      ),
    );
  }

  async function update(read) {
    // Open alerts are asked for apart, so that many acknowledged ones cannot push one off the list.
    const open = { cleared: false, acknowledged: false };
    const queries = shown === "active" ? [open, { ...open, acknowledged: true }] : [{ cleared: true }];
    const pages = await Promise.all(
      queries.map((query) => read(path, { ...query, order: "newest", limit: MOST })),
    );
    const alerts = pages.flatMap((page) => page.items);
    if (alerts.length === 0) return fill(list, empty(`No ${shown} alerts.`));
    fill(
      list,
      html("ul", { class: "items scroll", tabindex: 0, "aria-label": "List of alerts" }, alerts.map(item)),
      pages.some((page) => page.next) && note("There are older ones too; the API lists them all."),
      session.role !== "admin" && note("Acknowledging takes an administrator's token."),
    );
  }

  const tools = choice(
    "State",
    [
      ["active", "Active"],
      ["cleared", "Cleared"],
    ],
    shown,
    (value) => {
      shown = value;
      onChange();
    },
  );
  return panel("Alerts", 4, { tools, body: [problem, list], update });
}
