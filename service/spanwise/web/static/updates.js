// Keeping panels up to date without wearing out the service.

import { Outage, reader } from "./api.js";
import { showOutage } from "./connection.js";
import { fill, html } from "./dom.js";
import { box, notice } from "./widgets.js";

const LEAST_PAUSE_MS = 4000;
const LONGEST_PAUSE_MS = 60000;
const PAUSE_PER_WORK = 10;

/** A part of a view. `update(read)` fetches what it needs and writes it into `body`. */
export function part(body, update) {
  const problem = html("div", { role: "alert" });
  const element = html("div", { class: "part", "aria-busy": "true" }, problem, body);
  return { element, body, problem, update };
}

/** A part in a box. */
export function panel(title, columns, { tools, body, update }) {
  const inner = part(html("div", {}, body), update);
  return { ...inner, box: box(title, columns, tools, inner.element) };
}

async function updatePart({ element, body, problem, update }, read, signal) {
  let failure = null;
  try {
    await update(read);
  } catch (error) {
    failure = error;
  }
  if (signal.aborted) return null;
  // In an outage the last figures stay, under a banner, unless they are those of another period or lane.
  const isStillTrue = failure instanceof Outage && !element.hasAttribute("aria-busy") && !body.hidden;
  body.hidden = failure !== null && !isStillTrue;
  fill(problem, body.hidden && notice("bad", `Could not load this. ${failure.message}`));
  element.removeAttribute("aria-busy");
  return failure;
}

/**
 * Update the parts, one wave after another, again and again until `signal` aborts.
 * `now()` starts a round at once; `anew()` also marks what is shown as no longer what was asked for.
 */
export function keepUpdated(waves, signal) {
  let round, timer;
  const stop = () => {
    clearTimeout(timer);
    round?.abort();
  };
  async function run(isRoutine) {
    stop();
    if (signal.aborted || (isRoutine && document.hidden)) return;
    round = new AbortController();
    const own = round.signal;
    const [read, began, failures] = [reader(own), performance.now(), []];
    for (const wave of waves) {
      failures.push(...(await Promise.all(wave.map((each) => updatePart(each, read, own)))));
      if (own.aborted) return;
    }
    showOutage(failures.find((failure) => failure instanceof Outage));
    // A first round also waits for the page to load, so its time says little about the service's work.
    const pause = isRoutine ? PAUSE_PER_WORK * (performance.now() - began) : 0;
    timer = setTimeout(() => run(true), Math.min(Math.max(pause, LEAST_PAUSE_MS), LONGEST_PAUSE_MS));
  }
  const now = () => run(false);
  document.addEventListener("visibilitychange", () => document.hidden || now(), { signal });
  signal.addEventListener("abort", stop);
  now();
  return {
    now,
    anew() {
      for (const { element } of waves.flat()) element.setAttribute("aria-busy", "true");
      now();
    },
  };
}
