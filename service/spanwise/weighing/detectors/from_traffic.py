"""Calibration without a known vehicle (Kalin 2022, section 4.1).

The detectors' pulses say roughly how each lorry's weight is spread over its axles. That gives first
influence lines, those give better loads, and so on. Only the scale is left open, and a reference sets it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.event import Event
from spanwise.site import Site
from spanwise.weighing.detectors.crossing import OVERHANG_M, Crossing, lone_crossing
from spanwise.weighing.detectors.estimation import estimate_model, rescaled
from spanwise.weighing.detectors.finder import LaneFinder, find_tracks
from spanwise.weighing.detectors.model import DetectorModel, LaneModel, detector_pairs
from spanwise.weighing.detectors.pairing import pair_peaks
from spanwise.weighing.detectors.peaks import find_peaks
from spanwise.weighing.detectors.stations import (
    START_WIDTH_M,
    Stations,
    bell_pulses,
    plain_station,
)
from spanwise.weighing.detectors.track import Track
from spanwise.weighing.detectors.weigher import DetectorWeigher
from spanwise.weighing.types import BridgeMode

ROUNDS = 2
# What the higher pulses are taken to weigh until the reference sets the scale.
TYPICAL_AXLE_T = 13.0
LEAST_LORRY_T = 10.0
FEWEST_PER_LANE = 3
MOST_PER_LANE = 60
FEWEST_REFERENCES = 10
# How far a site's true mean steer axle may lie from the stated one.
REFERENCE_ERROR = 0.05


def learn_from_traffic(
    site: Site, events: Sequence[Event], mode: BridgeMode | None, progress: Callable[[float], None]
) -> DetectorModel:
    """`events` must be finite and free of faults. Lanes with too few lone lorries are left out."""
    sound = np.ones(len(site.channels), dtype=bool)
    stations = _first_stations(site, events)
    # Lines learnt from skewed pulse heights would keep the skew, so first learn to clean the detectors.
    rough = _lone_lorries(site, events, _by_bell_pulses(site, stations, events), strict=False)
    stations = {
        lane: part.stations for lane, part in estimate_model(site, stations, rough, mode)[0].lanes.items()
    }
    seen = _by_bell_pulses(site, stations, events)
    for turn in range(ROUNDS):
        progress(turn / ROUNDS)
        model = estimate_model(site, stations, _lone_lorries(site, events, seen, strict=True), mode)[0]
        stations = {lane: part.stations for lane, part in model.lanes.items()}
        weigher = DetectorWeigher(site, model, mode, "dynamic")
        fits = (weigher.fit(event, sound) for event in events)
        seen = [[(track, solved.loads_t) for track, solved in zip(*fit, strict=True)] for fit in fits]
    factors, error = _scale(site, model, [vehicle for vehicles in seen for vehicle in vehicles])
    return rescaled(model, factors).model_copy(update={"scale_uncertainty": error, "uncertainty_factor": 1.5})


def _by_bell_pulses(
    site: Site, stations: Stations, events: Sequence[Event]
) -> list[list[tuple[Track, Floats]]]:
    """Each event's vehicles, with their pulse heights for loads."""
    pulses, sound = bell_pulses(site, stations), np.ones(len(site.channels), dtype=bool)
    finders = [
        LaneFinder(site, lane, LaneModel(stations=pair, height_scatter=1.0, wander=[]), pulses)
        for lane, pair in stations.items()
    ]
    found = (find_tracks(finders, event, sound, repair=False) for event in events)
    return [[(track, track.heights_t.mean(axis=1)) for track in tracks] for tracks in found]


def _first_stations(site: Site, events: Sequence[Event]) -> Stations:
    """Each station's gain from its high pulses, and the pulses' width from leading axles."""
    stations: Stations = {}
    for lane, pair in detector_pairs(site).items():
        plain = [plain_station(station, events, START_WIDTH_M, 1.0) for station in pair]
        signals = [
            [event.values[:, list(station.columns)] @ model.signs for event in events]
            for station, model in zip(pair, plain, strict=True)
        ]
        gains = [np.percentile([values.max() for values in side], 90) / TYPICAL_AXLE_T for side in signals]
        if min(gains) <= 0:
            continue
        peaks = [
            [
                find_peaks(side[i] / gain, event.rate_hz, 0.1, START_WIDTH_M, 2.0)
                for side, gain in zip(signals, gains, strict=True)
            ]
            for i, event in enumerate(events)
        ]
        order = 1 if site.is_forward(lane) else -1
        distance_m = pair[1].x_m - pair[0].x_m
        widths_m = [
            first.widths_s[np.searchsorted(first.times_s, passage.first_s)] * distance_m / passage.transit_s
            for first, second in (both[::order] for both in peaks)
            for passage in pair_peaks(first, second, distance_m, START_WIDTH_M)[0][:1]
        ]
        if not widths_m:
            continue
        low, high = (
            model.model_copy(update={"width_m": float(np.median(widths_m)), "height_per_t": float(gain)})
            for model, gain in zip(plain, gains, strict=True)
        )
        stations[lane] = low, high
    return stations


def _lone_lorries(
    site: Site, events: Sequence[Event], seen: Sequence[Sequence[tuple[Track, Floats]]], *, strict: bool
) -> list[Crossing]:
    """The heaviest lorries that crossed alone. At first, cross-talk still passes for light neighbours."""
    lanes: dict[int, list[Crossing]] = {}
    for event, vehicles in zip(events, seen, strict=True):
        spans_s = [track.between(-OVERHANG_M, site.length_m + OVERHANG_M) for track, _ in vehicles]
        for (track, loads_t), (start_s, stop_s) in zip(vehicles, spans_s, strict=True):
            heights_t = track.heights_t.mean(axis=1)
            beside_t = [
                float(other.heights_t.max())
                for (other, _), span_s in zip(vehicles, spans_s, strict=True)
                if other is not track and span_s[0] < stop_s and span_s[1] > start_s
            ]
            if strict:
                is_plain = not (track.flags or track.is_retimed or track.beside_lane is not None)
                is_fit = is_plain and not beside_t and heights_t.min() > 0.25 * heights_t.max()
            else:
                is_fit = max(beside_t, default=0.0) < 0.5 * heights_t.max()
            if is_fit and len(loads_t) > 1 and loads_t.sum() >= LEAST_LORRY_T:
                # Lines and loads could trade errors for ever, so the pulses alone share out the weight.
                shared_t = heights_t * (loads_t.sum() / heights_t.sum())
                lanes.setdefault(track.lane, []).append(lone_crossing(site, event, track, shared_t))
    crossings = [
        crossing
        for found in lanes.values()
        if len(found) >= FEWEST_PER_LANE
        for crossing in sorted(found, key=lambda crossing: -crossing.loads_t.sum())[:MOST_PER_LANE]
    ]
    if not crossings:
        raise InputError(
            f"no lane was crossed by {FEWEST_PER_LANE} lorries on their own; record more traffic, "
            "and check the axle detectors"
        )
    return crossings


def _scale(
    site: Site, model: DetectorModel, vehicles: Sequence[tuple[Track, Floats]]
) -> tuple[dict[int, float], float]:
    """Each lane's factor, and the relative uncertainty of the scale.

    Where the gauges lie symmetrically under the lanes, the geometric mean of their responses is the same for
    each lane whatever their gains. That ties the lanes together far better than their few steer axles do,
    so it is used unless the steer axles contradict it.
    """
    reference = site.reference
    sizes = np.abs(list(model.lines.arrays.values())).sum(axis=1)
    is_shared = sizes.min(axis=0) > 0.02 * sizes.max()
    sizes = sizes[:, is_shared] if is_shared.any() else sizes.sum(axis=1, keepdims=True)
    ties = dict(zip(model.lines.arrays, np.exp(np.log(sizes).mean(axis=1)).tolist(), strict=True))
    steers = {
        lane: np.array(
            [
                tie * loads_t[0]
                for track, loads_t in vehicles
                if track.lane == lane and len(loads_t) == reference.axles and not track.flags
            ]
        )
        for lane, tie in ties.items()
    }
    pooled = np.concatenate(list(steers.values()))
    if len(pooled) < FEWEST_REFERENCES:
        raise InputError(
            f"the traffic holds {len(pooled)} lorries with {reference.axles} axles, and the reference needs "
            f"{FEWEST_REFERENCES}; record more traffic, or change [reference] in the site file"
        )
    factors = {}
    agree = all(
        abs(own.mean() - pooled.mean()) <= 3 * pooled.std() * np.sqrt(1 / len(own) - 1 / len(pooled) + 1e-9)
        for own in steers.values()
        if len(own) >= 5
    )
    for lane, own in steers.items():
        mean = pooled.mean() if agree or len(own) < 5 else own.mean()
        factors[lane] = float(ties[lane] * reference.steer_axle_t / mean)
    count = len(pooled) if agree else min(max(len(own), 1) for own in steers.values())
    return factors, float(np.hypot(REFERENCE_ERROR, pooled.std() / pooled.mean() / np.sqrt(count)))
