// DAF against gross weight, the DAF_p curve, and the highest DAFs.

import { chosenCode, codeName, unverifiedMark } from "../allowance.js";
import { BLUE, GREEN, INK, ORANGE, axis, chart, column } from "../chart.js";
import { fill, html } from "../dom.js";
import { count, fixed, margin, shortMoment } from "../format.js";
import { vehicleHref } from "../routes.js";
import { panel } from "../updates.js";
import { choice, empty, link, note, options, table } from "../widgets.js";
import { METHODS } from "../words.js";

const POINTS = 1000;
const COLOURS = { daf: BLUE, daf_model: GREEN };
const NO_LORRIES = "No lorry has been selected for DAF in this period.";
const NO_CUTOFF =
  "The two-pass DAF starts when a lane has counted 8 lorries. The model DAF needs no cut-off.";

const withMargin = (point) => point && fixed(point.daf, 3) + margin(point);
const describe = (point) =>
  `DAF<sub>${point.percentile}</sub> ${withMargin(point)}<br>${count(point.count)} from ${fixed(point.gvw_cutoff_t, 1)} t`;

const curve = (name, points, xName, color) => ({
  name,
  x: column(points, xName),
  y: column(points, "daf"),
  text: points.map(describe),
  hovertemplate: "%{text}<extra></extra>",
  mode: "lines+markers",
  line: { color, width: 2 },
  marker: { size: 5 },
});

/** The 95 % interval of a curve, as a band. */
function band(points, color) {
  const known = points.filter((point) => point.daf_high !== null);
  const back = known.toReversed();
  return {
    x: column([...known, ...back], "percentile"),
    y: [...column(known, "daf_high"), ...column(back, "daf_low")],
    mode: "none",
    fill: "toself",
    fillcolor: `${color}24`,
    hoverinfo: "skip",
    showlegend: false,
  };
}

const allowance = (code, x) => ({
  name: `Code: ${fixed(code.daf, 2)}${unverifiedMark(code)}`,
  x,
  y: x.map(() => code.daf),
  mode: "lines",
  line: { color: ORANGE, width: 1.5, dash: "dash" },
  hoverinfo: "skip",
});

const lorries = (points, color) => ({
  name: "Lorries",
  x: column(points, "gvw_t"),
  y: column(points, "daf"),
  customdata: column(points, "id"),
  hovertemplate: "%{x:.1f} t, DAF %{y:.3f}<br>Click to open<extra></extra>",
  mode: "markers",
  marker: { color, size: 6, opacity: 0.45 },
});

export function scatterPanel(scope, signal) {
  const open = (id) => id && location.assign(vehicleHref(scope.site.id, id));
  const plot = chart(
    "Each lorry's DAF against its gross weight, with DAF_p and the code's allowance",
    signal,
    open,
  );
  const methods = choice("Method", Object.entries(METHODS), scope.method, (name) =>
    scope.choose({ method: name }),
  );
  const codes = choice("Code", [], "", (code) => scope.choose({ code }));
  const codeList = codes.querySelector("select");
  const [sampling, caution] = [html("div"), html("div")];
  const help = html("details", {}, html("summary", {}, "How to read the code's allowance"), caution);

  async function update(read) {
    const [scatter, compared] = await Promise.all([
      read(`${scope.path}/daf/by-weight`, { ...scope.query, method: scope.method, points: POINTS }),
      read(`${scope.path}/daf/codes`, scope.query),
    ]);
    const code = chosenCode(scope, compared.codes);
    const names = compared.codes.map((each) => [codeName(each), codeName(each) + unverifiedMark(each)]);
    fill(codeList, options(names));
    codeList.value = codeName(code);
    const thinned = `Shown of ${count(scatter.count)} lorries: the heaviest, the highest and a sample.`;
    fill(sampling, scatter.count > POINTS && note(thinned));
    fill(caution, note(compared.caution));
    if (scatter.count === 0) return plot.say(compared.daf_model.daf_p.length > 0 ? NO_CUTOFF : NO_LORRIES);
    const traces = [
      lorries(scatter.points, COLOURS[scope.method]),
      curve("DAF<sub>p</sub>: mean from this weight up", compared[scope.method].daf_p, "gvw_cutoff_t", INK),
      allowance(code, [0, scatter.classes.at(-1).high_t]),
    ];
    plot.draw(traces, { xaxis: axis("Gross weight, t"), yaxis: axis("DAF"), uirevision: scope.key });
  }
  return panel("DAF against gross weight", 7, {
    tools: [methods, codes],
    body: [plot.element, sampling, help],
    update,
  });
}

function curveTable(compared) {
  const at = (method, percentile) => compared[method].daf_p.find((point) => point.percentile === percentile);
  const cell = (method) => (p) =>
    p === 100 ? fixed(compared[method].daf_100, 3) : withMargin(at(method, p));
  const percentiles = new Set(column([...compared.daf_model.daf_p, ...compared.daf.daf_p], "percentile"));
  const columns = [
    ["Percentile", (p) => (p === 100 ? "100, extrapolated" : p)],
    ...Object.entries(METHODS).map(([method, name]) => [name, cell(method), "number"]),
  ];
  return table("DAF_p", columns, [...percentiles, 100]);
}

export function curvePanel(scope, signal) {
  const plot = chart("DAF_p by both methods against the percentile of gross weight; a table follows", signal);
  const values = html("div");
  const details = html(
    "details",
    {},
    html("summary", {}, "Values, with the 95 % intervals that the bands show"),
    values,
  );

  async function update(read) {
    const compared = await read(`${scope.path}/daf/codes`, scope.query);
    const methods = Object.keys(METHODS).filter((method) => compared[method].daf_p.length > 0);
    details.hidden = methods.length === 0;
    if (details.hidden) return plot.say(NO_LORRIES);
    fill(values, curveTable(compared));
    const traces = [
      ...methods.map((method) => band(compared[method].daf_p, COLOURS[method])),
      ...methods.map((method) =>
        curve(METHODS[method], compared[method].daf_p, "percentile", COLOURS[method]),
      ),
    ];
    const xaxis = axis("Percentile p of gross weight", { range: [-2, 100] });
    plot.draw(traces, { xaxis, yaxis: axis("DAF<sub>p</sub>"), showlegend: true, uirevision: scope.key });
  }
  return panel("DAF_p: mean DAF of the heavier lorries", 5, { body: [plot.element, details], update });
}

export function highestPanel(scope) {
  const body = html("div");
  const columns = [
    ["Time", (vehicle) => link(vehicleHref(scope.site.id, vehicle.id), shortMoment(vehicle.entry_time))],
    ["Lane", (vehicle) => vehicle.lane, "number"],
    ["DAF", (vehicle) => fixed(vehicle.daf, 3), "number"],
    ["Gross, t", (vehicle) => fixed(vehicle.gvw_t, 1), "number"],
    ["Gross × DAF, t", (vehicle) => fixed(vehicle.gvw_dynamic_t, 1), "number"],
  ];
  async function update(read) {
    const report = await read(`${scope.path}/daf`, scope.query);
    const { method } = scope;
    const { highest } = method === "daf" ? report.summary : report.model_summary;
    const caption = note(`${METHODS[method]} DAF, of the selected lorries.`);
    fill(body, highest.length > 0 ? [table("Highest DAFs", columns, highest), caption] : empty("None yet."));
  }
  return panel("Highest DAFs", 6, { body, update });
}
