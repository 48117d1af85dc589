"""Learns the axle detectors: their polarity, what leaks into them, and the shape of their pulses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats
from spanwise.event import Event
from spanwise.site import Site
from spanwise.weighing.detectors.crossing import OVERHANG_M, Crossing, grid_m
from spanwise.weighing.detectors.model import (
    Station,
    StationModel,
)
from spanwise.weighing.detectors.peaks import WIDTH_PER_SIGMA, find_peaks
from spanwise.weighing.detectors.pulses import PulseFitter, running_sums
from spanwise.weighing.influence import InfluenceLines, LineEquations

START_WIDTH_M = 0.6
PULSE_STEP_M = 0.1
PULSE_SMOOTHING_M = 0.05

Stations = dict[int, tuple[StationModel, StationModel]]


def plain_station(station: Station, events: Sequence[Event], width_m: float, gain: float) -> StationModel:
    """A station of which only the polarity is known: pulses make its fast part lopsided."""
    skews = np.zeros(len(station.columns))
    for event in events:
        values = event.values[:, list(station.columns)]
        skews += np.sum(
            (values - ndimage.uniform_filter1d(values, int(event.rate_hz / 2), axis=0)) ** 3, axis=0
        )
    return StationModel(
        x_m=station.x_m,
        signs=np.where(skews < 0, -1.0, 1.0).tolist(),
        width_m=width_m,
        height_per_t=gain,
        leak_columns=[],
        leak_covariance=[],
    )


def bell_pulses(site: Site, stations: Stations) -> InfluenceLines:
    """Bell-shaped pulses, to start from."""
    x_m = grid_m(site, PULSE_STEP_M)
    return InfluenceLines.from_arrays(
        x_m,
        {
            lane: np.column_stack(
                [
                    s.height_per_t * np.exp(-(((x_m - s.x_m) * WIDTH_PER_SIGMA / s.width_m) ** 2) / 2)
                    for s in pair
                ]
            )
            for lane, pair in stations.items()
        },
    )


def with_leak(
    site: Site, station: Station, model: StationModel, crossings: Sequence[Crossing]
) -> StationModel:
    """Relate the station to the gauges and the other lanes' detectors while no axle of its lane is near."""
    others = [c for c in site.columns("axle_detector") if site.channels[c].lane != station.lane]
    columns = site.columns("strain") + others
    covariance = np.zeros((len(columns) + 1, len(columns) + 1))
    for crossing in crossings:
        values = crossing.event.values
        both = np.column_stack([values[:, list(station.columns)] @ model.signs, values[:, columns]])
        # Slopes on the scale of a pulse are what can be mistaken for one.
        sigma_rows = max(0.7, model.width_m / 3 / crossing.speed_m_s * crossing.event.rate_hz)
        slopes = ndimage.gaussian_filter1d(both, sigma_rows, axis=0, order=1) * np.sqrt(sigma_rows)
        if crossing.track.lane == station.lane:
            apart_m = np.abs(crossing.track.axles_x_m(crossing.times_s) - station.x_m).min(axis=1)
            slopes = slopes[apart_m > 2.2 * model.width_m]
        covariance += slopes.T @ slopes
    return model.model_copy(update={"leak_columns": columns, "leak_covariance": covariance.tolist()})


def fit_pulses(
    x_m: Floats, stations_m: tuple[float, float], weights: Floats, crossings: list[Crossing]
) -> tuple[Floats, list[Crossing]]:
    """Alternate between the pulses' shape and the axles' times and heights."""
    lane = crossings[0].track.lane
    signals = [weights @ crossing.event.values.T for crossing in crossings]
    heights_t = [np.column_stack([crossing.loads_t] * 2) for crossing in crossings]
    for _ in range(2):
        pulses = np.column_stack(
            [
                LineEquations.total(
                    [
                        LineEquations.of_crossing(
                            x_m, c.track.axles_x_m(c.times_s), height_t[:, side], signal[side], c.weight
                        )
                        for c, signal, height_t in zip(crossings, signals, heights_t, strict=True)
                    ]
                ).solve(PULSE_STEP_M, PULSE_SMOOTHING_M)
                for side in (0, 1)
            ]
        )
        fitter = PulseFitter(lane, InfluenceLines.from_arrays(x_m, {lane: pulses}), stations_m)
        crossings = [
            replace(
                c,
                track=fitter.refine(c.track, running_sums(signal), c.event.rate_hz, repair=False) or c.track,
            )
            for c, signal in zip(crossings, signals, strict=True)
        ]
        gains = np.mean([c.track.heights_t.sum(axis=0) / c.loads_t.sum() for c in crossings], axis=0)
        heights_t = [crossing.track.heights_t / gains for crossing in crossings]
    return pulses * gains, crossings


def with_pulse(model: StationModel, x_m: Floats, pulse: Floats) -> StationModel:
    near = np.abs(x_m - model.x_m) < OVERHANG_M
    found = find_peaks(pulse[near], 1 / PULSE_STEP_M, 0.0, 0.0, 0.0)
    if not len(found):
        return model
    top = int(found.heights.argmax())
    return model.model_copy(
        update={"width_m": float(found.widths_s[top]), "height_per_t": float(found.heights[top])}
    )
