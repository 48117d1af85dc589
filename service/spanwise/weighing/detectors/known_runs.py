"""Calibration from the runs of known vehicles."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.site import Site
from spanwise.weighing.detectors.crossing import Crossing, lone_crossing
from spanwise.weighing.detectors.estimation import estimate_model, rescaled
from spanwise.weighing.detectors.model import DetectorModel, StationModel, detector_pairs
from spanwise.weighing.detectors.pairing import FASTEST_M_S
from spanwise.weighing.detectors.peaks import Peaks, find_peaks
from spanwise.weighing.detectors.pulses import PulseFitter, running_sums
from spanwise.weighing.detectors.stations import (
    START_WIDTH_M,
    Stations,
    bell_pulses,
    plain_station,
)
from spanwise.weighing.detectors.track import Track, fit_track
from spanwise.weighing.detectors.weigher import DetectorWeigher
from spanwise.weighing.types import BridgeMode, KnownRun, MislistedRun, Weighing

FOLDS = 5
UNTRIED_FACTOR = 2.0


def learn(
    site: Site, runs: Sequence[KnownRun], mode: BridgeMode | None, progress: Callable[[float], None]
) -> tuple[DetectorModel, list[Weighing | None]]:
    """The model, and each run as weighed by a model that did not see it (None where that is impossible).

    Runs astride two lanes are weighed but teach nothing.
    """
    in_lane = [run for run in runs if run.lane is not None]
    stations: Stations = {}
    taught: list[KnownRun] = []
    crossings: list[Crossing] = []
    for lane in sorted({run.lane for run in in_lane if run.lane is not None}):
        own = [run for run in in_lane if run.lane == lane]
        stations[lane], located = _locate_lane(site, lane, own)
        taught += own
        crossings += located
    model, crossings = estimate_model(site, stations, crossings, mode)
    stations, crossings = _surveyed(model, taught, crossings)
    for run, crossing in zip(taught, crossings, strict=True):
        _check(run, crossing.track)
    held_out: dict[KnownRun, Weighing | None] = {}
    for fold in range(FOLDS):
        progress(fold / FOLDS)
        rest = [
            pair for place, pair in enumerate(zip(taught, crossings, strict=True)) if place % FOLDS != fold
        ]
        if rest and taught[fold::FOLDS]:
            weigher = DetectorWeigher(site, _balanced(site, stations, rest, mode), mode, "dynamic")
            held_out |= {run: _heaviest(site, weigher, run) for run in taught[fold::FOLDS]}
    model = _balanced(site, stations, list(zip(taught, crossings, strict=True)), mode)
    weigher = DetectorWeigher(site, model, mode, "dynamic")
    weighed = [held_out.get(run) if run.lane is not None else _heaviest(site, weigher, run) for run in runs]
    return _with_uncertainty(model, runs, weighed), weighed


def _heaviest(site: Site, weigher: DetectorWeigher, run: KnownRun) -> Weighing | None:
    fit = weigher.weigh(run.event, np.ones(len(site.channels), bool))
    in_lane = [weighing for weighing in fit.weighings if run.lane in (None, weighing.lane)]
    return max(in_lane, key=lambda weighing: weighing.gvw_t, default=None)


def _surveyed(
    model: DetectorModel, runs: Sequence[KnownRun], crossings: Sequence[Crossing]
) -> tuple[Stations, list[Crossing]]:
    """Correct each pair's distance by the known wheelbases: an error in it is one in speed and weight."""
    stations: Stations = {}
    for lane, part in model.lanes.items():
        stretches = [
            sum(run.axle_spacings_m) / crossing.track.behind_m[-1]
            for run, crossing in zip(runs, crossings, strict=True)
            if run.lane == lane
        ]
        low, high = part.stations
        extra_m = (float(np.median(stretches)) - 1) * (high.x_m - low.x_m) / 2
        stations[lane] = (
            low.model_copy(update={"x_m": low.x_m - extra_m}),
            high.model_copy(update={"x_m": high.x_m + extra_m}),
        )

    def moved(track: Track) -> Track:
        low, high = stations[track.lane]
        return fit_track(track.lane, (low.x_m, high.x_m), track.passing_s, track.heights_t, low.width_m)

    return stations, [replace(crossing, track=moved(crossing.track)) for crossing in crossings]


def _balanced(
    site: Site, stations: Stations, known: Sequence[tuple[KnownRun, Crossing]], mode: BridgeMode | None
) -> DetectorModel:
    """The model, scaled so that the gross weights are right on average in each lane."""
    model = estimate_model(site, stations, [crossing for _, crossing in known], mode)[0]
    weigher = DetectorWeigher(site, model, mode, "dynamic")
    ratios: dict[int, list[float]] = {lane: [] for lane in model.lanes}
    for run, crossing in known:
        weighing = _heaviest(site, weigher, run)
        if weighing and len(weighing.axle_loads_t) == len(run.axle_loads_t):
            ratios[crossing.track.lane].append(weighing.gvw_t / sum(run.axle_loads_t))
    return rescaled(model, {lane: 1 / float(np.mean(values or 1.0)) for lane, values in ratios.items()})


def _with_uncertainty(
    model: DetectorModel, runs: Sequence[KnownRun], held_out: Sequence[Weighing | None]
) -> DetectorModel:
    """Scale the solver's own uncertainty to the errors seen, as far as their number allows."""
    scores = [
        1.96 * (weighing.gvw_t - sum(run.axle_loads_t)) / weighing.gvw_uncertainty_t
        for run, weighing in zip(runs, held_out, strict=True)
        if weighing and run.lane is not None
    ]
    # A few runs say little, so the factor starts from a cautious one that counts as one more.
    factor = np.sqrt((np.sum(np.square(scores)) + UNTRIED_FACTOR**2) / (len(scores) + 1))
    # One or two lorries bounce in their own way, so go part of the way back to the solver's own figure.
    factor *= np.clip(factor**-0.3, 0.8, 1.2)
    return model.model_copy(update={"uncertainty_factor": float(factor)})


def _locate_lane(
    site: Site, lane: int, runs: Sequence[KnownRun]
) -> tuple[tuple[StationModel, StationModel], list[Crossing]]:
    """A first idea of a lane's stations, and of its runs' tracks."""
    pair = detector_pairs(site).get(lane)
    if pair is None:
        raise InputError(
            f"{runs[0].name}: lane {lane} has no pair of axle detectors; add them to the site file"
        )
    low, high = (plain_station(station, [run.event for run in runs], START_WIDTH_M, 1.0) for station in pair)
    signals = [
        np.array(
            [run.event.values[:, list(s.columns)] @ m.signs for s, m in zip(pair, (low, high), strict=True)]
        )
        for run in runs
    ]
    found = [_locate(run, lane, (low.x_m, high.x_m), both) for run, both in zip(runs, signals, strict=True)]
    width_m, gain = np.median([(width_m, gain) for _, width_m, gain in found], axis=0).tolist()
    low, high = (m.model_copy(update={"width_m": width_m, "height_per_t": gain}) for m in (low, high))
    fitter = PulseFitter(lane, bell_pulses(site, {lane: (low, high)}), (low.x_m, high.x_m))
    crossings = []
    for run, both, (track, _, _) in zip(runs, signals, found, strict=True):
        for _ in range(3):
            track = fitter.refine(track, running_sums(both), run.event.rate_hz, repair=False) or track
        crossings.append(lone_crossing(site, run.event, track, np.array(run.axle_loads_t)))
    return (low, high), crossings


def _locate(
    run: KnownRun, lane: int, stations_m: tuple[float, float], signals: Floats
) -> tuple[Track, float, float]:
    """The steady track that puts the known axles on the most pulses; their width, and height per tonne."""
    loads_t, behind_m = np.array(run.axle_loads_t), np.cumsum([0.0, *run.axle_spacings_m])
    peaks = [
        find_peaks(values, run.event.rate_hz, 0.0, START_WIDTH_M, 0.05 * np.ptp(values)) for values in signals
    ]
    strong = [np.sort(seen.times_s[np.argsort(-seen.heights)[: len(loads_t) + 3]]) for seen in peaks]
    distance_m = stations_m[1] - stations_m[0]
    options = [
        np.array([low_s, high_s]) + behind_m[:, None] * abs(high_s - low_s) / distance_m
        for low_s in strong[0]
        for high_s in strong[1]
        if abs(high_s - low_s) > distance_m / FASTEST_M_S
    ]
    if not options:
        raise MislistedRun(run, f"the axle detectors of lane {lane} show no vehicle")
    passing_s = max(options, key=lambda option: _match(option, peaks, distance_m).sum())
    speed_m_s = distance_m / abs(passing_s[0, 1] - passing_s[0, 0])
    nearest = [
        np.abs(seen.times_s - times_s[:, None]).argmin(axis=1)
        for seen, times_s in zip(peaks, passing_s.T, strict=True)
    ]
    if all(len(set(indices)) == len(loads_t) for indices in nearest):
        passing_s = np.column_stack([seen.times_s[i] for seen, i in zip(peaks, nearest, strict=True)])
    width_m = speed_m_s * float(
        np.mean([seen.widths_s[i[0]] for seen, i in zip(peaks, nearest, strict=True)])
    )
    gain = float(np.mean([seen.heights[i[0]] for seen, i in zip(peaks, nearest, strict=True)]) / loads_t[0])
    return fit_track(lane, stations_m, passing_s, np.column_stack([loads_t, loads_t]), width_m), width_m, gain


def _match(passing_s: Floats, peaks: Sequence[Peaks], distance_m: float) -> Floats:
    """For each station and axle, the height of the pulse that is about where the axle should be."""
    speed_m_s = distance_m / abs(passing_s[0, 1] - passing_s[0, 0])
    slack_m = 0.25 + 0.04 * speed_m_s * (passing_s[:, :1] - passing_s[0, 0])
    return np.array(
        [
            (
                np.sqrt(seen.heights)
                * np.exp(-((speed_m_s * (seen.times_s - times_s[:, None]) / slack_m) ** 2))
            ).max(axis=1)
            for seen, times_s in zip(peaks, passing_s.T, strict=True)
        ]
    )


def _check(run: KnownRun, track: Track) -> None:
    seen_m, listed_m = np.diff(track.behind_m), np.array(run.axle_spacings_m)
    per_tonne = track.heights_t.mean(axis=1) / run.axle_loads_t
    is_misplaced = np.any(np.abs(seen_m - listed_m) > 0.2 + 0.04 * listed_m)
    if is_misplaced or per_tonne.min() < 0.35 * max(per_tonne.max(), 1):
        raise MislistedRun(run, f"the axle detectors of lane {track.lane} do not show the listed vehicle")
