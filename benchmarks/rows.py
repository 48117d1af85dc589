"""Weighing without axle detectors: accuracy and time on the real bridges and on simulated mixed traffic.

Each real bridge is weighed twice, the second time with its calibration and check runs swapped. Each simulated
bridge has three rows of gauges and is calibrated with one three-axle lorry.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import argparse
import time
from collections.abc import Sequence

import numpy as np

from spanwise.cli.output import print_table
from spanwise.event import Event
from spanwise.pipeline.analyser import Analyser
from spanwise.pipeline.calibrate import calibrate
from spanwise.reports.cells import number
from spanwise.results import LORRY_MIN_T, Vehicle
from spanwise.signals.segmenter import find_events
from spanwise.simulation import fleet, traffic
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.examples import example_site
from spanwise.simulation.recorder import record
from spanwise.site import Site
from spanwise.weighing.accuracy import Axles, Plan, grade
from spanwise.weighing.types import KnownRun
from support.gauge_rows import field_runs, heaviest_event

ENTRY_SLACK_S = 0.25
GHOST_T = 3.5
CRITERIA = ("gross", "group", "single")
HEADER = ("Set", "Found", "Axles", "Ghosts", "Flagged", "Covered", "Gross", "Group", "Single")
TIME_HEADER = ("Set", "Calibration", "Mean event", "Slowest event")


def analyse(
    site: Site, runs: Sequence[KnownRun], events: Sequence[Event]
) -> tuple[list[tuple[Vehicle, ...]], list[str]]:
    """Each event's vehicles, and the times."""
    marks_s = [time.process_time()]
    analyser, found = Analyser(site, calibrate(site, runs)), []
    for event in events:
        marks_s.append(time.process_time())
        found.append(analyser.analyse(event).vehicles)
    calibration_s, *events_s = np.diff([*marks_s, time.process_time()])
    return found, [number(calibration_s, 1), number(np.mean(events_s), 2), number(max(events_s), 2)]


def figures(pairs: Sequence[tuple[Axles, Vehicle]], lorries: int, ghosts: int, plan: Plan) -> list[str]:
    met = {criterion.criterion: criterion.delta_min_pct for criterion in grade(pairs, plan).criteria}
    right = sum(len(true.axle_loads_t) == len(got.axle_loads_t) for true, got in pairs)
    flagged = sum(bool(got.flags) for _, got in pairs)
    covered = sum(abs(got.gvw_t - sum(true.axle_loads_t)) <= got.gvw_uncertainty_t for true, got in pairs)
    counts = [f"{len(pairs)}/{lorries}", *map(str, (right, ghosts, flagged, covered))]
    return [*counts, *(number(met.get(criterion), 1) for criterion in CRITERIA)]


def real(folder: Path, calibrated_on: str, checked_on: str) -> tuple[list[str], list[str]]:
    """The times are of all runs, and the accuracy of those within a lane."""
    (site, runs), (_, checks) = field_runs(folder, calibrated_on), field_runs(folder, checked_on)
    found, times = analyse(site, runs, [run.event for run in checks])
    heavy = [[vehicle for vehicle in vehicles if vehicle.gvw_t >= GHOST_T] for vehicles in found]
    pairs = [
        (run, max(vehicles, key=lambda vehicle: vehicle.gvw_t))
        for run, vehicles in zip(checks, heavy, strict=True)
        if vehicles and run.lane is not None
    ]
    ghosts = sum(len(vehicles[1:]) for vehicles in heavy)
    return figures(pairs, sum(run.lane is not None for run in checks), ghosts, "r2"), times


def simulated(span_m: float, lorries: int, seed: int) -> tuple[list[str], list[str]]:
    site = example_site("rows", (span_m,), opposed=span_m < 20)
    bridge, runs = Bridge(site, seed=seed), []
    for index, run in enumerate(traffic.calibration_runs(bridge, [fleet.THREE_AXLE], seed=seed)):
        event = heaviest_event(site, site.sample_rate_hz, [record(bridge, [run], seed=index).values])
        lorry = run.vehicle
        runs.append(KnownRun(f"run {index}", event, run.lane, lorry.axle_loads_t, lorry.axle_spacings_m))
    recording = record(bridge, traffic.mixed_traffic(bridge, lorries, seed), seed=seed)
    found, times = analyse(site, runs, list(find_events(site, site.sample_rate_hz, [recording.values])))
    left, pairs = [vehicle for vehicles in found for vehicle in vehicles], []
    for true in recording.vehicles:
        near = [
            got for got in left if got.lane == true.lane and abs(got.entry_s - true.entry_s) < ENTRY_SLACK_S
        ]
        if near:
            left.remove(near[0])
            pairs += [(true, near[0])] if true.gvw_t >= LORRY_MIN_T else []
    return figures(pairs, lorries, sum(vehicle.gvw_t >= GHOST_T for vehicle in left), "R2"), times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--bridges", nargs="*", default=["waterloo", "ashland"])
    parser.add_argument("--spans", nargs="*", type=float, default=[8.0, 15.0, 25.0], help="metres")
    parser.add_argument("--lorries", type=int, default=100)
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    results = {}
    for name in options.bridges:
        results[name] = real(options.data / "field" / name, "runs.csv", "check.csv")
        results[f"{name} swapped"] = real(options.data / "field" / name, "check.csv", "runs.csv")
    for span_m in options.spans:
        results[f"simulated {span_m:g} m"] = simulated(span_m, options.lorries, options.seed)
    title = "Lorries; axles right; inside their interval; COST 323 tolerance met in per cent"
    print_table(title, HEADER, [[name, *accuracy] for name, (accuracy, _) in results.items()])
    print_table("Seconds on one core", TIME_HEADER, [[name, *times] for name, (_, times) in results.items()])


if __name__ == "__main__":
    main()
