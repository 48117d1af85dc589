// Each lane's cut-off: its state, and how its mean converged.

import { BLUE, GREEN, INK, ORANGE, axis, chart, column } from "../chart.js";
import { fill, html } from "../dom.js";
import { count, fixed } from "../format.js";
import { panel } from "../updates.js";
import { badge, table } from "../widgets.js";

const STATES = {
  learning: ["Learning", "plain"],
  provisional: ["Provisional", "warn"],
  settled: ["Settled", "good"],
};
const COLOURS = [BLUE, ORANGE, GREEN, INK];
const COLUMNS = [
  ["Lane", (lane) => lane.id],
  ["State", (lane) => [badge(STATES[lane.state]), lane.recomputing && badge(["Recomputing", "plain"])]],
  ["In use, Hz", (lane) => fixed(lane.cutoff_hz, 2), "number"],
  ["Period's mean, Hz", (lane) => fixed(lane.mean_hz, 2), "number wide"],
  ["Lorries", (lane) => count(lane.count), "number"],
];

const convergence = (lane, index) => ({
  name: `Lane ${lane.id}`,
  x: column(lane.convergence, "count"),
  y: column(lane.convergence, "cutoff_hz"),
  customdata: column(lane.convergence, "delta_pct"),
  hovertemplate: "%{y:.2f} Hz after %{x} lorries<br>%{customdata:.1f} % from the mean of all<extra></extra>",
  mode: "lines+markers",
  line: { color: COLOURS[index % COLOURS.length] },
});

export function cutoffPanel(scope, signal) {
  const plot = chart("The mean cut-off of each lane against the number of lorries", signal);
  const states = html("div");
  async function update(read) {
    const report = await read(`${scope.path}/cutoffs`, scope.query);
    const lanes = Object.entries(report.lanes).map(([id, lane]) => ({ id, ...lane }));
    fill(states, table("Cut-offs", COLUMNS, lanes));
    const most = Math.max(0, ...column(lanes, "count"));
    if (most === 0) return plot.say("A cut-off is provisional from 8 lorries, and settled from 128.");
    const xaxis = axis("Lorries", { type: "log", dtick: most > 1000 ? 1 : "D2", minorloglabels: "complete" });
    plot.draw(lanes.map(convergence), { xaxis, yaxis: axis("Mean cut-off, Hz"), uirevision: scope.key });
  }
  return panel("Cut-off frequency", 6, { body: [states, plot.element], update });
}
