// Traffic over time, and the spectra of its loads.

import { BLUE, GREY, axis, chart, column } from "../chart.js";
import { duration } from "../format.js";
import { panel } from "../updates.js";
import { choice } from "../widgets.js";

const LOADS = {
  gross: "Gross weight",
  axle: "Every axle",
  single: "Single axles",
  tandem: "Tandems",
  tridem: "Tridems",
};

/** A bar fills its step, which lasts until the next begins. The period may cut the first one short. */
function steps(points) {
  const starts = points.map((point) => Date.parse(point.time));
  const lengths = starts.slice(1).map((start, index) => start - starts[index]);
  const usual = lengths.at(-1) ?? 60000;
  const bars = { type: "bar", x: column(points, "time"), width: [...lengths, usual], offset: 0 };
  return { bars, name: points.length > 2 ? duration(usual / 1000) : "step" };
}

export function trafficPanel(scope, signal) {
  const plot = chart("Lorries and lighter vehicles over time, and the times without data", signal);
  async function update(read) {
    const points = await read(`${scope.path}/series/traffic`, scope.query);
    if (!points.some((point) => point.vehicles > 0)) return plot.say("No vehicle in this period.");
    const { bars, name } = steps(points);
    const line = { color: "white", width: points.length < 100 ? 1 : 0 };
    const stack = (label, y, color) => ({ ...bars, name: label, y, yaxis: "y2", marker: { color, line } });
    const missing = points.map((point) => Math.round(100 - point.covered_pct));
    const traces = [
      { ...bars, name: "No data, % of the step", y: missing, marker: { color: "#f6e7cd" } },
      stack("Lorries", column(points, "lorries"), BLUE),
      stack(
        "Under 5 t",
        points.map((point) => point.vehicles - point.lorries),
        GREY,
      ),
    ];
    plot.draw(traces, {
      barmode: "stack",
      hovermode: "x unified",
      xaxis: axis("", { type: "date" }),
      yaxis: { range: [0, 100], visible: false, fixedrange: true },
      yaxis2: axis(`Vehicles per ${name}`, { overlaying: "y", tickmode: "auto" }),
      uirevision: scope.key,
    });
  }
  return panel("Traffic", 8, { body: plot.element, update });
}

export function spectrumPanel(scope, signal) {
  const plot = chart("Histogram of the selected lorries' loads", signal);
  let load = "gross";
  let spectra = null;

  function show() {
    const bins = spectra?.[load] ?? [];
    if (bins.length === 0) return plot.say("None among this period's selected lorries.");
    const bars = {
      type: "bar",
      x: bins.map((bin) => (bin.low + bin.high) / 2),
      y: column(bins, "count"),
      width: bins.map((bin) => 0.88 * (bin.high - bin.low)),
      customdata: bins.map((bin) => `${bin.low} to ${bin.high} t`),
      hovertemplate: "%{customdata}: %{y}<extra></extra>",
      marker: { color: BLUE },
    };
    const xaxis = axis(`${LOADS[load]}, t`, { rangemode: "tozero" });
    plot.draw([bars], { xaxis, yaxis: axis("Count in selected lorries"), uirevision: scope.key + load });
  }

  async function update(read) {
    spectra = await read(`${scope.path}/spectra`, scope.query);
    show();
  }

  const tools = choice("Load", Object.entries(LOADS), load, (value) => {
    load = value;
    show();
  });
  return panel("Load spectrum", 4, { tools, body: plot.element, update });
}
