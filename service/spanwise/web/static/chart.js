// Plots in one style.

import { fill, html } from "./dom.js";
import { empty } from "./widgets.js";

// Okabe and Ito's colours stay apart for colour-blind readers.
export const BLUE = "#0072b2";
export const ORANGE = "#d55e00";
export const GREEN = "#009e73";
export const INK = "#16283a";
export const GREY = "#9aa8b6";

const AXIS = { gridcolor: "#e9edf1", linecolor: "#c9d2db", zeroline: false, automargin: true };
// On a touch screen a drag must scroll the page, so there is no zooming.
const CAN_ZOOM = !matchMedia("(pointer: coarse)").matches;
const CONFIG = {
  displaylogo: false,
  displayModeBar: CAN_ZOOM && "hover",
  modeBarButtons: [["toImage", "resetScale2d"]],
};
const BELOW_DELAY_MS = 500;
let loading;

function loadPlotly() {
  loading ??= new Promise((resolve) => {
    const onerror = () => {
      loading = undefined;
      resolve(null);
    };
    const src = new URL("plotly.js", import.meta.url);
    document.head.append(html("script", { src, onload: () => resolve(window.Plotly), onerror }));
  });
  return loading;
}

/** Plotly reads tags in labels, so users' text goes through this. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const axis = (text, more) => ({ ...AXIS, title: { text, standoff: 8, font: { size: 12 } }, ...more });

export const column = (rows, name) => rows.map((row) => row[name]);

const styled = (layout) => ({
  font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#4a5b6c" },
  // Room for the usual labels and legend: plotly draws all over again if it must widen a margin.
  margin: { l: 62, r: 8, t: 40, b: 48 },
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  hovermode: "closest",
  dragmode: CAN_ZOOM && "zoom",
  ...layout,
});

/** A place for one plot, which is freed when `signal` aborts. `onPick` gets a clicked point's `customdata`. */
export function chart(label, signal, onPick) {
  const plot = html("div", { class: "plot", role: "figure", "aria-label": label });
  const message = html("div");
  let wanted, drawn;
  // Plotly holds up the page while it loads, so that starts only now, while the service works on our requests.
  loadPlotly();

  async function render() {
    const Plotly = await loadPlotly();
    // One plot a task, so that the page answers and paints in between, and those in sight first.
    const isBelow = plot.getBoundingClientRect().top > innerHeight;
    await new Promise((resolve) => setTimeout(resolve, isBelow ? BELOW_DELAY_MS : 0));
    if (signal.aborted || !wanted || plot.clientWidth === 0) return;
    if (!Plotly) return say("The plots could not be loaded.");
    const state = JSON.stringify([wanted, plot.clientWidth]);
    if (state === drawn) return;
    const isFirst = !drawn;
    drawn = state;
    // Plotly writes into what it is given.
    const { traces, layout } = structuredClone(wanted);
    const size = { width: plot.clientWidth, height: plot.clientHeight };
    await Plotly.react(plot, traces, styled({ uirevision: "same", ...layout, ...size }), CONFIG);
    if (isFirst && onPick) plot.on("plotly_click", ({ points }) => onPick(points[0].customdata));
  }

  function say(text) {
    wanted = null;
    plot.hidden = true;
    fill(message, empty(text));
  }

  function draw(traces, layout) {
    wanted = { traces, layout };
    plot.hidden = false;
    fill(message);
    render();
  }

  const sizes = new ResizeObserver(() => wanted && render());
  sizes.observe(plot);
  signal.addEventListener("abort", () => {
    sizes.disconnect();
    if (drawn) window.Plotly.purge(plot);
  });
  return { element: html("div", {}, plot, message), draw, say };
}
