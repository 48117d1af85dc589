// The API's values in plain words. A state is [text, tone], as a badge takes it.

import { FLAGS } from "./flags.js";
import { counted, spaced } from "./format.js";

export const HEALTH = {
  silent: ["Silent", "bad"],
  alert: ["Needs attention", "warn"],
  no_data: ["No data yet", "plain"],
  ok: ["Healthy", "good"],
};

export const METHODS = { daf: "Two-pass", daf_model: "Model" };

export const COST323_CLASSES = {
  1: "Car or van",
  2: "Two-axle rigid lorry",
  3: "Rigid lorry with more axles",
  4: "Tractor and semi-trailer",
  5: "Tractor and tridem semi-trailer",
  6: "Lorry with trailer",
  7: "Bus",
  8: "Other vehicle",
};

/** [name, meaning]. A worker of a later release may have stored a flag that this one does not know. */
export const flagWords = (flag) => FLAGS[flag] ?? [spaced(flag), ""];

export const siteName = (site) => site.name || site.id;

export const siteOutline = (site) =>
  [
    site.id,
    `${site.spans_m.join(" + ")} m`,
    site.lanes.length > 0 && counted(site.lanes.length, "lane"),
    counted(site.channels.length, "sensor"),
  ]
    .filter(Boolean)
    .join(" · ");

export const canWeigh = (site) =>
  site.lanes.length > 0 && site.channels.some((channel) => channel.kind === "strain");

export const overloadState = (overloads) =>
  overloads.some((overload) => overload.certain) ? ["Overloaded", "bad"] : ["Possibly over", "warn"];
