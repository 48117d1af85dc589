"""Calibration from known vehicles whose entry times and speeds are not known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import stats

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.flags import Flag
from spanwise.site import Site
from spanwise.weighing.influence import InfluenceLines
from spanwise.weighing.rows.alignment import Grid, Passage, align, measure_lines
from spanwise.weighing.rows.first_guess import guess_crossing
from spanwise.weighing.rows.layout import gauge_rows
from spanwise.weighing.rows.model import RowModel
from spanwise.weighing.rows.tracks import whitening
from spanwise.weighing.rows.weigher import RowWeigher
from spanwise.weighing.types import BridgeMode, KnownRun, Weighing

CLEARLY_BETTER = 0.7
LEAST_MISFIT = 0.02
UNCHECKED_MISFIT = 0.1
UNCHECKED_SPREAD = 0.1
# Runs of one or two lorries show how well weights repeat, not how other suspensions and layouts differ.
OTHER_VEHICLES_SPREAD = 0.03
STRAY_RATIO = 2.5
STRAY_MISFIT = 0.25
HOPELESS_MISFIT = 0.5


class _Path(NamedTuple):
    """A track's name: its lane, or the two lanes that it is astride and its direction."""

    astride: bool
    lanes: tuple[int, ...]
    forward: bool = True


@dataclass(frozen=True, eq=False)
class _Track:
    """A track's lines, and each run's scatter about the lines of the other runs."""

    passages: dict[int, Passage]
    lines: Floats
    scatters: dict[int, Floats]

    @classmethod
    def of(cls, passages: dict[int, Passage]) -> Self:
        scatters: dict[int, Floats] = {}
        for run, passage in passages.items():
            if others := [other for other in passages.values() if other is not passage]:
                misfit = passage.misfit(measure_lines(others))
                scatters[run] = misfit.T @ misfit / np.sum(passage.window.values**2)
        return cls(passages, measure_lines(list(passages.values())), scatters)

    @property
    def misfits(self) -> dict[int, float]:
        return {run: float(np.sqrt(np.trace(scatter))) for run, scatter in self.scatters.items()}


def learn(
    site: Site,
    runs: Sequence[KnownRun],
    mode: BridgeMode | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[RowModel, list[Weighing | None]]:
    """The model, and each run as weighed by a model made from the other runs.

    A held-out weighing is None for the only run of a lane, or if no vehicle was found. A run that
    is far off the others' lines takes no part in the model, but is weighed like the rest. `progress` is told
    the share of the work that is done.
    """
    _check(site, runs)
    tracks = _measure(site, runs)
    held_out: list[Weighing | None] = []
    for number, run in enumerate(runs):
        others = _without(tracks, number)
        held_out.append(_heaviest(site, _model(others, UNCHECKED_SPREAD), mode, run) if others else None)
        if progress:
            progress((number + 1) / len(runs))
    return _model(tracks, _spread(runs, held_out)), held_out


def _check(site: Site, runs: Sequence[KnownRun]) -> None:
    if len(gauge_rows(site)) < 2:
        raise InputError(
            f"site {site.id!r} has no axle detectors and fewer than two rows of strain gauges, so speed "
            "cannot be measured; add gauges at another x_m, or a pair of axle detectors to each lane"
        )
    if all(run.lane is None for run in runs):
        raise InputError("no calibration run lies within a lane; add such runs to the run list")
    for run in runs:
        if not run.event.values[:, site.columns("strain")].any():
            raise InputError(f"{run.name}: no strain gauge moves; check the recording, or drop the run")


def _measure(site: Site, runs: Sequence[KnownRun]) -> dict[_Path, _Track]:
    grid = Grid.of(site)
    passages = [_first_passage(site, grid, run) for run in runs]
    groups: dict[_Path, dict[int, Passage]] = {}
    for number, path in enumerate(_paths(runs, passages)):
        groups.setdefault(path, {})[number] = passages[number]
    groups = dict(sorted(groups.items()))
    as_they_are = np.eye(len(site.columns("strain")))
    tracks = _aligned(groups, as_they_are)
    while (stray := _stray(tracks)) is not None:
        path, run = stray
        del groups[path][run]
        tracks |= _aligned({path: groups[path]}, as_they_are)
    for track in tracks.values():
        if track.scatters and min(track.misfits.values()) > HOPELESS_MISFIT:
            raise InputError(
                f"{', '.join(runs[number].name for number in track.passages)}: these runs do not give the "
                "same influence lines; check their lanes, axle loads and spacings in the run list"
            )
    groups = {path: track.passages for path, track in tracks.items()}
    # The first round shows which patterns of misfit are usual, and the second is not misled by them.
    return _aligned(groups, whitening(_scatter(tracks)))


def _stray(tracks: dict[_Path, _Track]) -> tuple[_Path, int] | None:
    """The worst run, if it is far off the lines of at least two others: say, with other traffic in it."""
    misfits = {
        (path, run): misfit
        for path, track in tracks.items()
        for run, misfit in track.misfits.items()
        if len(track.passages) > 2
    }
    if not misfits:
        return None
    worst = max(misfits, key=misfits.__getitem__)
    usual = np.quantile(list(misfits.values()), 0.25)
    return worst if misfits[worst] > max(STRAY_MISFIT, STRAY_RATIO * usual) else None


def _first_passage(site: Site, grid: Grid, run: KnownRun) -> Passage:
    """A run goes its lane's way, unless the gauges clearly say otherwise."""
    strains, rate_hz = run.event.values[:, site.columns("strain")], run.event.rate_hz
    loads_t, behind_m = np.array(run.axle_loads_t), np.cumsum([0.0, *run.axle_spacings_m])
    expected = run.lane is None or site.is_forward(run.lane)
    guess, other = (
        guess_crossing(site, strains, rate_hz, loads_t, behind_m, way) for way in (expected, not expected)
    )
    if other.misfit < guess.misfit * (1 if run.lane is None else CLEARLY_BETTER):
        guess = other
    return Passage.guessed(grid, strains, rate_hz, loads_t, behind_m, guess)


def _paths(runs: Sequence[KnownRun], passages: Sequence[Passage]) -> list[_Path]:
    """An astride run lies between the two lanes whose gauges it loads in the most similar proportions."""
    patterns = np.array([passage.window.values.sum(axis=0) for passage in passages])
    patterns /= np.linalg.norm(patterns, axis=1, keepdims=True)
    lanes = sorted({run.lane for run in runs if run.lane is not None})
    of_lanes = np.array([patterns[[run.lane == lane for run in runs]].mean(axis=0) for lane in lanes])
    paths = []
    for run, passage, pattern in zip(runs, passages, patterns, strict=True):
        nearest = np.argsort(np.linalg.norm(of_lanes - pattern, axis=1))[:2]
        between = _Path(True, tuple(sorted(lanes[index] for index in nearest)), passage.forward)
        paths.append(between if run.lane is None else _Path(False, (run.lane,)))
    return paths


def _aligned(groups: dict[_Path, dict[int, Passage]], mixing: Floats) -> dict[_Path, _Track]:
    return {
        path: _Track.of(dict(zip(group, align(list(group.values()), mixing), strict=True)))
        for path, group in groups.items()
    }


def _without(tracks: dict[_Path, _Track], run: int) -> dict[_Path, _Track] | None:
    """The tracks as the other runs measure them, or None if a lane would be left without lines."""
    path = next((path for path, track in tracks.items() if run in track.passages), None)
    if path is None:
        return tracks
    if others := {number: passage for number, passage in tracks[path].passages.items() if number != run}:
        return tracks | {path: _Track.of(others)}
    return {other: track for other, track in tracks.items() if other != path} if path.astride else None


def _scatter(tracks: dict[_Path, _Track]) -> Floats:
    scatters = [scatter for track in tracks.values() for scatter in track.scatters.values()]
    even = np.eye(next(iter(tracks.values())).lines.shape[1])
    even /= len(even)
    return np.asarray(np.mean(scatters or [UNCHECKED_MISFIT**2 * even], axis=0) + LEAST_MISFIT**2 * even)


def _model(tracks: dict[_Path, _Track], gvw_spread: float) -> RowModel:
    grid_m = next(passage.grid.x_m for track in tracks.values() for passage in track.passages.values())
    lanes = {path.lanes[0]: track.lines for path, track in tracks.items() if not path.astride}
    astride = dict(enumerate(track.lines for path, track in tracks.items() if path.astride))
    return RowModel(
        lines=InfluenceLines.from_arrays(grid_m, lanes),
        astride=InfluenceLines.from_arrays(grid_m, astride) if astride else None,
        scatter=_scatter(tracks).tolist(),
        gvw_spread=gvw_spread,
    )


def _heaviest(site: Site, model: RowModel, mode: BridgeMode | None, run: KnownRun) -> Weighing | None:
    fit = RowWeigher(site, model, mode).weigh(run.event, np.ones(len(site.channels), dtype=bool))
    return max(fit.weighings, key=lambda weighing: weighing.gvw_t, default=None)


def _spread(runs: Sequence[KnownRun], held_out: Sequence[Weighing | None]) -> float:
    """Student's 95 % interval for the next weighing's relative error."""
    pairs = zip(runs, held_out, strict=True)
    errors = [
        weighing.gvw_t / sum(run.axle_loads_t) - 1
        for run, weighing in pairs
        if weighing and Flag.POOR_FIT not in weighing.flags
    ]
    if len(errors) < 3:
        return UNCHECKED_SPREAD
    repeat = stats.t.ppf(0.975, len(errors)) * np.sqrt(np.mean(np.square(errors)))
    return float(np.hypot(repeat, OTHER_VEHICLES_SPREAD))
