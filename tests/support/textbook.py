"""A rigid, simply supported beam in closed form: triangular influence lines and bell-shaped pulses."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from spanwise.pipeline.analyser import Analyser
from spanwise.pipeline.calibrate import calibrate
from spanwise.signals.segmenter import find_events
from spanwise.simulation.examples import example_site
from spanwise.weighing.types import KnownRun

SPAN_M, RATE_HZ = 14.0, 256.0
SITE = example_site("detectors", spans_m=(SPAN_M,), rate_hz=RATE_HZ)
SHARES = {1: np.array([0.33, 0.36, 0.21, 0.10]), 2: np.array([0.10, 0.21, 0.36, 0.33])}
GAUGES = SITE.columns("strain")


@dataclass(frozen=True)
class Lorry:
    loads_t: tuple = (6.5, 11.0, 7.5, 7.5, 7.5)
    spacings_m: tuple = (3.6, 5.5, 1.3, 1.3)
    lane: int = 1
    speed_kmh: float = 72.0
    entry_s: float = 3.0

    def axles_x_m(self, times_s):
        travel_m = (times_s[:, None] - self.entry_s) * self.speed_kmh / 3.6 - np.cumsum([0, *self.spacings_m])
        return travel_m if SITE.is_forward(self.lane) else SPAN_M - travel_m


def record(lorries, duration_s=8.0, noise=0.1, seed=0):
    times_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    rng = np.random.default_rng(seed)
    values = rng.normal(0, noise, (len(times_s), len(SITE.channels))) + rng.normal(0, 100, len(SITE.channels))
    for lorry in lorries:
        x_m = lorry.axles_x_m(times_s)
        moment = np.maximum(SPAN_M / 2 - np.abs(x_m - SPAN_M / 2), 0) @ lorry.loads_t
        values[:, GAUGES] += np.outer(moment, SHARES[lorry.lane])
        for column in SITE.columns("axle_detector"):
            channel = SITE.channels[column]
            pulses = np.exp(-(((x_m - channel.x_m) / 0.3) ** 2) / 2) @ lorry.loads_t
            values[:, column] += pulses * (1.2 if channel.lane == lorry.lane else 0.1)
    return values


def events(values):
    return list(find_events(SITE, RATE_HZ, [values]))


def known_runs(lanes=(1, 2)):
    """Runs of a three-axle lorry, which no test then weighs."""
    lorries = [
        Lorry((6.0, 9.0, 8.0), (4.1, 1.35), lane, speed_kmh) for lane in lanes for speed_kmh in (45, 65, 85)
    ]
    return [
        KnownRun(
            f"run {seed}", *events(record([lorry], seed=seed)), lorry.lane, lorry.loads_t, lorry.spacings_m
        )
        for seed, lorry in enumerate(lorries)
    ]


@cache
def calibration():
    return calibrate(SITE, known_runs())


def analyse(values, solver="dynamic"):
    analyser = Analyser(SITE, calibration(), solver)
    return [analyser.analyse(event) for event in events(values)]


def weigh(values, solver="dynamic"):
    return [vehicle for result in analyse(values, solver) for vehicle in result.vehicles]
