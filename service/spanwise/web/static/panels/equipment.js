// The state of the sensors, and what the gateways say about themselves.

import { fill, html } from "../dom.js";
import { count, counted, duration, fixed, sentence, shortMoment, spaced } from "../format.js";
import { panel } from "../updates.js";
import { badge, empty, facts, note, notice, table } from "../widgets.js";

const SENSOR_STATES = {
  faulty: ["Faulty", "bad"],
  suspect: ["Suspect", "warn"],
  no_fault_seen: ["No fault seen", "good"],
  unknown: ["Unknown", "plain"],
};

function faults(sensor) {
  const found = Object.entries(sensor.faults).map(
    ([fault, events]) => `${fault} in ${counted(events, "event")}`,
  );
  return sentence([sensor.gateway_fault, ...found].filter(Boolean).join("; "));
}

const SENSOR_COLUMNS = [
  ["Channel", (sensor) => sensor.channel, "name"],
  ["Kind", (sensor) => spaced(sensor.kind), "wide"],
  ["State", (sensor) => badge(SENSOR_STATES[sensor.state])],
  ["Faults", faults, "remarks"],
];

export function sensorsPanel(scope) {
  const body = html("div");
  async function update(read) {
    const [{ sensors }, coverage] = await Promise.all([
      read(`${scope.path}/sensors`, scope.period),
      read(`${scope.path}/coverage`, scope.period),
    ]);
    const gaps = coverage.gap_count > 0 ? counted(coverage.gap_count, "gap") : "no gap";
    const period = `${shortMoment(coverage.start_time)} to ${shortMoment(coverage.end_time)}`;
    const covered = `From ${period}, data cover ${fixed(coverage.covered_pct, 1, "%")}, with ${gaps}.`;
    fill(body, table("Channels", SENSOR_COLUMNS, sensors), coverage.covered_pct !== null && note(covered));
  }
  return panel("Sensors", 6, { body, update });
}

const presence = (isOnline) => badge(isOnline ? ["Online", "good"] : ["Offline", "bad"]);

function troubles({ spool, links, clock }) {
  return [
    clock && clock !== "good" && `The clock is ${clock.replaceAll("_", " ")}.`,
    spool?.refused_blocks > 0 && `${counted(spool.refused_blocks, "block")} refused: ${spool.refusal ?? ""}`,
    spool?.dropped_s > 0 && `${duration(spool.dropped_s)} of data were dropped from a full spool.`,
    ...links.map((each) => !each.connected && `Link ${each.name} is down. ${sentence(each.problem ?? "")}`),
  ].filter(Boolean);
}

function gatewayItem({ name, online, received_time: received, status }) {
  const { spool } = status;
  const known = (value, show) => (value == null ? null : show(value));
  const nodeColumns = [
    ["Node", (node) => node.node],
    // What a gateway said of its nodes is old news once it is gone.
    ["State", (node) => (online ? presence(node.online) : badge(["Unknown", "plain"]))],
    ["Loss, %", (node) => fixed(node.loss_pct, 1), "number"],
    ["Restarts", (node) => count(node.restarts), "number"],
    ["°C", (node) => fixed(node.temperature_c, 1), "number"],
  ];
  return html(
    "li",
    {},
    html("header", {}, html("h3", {}, name), presence(online)),
    facts([
      ["Last heard", shortMoment(received)],
      ["Running for", known(status.uptime_s, duration)],
      ["Clock", known(status.clock, spaced)],
      ["Waiting to be sent", known(spool?.blocks, (blocks) => counted(blocks, "block"))],
      ["Spool used", spool?.limit_bytes ? fixed((100 * spool.used_bytes) / spool.limit_bytes, 1, "%") : null],
      ["Temperature", known(status.temperature_c, (value) => fixed(value, 1, "°C"))],
      ["Dominant frequency", known(status.dominant_frequency_hz, (value) => fixed(value, 2, "Hz"))],
      ["Version", status.version],
    ]),
    troubles(status).map((text) => notice("warn", text)),
    status.nodes.length > 0 && table(`Nodes of ${name}`, nodeColumns, status.nodes),
  );
}

export function gatewaysPanel(scope) {
  const body = html("div");
  async function update(read) {
    const { items } = await read(`${scope.path}/gateways`);
    if (items.length === 0)
      return fill(body, empty("No gateway has reported. A replay or an upload has none."));
    fill(body, html("ul", { class: "items" }, items.map(gatewayItem)));
  }
  return panel("Gateways", 6, { body, update });
}
