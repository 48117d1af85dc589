"""What the structure monitor costs, and how the frequency watch does in simulated years."""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import argparse
import time

import numpy as np

from spanwise.dynamics.monitor import WINDOW_S, StructureMonitor
from spanwise.dynamics.watch import DAY_S, FrequencyWatch
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.examples import example_site
from spanwise.simulation.recorder import record
from spanwise.simulation.scenario import Scenario, Traffic
from spanwise.simulation.traffic import traffic_within
from support.seasons import alarms, year

BLOCK_S = 0.5
DROP = 0.02
DROP_EVERY_DAYS = 30.3


def monitor_cost() -> None:
    site = example_site(spans_m=(25.0,))
    bridge = Bridge(site, Scenario(traffic=Traffic(lorries_per_hour=360)))
    values = record(bridge, traffic_within(bridge, WINDOW_S), duration_s=WINDOW_S).values
    blocks = np.array_split(values, round(WINDOW_S / BLOCK_S))
    print(f"Monitor of {len(site.channels)} channels at {site.sample_rate_hz:g} Hz, a lorry every 10 s:")
    for every_s in (60, 5, 1):
        monitor, largest, start_s = StructureMonitor(site, site.sample_rate_hz), 0, time.process_time()
        for index, block in enumerate(blocks):
            monitor.feed(block)
            if index % round(every_s / BLOCK_S) == 0:
                largest = max(largest, len(monitor.checkpoint()))
        share_pct = 100 * (time.process_time() - start_s) / WINDOW_S
        print(f"  checkpoint every {every_s} s: {share_pct:.3f} % of a core, at most {largest / 1000:.0f} kB")


def watch_year(seed: int, thermometer: bool) -> None:
    """Watch a sound year, and once a month try a lasting drop on a copy of the watch."""
    times_s, frequencies_hz, air_c = year(seed, days=367)
    watch, false_alarms, delays_h = FrequencyWatch(), 0, []

    def run(own: FrequencyWatch, start_s: float, end_s: float, factor: float) -> np.ndarray:
        rows = (times_s >= start_s) & (times_s < end_s)
        return alarms(times_s[rows], factor * frequencies_hz[rows], air_c[rows] if thermometer else None, own)

    step_s = DROP_EVERY_DAYS * DAY_S
    for start_s in np.arange(0, 365 * DAY_S, step_s):
        if start_s:
            found = run(FrequencyWatch.from_json(watch.to_json()), start_s, start_s + 2 * DAY_S, 1 - DROP)
            delays_h.append((found[0] - start_s) / 3600 if len(found) else np.inf)
        false_alarms += len(run(watch, start_s, start_s + step_s, 1.0))
    print(
        f"Year {seed}, {'with' if thermometer else 'without'} temperature: {false_alarms} windows in false "
        f"alarm; {np.sum(np.array(delays_h) <= 24)} of {len(delays_h)} drops of 2 % found within a day, "
        f"the slowest after {max(delays_h):.1f} h"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=3)
    years = parser.parse_args().years
    monitor_cost()
    for seed in range(years):
        for thermometer in (True, False):
            watch_year(seed, thermometer)
