"""Estimates the model from lone crossings whose tracks and loads are known, or known well enough."""

from collections.abc import Sequence

import numpy as np

from spanwise.arrays import Floats
from spanwise.site import Site
from spanwise.weighing.detectors.crossing import Crossing, grid_m
from spanwise.weighing.detectors.model import (
    DetectorModel,
    LaneModel,
    detector_pairs,
    shares,
)
from spanwise.weighing.detectors.peaks import cleaning_weights
from spanwise.weighing.detectors.stations import (
    PULSE_STEP_M,
    Stations,
    fit_pulses,
    with_leak,
    with_pulse,
)
from spanwise.weighing.influence import InfluenceLines, LineEquations
from spanwise.weighing.types import BridgeMode

LINE_STEP_M = 0.25
LINE_SMOOTHING_SPANS = 0.028
# The first mode's share of the mid-span moment under one axle.
FIRST_MODE_SHARE = 8 / np.pi**2
# Sideways shifts between gauges that calibration runs are too few, or too tidy, to show.
UNSEEN_WANDER = 0.01
# Gains drift with temperature and age, so no weight should rest on one gauge.
GAIN_DRIFT = 0.01


def estimate_model(
    site: Site,
    stations: Stations,
    crossings: Sequence[Crossing],
    mode: BridgeMode | None,
) -> tuple[DetectorModel, list[Crossing]]:
    """The model for the lanes that were crossed, and the crossings with their tracks refined by it."""
    pairs, gauges = detector_pairs(site), site.columns("strain")
    pulse_grid_m, line_grid_m = grid_m(site, PULSE_STEP_M), grid_m(site, LINE_STEP_M)
    refined = list(crossings)
    lanes, lines, pulses = {}, {}, {}
    for lane in sorted({crossing.track.lane for crossing in crossings}):
        own = [index for index, crossing in enumerate(crossings) if crossing.track.lane == lane]
        low, high = (
            with_leak(site, *both, crossings) for both in zip(pairs[lane], stations[lane], strict=True)
        )
        sound = np.ones(len(site.channels), dtype=bool)
        weights = np.array(
            [cleaning_weights(*both, sound) for both in zip(pairs[lane], (low, high), strict=True)]
        )
        pulses[lane], mine = fit_pulses(
            pulse_grid_m, (low.x_m, high.x_m), weights, [crossings[i] for i in own]
        )
        for index, crossing in zip(own, mine, strict=True):
            refined[index] = crossing
        lines[lane] = _fit_lines(site, line_grid_m, mine, mode)
        low, high = (
            with_pulse(model, pulse_grid_m, pulse)
            for model, pulse in zip((low, high), pulses[lane].T, strict=True)
        )
        lanes[lane] = LaneModel(
            stations=(low, high),
            height_scatter=_height_scatter(mine),
            wander=_wander(
                InfluenceLines.from_arrays(line_grid_m, {lane: lines[lane]}), gauges, mine
            ).tolist(),
        )
    model = DetectorModel(
        lines=InfluenceLines.from_arrays(line_grid_m, lines),
        pulses=InfluenceLines.from_arrays(pulse_grid_m, pulses),
        lanes=lanes,
        inertia_share=_inertia_share(site, crossings, mode),
    )
    return model, refined


def _inertia_share(site: Site, crossings: Sequence[Crossing], mode: BridgeMode | None) -> float:
    """A force moving over a span raises the first mode by 1 / (1 - α²), with α = v / (2 f L) (Frýba)."""
    if mode is None:
        return 0.0
    speeds_m_s = np.array([crossing.speed_m_s for crossing in crossings])
    squares = (speeds_m_s / (2 * mode.frequency_hz * max(site.spans_m))) ** 2
    return min(FIRST_MODE_SHARE * float(squares.mean()), 0.05)


def rescaled(model: DetectorModel, factors: dict[int, float]) -> DetectorModel:
    """The model that makes each lane's weights larger by its factor."""
    lines, pulses = (
        InfluenceLines.from_arrays(old.grid_m, {lane: old.arrays[lane] / factors[lane] for lane in old.lanes})
        for old in (model.lines, model.pulses)
    )
    lanes = {
        lane: part.model_copy(
            update={
                "stations": tuple(
                    station.model_copy(update={"height_per_t": station.height_per_t / factors[lane]})
                    for station in part.stations
                )
            }
        )
        for lane, part in model.lanes.items()
    }
    return model.model_copy(update={"lines": lines, "pulses": pulses, "lanes": lanes})


def _fit_lines(site: Site, x_m: Floats, crossings: Sequence[Crossing], mode: BridgeMode | None) -> Floats:
    """The matrix method, with the first mode cancelled on both sides of the equations.

    The mean of two moments half a period apart holds no ringing. For the static side that is simply a
    vehicle with every axle doubled.
    """
    gauges, parts = site.columns("strain"), []
    for crossing in crossings:
        values, times_s = crossing.event.values[:, gauges], crossing.times_s
        lag = round(crossing.event.rate_hz / mode.frequency_hz / 2) if mode else 0
        kept = len(values) - lag
        x_now_m = crossing.track.axles_x_m(times_s)
        parts.append(
            LineEquations.of_crossing(
                x_m,
                np.hstack([x_now_m[:kept], x_now_m[lag:]]),
                np.tile(crossing.loads_t, 2),
                values[:kept] + values[lag:],
                crossing.weight,
            )
        )
    equations = LineEquations.total(parts)
    places_m = [site.channels[gauge].x_m or 0.0 for gauge in gauges]
    lines = {
        place_m: equations.solve(
            LINE_STEP_M,
            LINE_SMOOTHING_SPANS * site.span_at_m(place_m),
            ((np.array([0, place_m, site.length_m]) - x_m[0]) / LINE_STEP_M).tolist(),
        )
        for place_m in set(places_m)
    }
    return np.column_stack([lines[place_m][:, index] for index, place_m in enumerate(places_m)])


def _height_scatter(crossings: Sequence[Crossing]) -> float:
    ratios = [crossing.track.heights_t / crossing.loads_t[:, None] for crossing in crossings]
    errors = np.concatenate([(ratio / ratio.mean() - 1).ravel() for ratio in ratios])
    return max(float(np.sqrt(np.sum(errors**2) / (len(errors) - len(ratios)))), 0.01)


def _wander(lines: InfluenceLines, gauges: list[int], crossings: Sequence[Crossing]) -> Floats:
    """Covariance of the gauges' relative shares. A sideways shift leaves their sum as it is."""
    lane = crossings[0].track.lane
    sizes = np.abs(shares(lines.arrays[lane]))
    keep_sum = np.eye(len(gauges)) - sizes / sizes.sum()
    errors = []
    for crossing in crossings:
        static = crossing.loads_t @ lines.at(lane, crossing.track.axles_x_m(crossing.times_s))
        # The floor keeps a gauge that this lane hardly loads from showing a huge relative error.
        power = np.sum(static**2, axis=0)
        misfit = np.sum(static * (crossing.event.values[:, gauges] - static), axis=0)
        errors.append(keep_sum @ (misfit / (power + 1e-3 * power.max())))
    covariance: Floats = np.transpose(errors) @ errors / max(len(errors) - 1, 1)
    covariance += UNSEEN_WANDER**2 * keep_sum @ keep_sum.T + GAIN_DRIFT**2 * np.eye(len(gauges))
    return covariance
