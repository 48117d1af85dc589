"""Estimates the model from lone crossings whose tracks and loads are known, or known well enough."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats
from spanwise.event import Event
from spanwise.site import Site
from spanwise.weighing.detectors.model import (
    DetectorModel,
    LaneModel,
    Station,
    StationModel,
    detector_pairs,
    shares,
)
from spanwise.weighing.detectors.peaks import WIDTH_PER_SIGMA, cleaning_weights, find_peaks
from spanwise.weighing.detectors.pulses import PulseFitter, running_sums
from spanwise.weighing.detectors.track import Track
from spanwise.weighing.influence import InfluenceLines, LineEquations
from spanwise.weighing.types import BridgeMode

# Real lines do not end at the supports.
OVERHANG_M = 2.0
LINE_STEP_M = 0.25
LINE_SMOOTHING_SPANS = 0.028
# The first mode's share of the mid-span moment under one axle.
FIRST_MODE_SHARE = 8 / np.pi**2
START_WIDTH_M = 0.6
PULSE_STEP_M = 0.1
PULSE_SMOOTHING_M = 0.05
# Sideways shifts between gauges that calibration runs are too few, or too tidy, to show.
UNSEEN_WANDER = 0.01
# Gains drift with temperature and age, so no weight should rest on one gauge.
GAIN_DRIFT = 0.01

Stations = dict[int, tuple[StationModel, StationModel]]


@dataclass(frozen=True, eq=False)
class Crossing:
    """A vehicle alone on the bridge. `event.values` are finite."""

    event: Event
    track: Track
    loads_t: Floats

    @property
    def times_s(self) -> Floats:
        return np.arange(len(self.event.values)) / self.event.rate_hz

    @property
    def speed_m_s(self) -> float:
        return float(np.ptp(self.track.travel_at(self.track.passing_s[0])) / np.ptp(self.track.passing_s[0]))

    @property
    def weight(self) -> float:
        """Makes each crossing count the same, whatever its speed and load."""
        return self.speed_m_s / self.event.rate_hz / float(self.loads_t.sum()) ** 2


def lone_crossing(site: Site, event: Event, track: Track, loads_t: Floats) -> Crossing:
    """The crossing, with only the samples from just before the vehicle to just after it."""
    start_s, stop_s = track.between(-OVERHANG_M - 1.0, site.length_m + OVERHANG_M + 1.0)
    first = max(0, int(start_s * event.rate_hz))
    values = event.values[first : int(stop_s * event.rate_hz)]
    shift_s = first / event.rate_hz
    return Crossing(
        replace(event, start_index=event.start_index + first, values=values, own_rows=(0, len(values))),
        replace(track, times_s=track.times_s - shift_s, passing_s=track.passing_s - shift_s),
        loads_t,
    )


def grid_m(site: Site, step_m: float) -> Floats:
    places_m = [0.0, site.length_m, *(s.x_m for pair in detector_pairs(site).values() for s in pair)]
    return np.arange(min(places_m) - OVERHANG_M, max(places_m) + OVERHANG_M + step_m / 2, step_m)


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
            _with_leak(site, *both, crossings) for both in zip(pairs[lane], stations[lane], strict=True)
        )
        sound = np.ones(len(site.channels), dtype=bool)
        weights = np.array(
            [cleaning_weights(*both, sound) for both in zip(pairs[lane], (low, high), strict=True)]
        )
        pulses[lane], mine = _fit_pulses(
            pulse_grid_m, (low.x_m, high.x_m), weights, [crossings[i] for i in own]
        )
        for index, crossing in zip(own, mine, strict=True):
            refined[index] = crossing
        lines[lane] = _fit_lines(site, line_grid_m, mine, mode)
        low, high = (
            _with_pulse(model, pulse_grid_m, pulse)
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


def _with_leak(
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


def _fit_pulses(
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


def _with_pulse(model: StationModel, x_m: Floats, pulse: Floats) -> StationModel:
    near = np.abs(x_m - model.x_m) < OVERHANG_M
    found = find_peaks(pulse[near], 1 / PULSE_STEP_M, 0.0, 0.0, 0.0)
    if not len(found):
        return model
    top = int(found.heights.argmax())
    return model.model_copy(
        update={"width_m": float(found.widths_s[top]), "height_per_t": float(found.heights[top])}
    )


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
