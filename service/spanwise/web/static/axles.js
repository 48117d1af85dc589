// A vehicle's axles drawn to scale, front at the left, each with its load.

import { fill, html, svg } from "./dom.js";
import { fixed } from "./format.js";

const WHEEL_RADIUS_M = 0.5;
const MARGIN_M = 1;
// Below the least scale the labels of a tandem would touch, so a long vehicle scrolls instead.
const PX_PER_M = { least: 21, most: 56 };
const BAR_PX = 80;
const LABEL_PX = 22;
const FULL_BAR_T = 12;

const text = (x, y, kind, content) => svg("text", { x, y, class: kind }, content);
const line = (x1, y1, x2, y2, kind) => svg("line", { x1, y1, x2, y2, class: kind });

function drawing(vehicle, availablePx) {
  const { axle_loads_t: loads, axle_spacings_m: spacings } = vehicle;
  const positions = spacings.reduce((found, spacing) => [...found, found.at(-1) + spacing], [0]);
  const length = positions.at(-1) + 2 * MARGIN_M;
  const scale = Math.min(Math.max(availablePx / length, PX_PER_M.least), PX_PER_M.most);
  const xs = positions.map((position) => (MARGIN_M + position) * scale);
  const radius = WHEEL_RADIUS_M * scale;
  const deck = LABEL_PX + BAR_PX;
  const road = deck + 8 + 2 * radius;
  const ruler = road + 16;
  const fullBar = Math.max(FULL_BAR_T, ...loads);
  const isOver = (axle) =>
    vehicle.overloads.some(({ rule, axles }) => rule !== "gross" && axles.includes(axle));

  const axles = xs.map((x, index) => {
    const [width, height] = [0.6 * scale, (BAR_PX * Math.max(loads[index], 0)) / fullBar];
    return svg(
      "g",
      { class: isOver(index + 1) ? "axle over" : "axle" },
      svg("rect", { x: x - width / 2, y: deck - height, width, height, rx: 2 }),
      text(x, deck - height - 6, "load", fixed(loads[index], 1)),
      svg("circle", { cx: x, cy: road - radius, r: radius }),
      text(x, road - radius + 4, "index", index + 1),
      line(x, ruler - 5, x, ruler + 5, "ruler"),
    );
  });
  const label = `Axle loads ${loads.map((load) => fixed(load, 1)).join(", ")} tonnes; the table has the spacings`;
  return svg(
    "svg",
    {
      class: "axles",
      width: Math.floor(length * scale),
      height: ruler + 26,
      role: "img",
      "aria-label": label,
    },
    line(xs[0] - 0.8 * scale, deck + 3, xs.at(-1) + 0.8 * scale, deck + 3, "chassis"),
    line(0, road + 1, length * scale, road + 1, "road"),
    line(xs[0], ruler, xs.at(-1), ruler, "ruler"),
    axles,
    spacings.map((spacing, index) =>
      text((xs[index] + xs[index + 1]) / 2, ruler + 19, "spacing", fixed(spacing, 2)),
    ),
  );
}

/** Drawn again at each width, so that the text keeps its size. */
export function axleDrawing(vehicle, signal) {
  const frame = html("div", { class: "scroll" });
  const sizes = new ResizeObserver(() =>
    requestAnimationFrame(() => fill(frame, drawing(vehicle, frame.clientWidth))),
  );
  sizes.observe(frame);
  signal.addEventListener("abort", () => sizes.disconnect());
  return frame;
}
