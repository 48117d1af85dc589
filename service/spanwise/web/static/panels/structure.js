// Trends of the structure: its lowest frequency with the temperature, and its vibration.

import { BLUE, GREEN, ORANGE, axis, chart, column } from "../chart.js";
import { fill, html } from "../dom.js";
import { fixed } from "../format.js";
import { panel } from "../updates.js";
import { note } from "../widgets.js";

const NO_WINDOWS = "No trend in this period yet. A point is added after each window of data.";
// Without a least range, the noise of a steady frequency would fill the plot like a change.
const LEAST_RANGE = 0.03;

const has = (points, name) => points.some((point) => point[name] !== null);

const trend = (points, name, label, color, more) => ({
  name: label,
  x: column(points, "time"),
  y: column(points, name),
  yhoverformat: ".3~r",
  mode: "lines+markers",
  line: { color, width: 1.5 },
  marker: { size: points.length > 100 ? 3 : 5 },
  ...more,
});

const overTime = (scope, axes) => ({
  xaxis: axis("", { type: "date" }),
  hovermode: "x unified",
  showlegend: true,
  uirevision: scope.key,
  ...axes,
});

export function frequencyPanel(scope, signal) {
  const plot = chart("The bridge's lowest natural frequency over time", signal);
  const caption = html("div");
  async function update(read) {
    const points = await read(`${scope.path}/series/structure`, scope.period);
    const latest = points.findLast((point) => point.frequency_hz !== null);
    const damping = latest?.damping_ratio
      ? `, with ${fixed(100 * latest.damping_ratio, 1, "%")} damping`
      : "";
    fill(caption, latest && note(`Latest: ${fixed(latest.frequency_hz, 2, "Hz")}${damping}.`));
    if (!latest)
      return plot.say(points.length > 0 ? "No mode stood out in this period's signals." : NO_WINDOWS);
    const include = [1 - LEAST_RANGE, 1 + LEAST_RANGE].map((share) => share * latest.frequency_hz);
    const traces = [trend(points, "frequency_hz", "Lowest mode", BLUE, { yhoverformat: ".3f" })];
    const axes = { yaxis: axis("Frequency, Hz", { autorangeoptions: { include } }) };
    if (has(points, "temperature_c")) {
      traces.push(trend(points, "temperature_c", "Temperature", ORANGE, { yaxis: "y2", opacity: 0.6 }));
      axes.yaxis2 = axis("°C", { overlaying: "y", side: "right", showgrid: false, tickmode: "auto" });
    }
    plot.draw(traces, overTime(scope, axes));
  }
  return panel("Natural frequency", 6, { body: [plot.element, caption], update });
}

export function vibrationPanel(scope, signal) {
  const plot = chart("Peak and RMS acceleration over time", signal);
  async function update(read) {
    const points = await read(`${scope.path}/series/structure`, scope.period);
    if (!has(points, "rms_m_s2")) {
      const canTell = scope.site.channels.some((channel) => channel.kind === "acceleration");
      return plot.say(canTell ? NO_WINDOWS : "This bridge has no accelerometer.");
    }
    const traces = [trend(points, "peak_m_s2", "Peak", BLUE), trend(points, "rms_m_s2", "RMS", GREEN)];
    plot.draw(traces, overTime(scope, { yaxis: axis("Acceleration, m/s²", { rangemode: "tozero" }) }));
  }
  return panel("Vibration", 6, { body: plot.element, update });
}
