"""Finds where each known run's vehicle was at each moment, and on which track."""

from collections.abc import Sequence

import numpy as np

from spanwise.errors import InputError
from spanwise.site import Site
from spanwise.weighing.learning.alignment import align, anchored, realign
from spanwise.weighing.learning.first_guess import guess_crossing
from spanwise.weighing.learning.lines import channel_sizes, measure_lines
from spanwise.weighing.learning.passage import Knots, Passage
from spanwise.weighing.model import Track, model_columns
from spanwise.weighing.motion import Motion
from spanwise.weighing.types import BridgeMode, KnownRun

# A run goes against its lane only if that leaves less than this share of the misfit.
CLEARLY_BETTER = 0.7
# A run is off the others' lines if it leaves this share of its signals, and this many times the usual.
STRAY_MISFIT, STRAY_RATIO = 0.35, 2.5
HOPELESS_MISFIT = 0.5

Placed = dict[Track, dict[KnownRun, Passage]]


def place_runs(site: Site, runs: Sequence[KnownRun], mode: BridgeMode | None) -> Placed:
    """A run that is far off its track's lines, say with other traffic in it, is left out."""
    knots, ringing_hz = Knots.of(site), mode.frequency_hz if mode else site.usual_frequency_hz
    passages = {run: _first_passage(site, knots, run, ringing_hz) for run in runs}
    placed: Placed = {}
    for run, track in _tracks(site, passages).items():
        placed.setdefault(track, {})[run] = passages[run]
    placed = {track: _aligned(site, own) for track, own in placed.items()}
    misfits = {track: _misfits(own) for track, own in placed.items()}
    while suspects := {(t, run): m for t, own in misfits.items() for run, m in own.items() if len(own) > 2}:
        track, worst = max(suspects, key=suspects.__getitem__)
        if suspects[track, worst] <= max(
            STRAY_MISFIT, STRAY_RATIO * np.quantile(list(suspects.values()), 0.25)
        ):
            break
        placed[track] = _aligned(site, {run: passages[run] for run in placed[track] if run is not worst})
        misfits[track] = _misfits(placed[track])
    for own in misfits.values():
        if min(own.values(), default=0.0) > HOPELESS_MISFIT:
            raise InputError(
                f"{', '.join(run.name for run in own)}: these runs do not give the same influence lines; "
                "check their lanes, axle loads and spacings in the run list"
            )
    return {track: dict(zip(own, realign(list(own.values())), strict=True)) for track, own in placed.items()}


def _first_passage(site: Site, knots: Knots, run: KnownRun, ringing_hz: float) -> Passage:
    values, rate_hz = run.event.values[:, model_columns(site)], run.event.rate_hz
    loads_t, behind_m = np.array(run.axle_loads_t), np.cumsum([0.0, *run.axle_spacings_m])
    expected = run.lane is None or site.is_forward(run.lane)
    guess, other = (
        guess_crossing(site, values, rate_hz, run.lane, loads_t, behind_m, way)
        for way in (expected, not expected)
    )
    if other.misfit < guess.misfit * (1 if run.lane is None else CLEARLY_BETTER):
        guess = other
    motion = Motion.steady(guess.entry_s, guess.speed_m_s, site.length_m + behind_m[-1])
    return Passage.of(knots, values, rate_hz, ringing_hz, guess.forward, motion, loads_t, behind_m)


def _tracks(site: Site, passages: dict[KnownRun, Passage]) -> dict[KnownRun, Track]:
    """An astride run lies between the two lanes whose gauges it loads in the most similar proportions."""
    sums = {run: passage.values.sum(axis=0) for run, passage in passages.items()}
    patterns = {run: total / np.linalg.norm(total) for run, total in sums.items()}
    lanes = sorted({run.lane for run in passages if run.lane is not None})
    of_lanes = np.array(
        [np.mean([p for run, p in patterns.items() if run.lane == lane], axis=0) for lane in lanes]
    )
    tracks = {}
    for run, pattern in patterns.items():
        nearest = np.argsort(np.linalg.norm(of_lanes - pattern, axis=1))[:2]
        if run.lane is not None:
            tracks[run] = Track((run.lane,), site.is_forward(run.lane))
        elif len(nearest) > 1:
            tracks[run] = Track(tuple(sorted(lanes[n] for n in nearest)), passages[run].forward)
    return tracks


def _aligned(site: Site, own: dict[KnownRun, Passage]) -> dict[KnownRun, Passage]:
    passages = list(own.values())
    passages = align(passages, np.diag(1 / channel_sizes(passages)), rescale=True)
    return dict(zip(own, anchored(site, passages, next(iter(own)).lane), strict=True))


def _misfits(own: dict[KnownRun, Passage]) -> dict[KnownRun, float]:
    """The share of each run's signals that the lines of the other runs leave."""
    misfits = {}
    for run, passage in own.items():
        if others := [other for other in own.values() if other is not passage]:
            left = passage.values - passage.loading @ measure_lines(others)
            misfits[run] = float(np.linalg.norm(left) / np.linalg.norm(passage.values))
    return misfits
