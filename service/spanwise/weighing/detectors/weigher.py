"""From an event to its weighed vehicles, on a site with axle detectors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spanwise.arrays import Floats, Mask
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.site import Site
from spanwise.weighing.classes import LIGHT_T
from spanwise.weighing.detectors.finder import LaneFinder, find_tracks
from spanwise.weighing.detectors.model import DetectorModel, shares
from spanwise.weighing.detectors.retiming import may_change_speed, retime
from spanwise.weighing.detectors.solver import Loads, LoadSolver
from spanwise.weighing.detectors.track import Track
from spanwise.weighing.influence import interpolate
from spanwise.weighing.moses import moses_loads
from spanwise.weighing.types import BridgeMode, EventFit, Solver, Weighing

VEHICLES_PER_SOLVE = 3
WINDOW_MARGIN_M = 3.0
TRAVEL_STEP_M = 0.1
LIGHTEST_VEHICLE_T = 0.5
RETIMING_ROUNDS = 3
# A changing speed is known less well than the solver assumes.
UNSTEADY_ERROR = 0.02


class DetectorWeigher:
    def __init__(self, site: Site, model: DetectorModel, mode: BridgeMode | None, solver: Solver) -> None:
        self._site, self._model, self._is_moses = site, model, solver == "moses"
        self._gauges = site.columns("strain")
        self._finders = [LaneFinder(site, lane, part, model.pulses) for lane, part in model.lanes.items()]
        self._strangers = [
            c for c in site.columns("axle_detector") if site.channels[c].lane not in model.lanes
        ]
        self._solver = LoadSolver(site, model, mode)
        self._reach_m = float(model.lines.grid_m[0]), float(model.lines.grid_m[-1])

    def weigh(self, event: Event, sound: Mask) -> EventFit:
        """`event.values` must be finite; `sound` marks the site's channels that may be used."""
        tracks, solutions = self.fit(event, sound)
        static = self._total(event, tracks, solutions) * (1 - self._model.inertia_share)
        return EventFit(tuple(map(self._weighing, tracks, solutions)), static)

    def fit(self, event: Event, sound: Mask) -> tuple[list[Track], list[Loads]]:
        """Solve, and put right what the gauges contradict: pulses with no load behind them, and motions."""
        tracks = find_tracks(self._finders, event, sound)
        solutions = self._solve(event, sound, tracks)
        kept = [i for i, solution in enumerate(solutions) if self._is_real(tracks[i], solution)]
        tracks, solutions = [tracks[i] for i in kept], [solutions[i] for i in kept]
        for _ in range(RETIMING_ROUNDS):
            retimed = self._retime(event, sound, tracks, solutions)
            if retimed is None:
                break
            tracks, solutions = retimed, self._solve(event, sound, retimed)
        return [self._doubt_lane(event, track) for track in self._doubt_motions(tracks)], solutions

    def _doubt_lane(self, event: Event, track: Track) -> Track:
        """Traffic in a lane that is not calibrated cannot be told apart, only noticed."""
        if not self._strangers:
            return track
        gain = self._model.lanes[track.lane].stations[0].height_per_t
        beside = event.values[_rows(event, track.between(0.0, self._site.length_m)), self._strangers]
        is_busy = np.abs(beside).max() > 0.6 * gain * track.heights_t.max()
        return track.flagged(Flag.LANE_UNCERTAIN) if is_busy else track

    def _doubt_motions(self, tracks: list[Track]) -> list[Track]:
        """A halt over the detectors blurs the spacings, and an unsure motion spoils its neighbours' fit."""
        spans_s = [track.between(0.0, self._site.length_m) for track in tracks]
        doubted: set[int] = set()
        for track, (start_s, stop_s) in zip(tracks, spans_s, strict=True):
            is_unsure = Flag.SPEED_UNCERTAIN in track.flags or (
                not track.is_steady and track.halts_at_detectors
            )
            together = {i for i, span_s in enumerate(spans_s) if span_s[0] < stop_s and span_s[1] > start_s}
            if is_unsure or (track.is_retimed and len(together) > 1):
                doubted |= together
        return [t.flagged(Flag.SPEED_UNCERTAIN) if i in doubted else t for i, t in enumerate(tracks)]

    def _is_real(self, track: Track, solution: Loads) -> bool:
        """Ringing can pass for a car's pulses, but it puts no weight on the gauges."""
        pulses_t = track.heights_t.mean(axis=1).sum()
        least_t = max(
            LIGHTEST_VEHICLE_T, 0.4 * pulses_t, 3 * self._model.uncertainty_factor * solution.gvw_sd_t
        )
        return bool(pulses_t > LIGHT_T or solution.loads_t.sum() > least_t)

    def _retime(
        self, event: Event, sound: Mask, tracks: list[Track], solutions: list[Loads]
    ) -> list[Track] | None:
        """Detectors see only a few metres of the crossing; elsewhere the gauges must tell the motion."""
        unsure = [i for i, track in enumerate(tracks) if may_change_speed(track, solutions[i].misfit)]
        if not unsure:
            return None
        used = sound[self._gauges]
        left = event.values[:, self._gauges] - self._total(event, tracks, solutions)
        retimed, changed = list(tracks), False
        for index in unsure:
            track, solution = tracks[index], solutions[index]
            rows, response = self._static(event, track, solution)
            left[rows] += response
            # Loads from a wrong motion are wrong too; the pulses' heights do not depend on it.
            guess = solution if track.is_retimed else replace(solution, loads_t=track.heights_t.mean(axis=1))
            travel_m, shape = self._along_travel(track, guess)
            better = retime(
                track,
                travel_m,
                shape[:, used],
                left[:, used],
                event.rate_hz,
                solution.loads_t.sum() / guess.loads_t.sum(),
            )
            if better is not None:
                retimed[index], changed = better[0], True
                rows, response = self._static(
                    event, better[0], replace(guess, loads_t=better[1] * guess.loads_t)
                )
            left[rows] -= response
        return retimed if changed else None

    def _total(self, event: Event, tracks: Sequence[Track], solutions: Sequence[Loads]) -> Floats:
        static = np.zeros((len(event.values), len(self._gauges)))
        for track, solution in zip(tracks, solutions, strict=True):
            rows, response = self._static(event, track, solution)
            static[rows] += response
        return static

    def _solve(self, event: Event, sound: Mask, tracks: Sequence[Track]) -> list[Loads]:
        """A few vehicles at a time, each with its neighbours, so that a queue costs no more per vehicle."""
        spans_s = [track.between(*self._reach_m) for track in tracks]
        solve = self._moses if self._is_moses else self._solver.solve
        solutions: dict[int, Loads] = {}
        for batch in _batches(spans_s):
            edges_s = [
                tracks[i].between(self._reach_m[0] - WINDOW_MARGIN_M, self._reach_m[1] + WINDOW_MARGIN_M)
                for i in batch
            ]
            start_s, stop_s = min(edge[0] for edge in edges_s), max(edge[1] for edge in edges_s)
            present = [i for i, span in enumerate(spans_s) if span[0] < stop_s and span[1] > start_s]
            solved = solve(event, sound, [tracks[i] for i in present], (start_s, stop_s))
            solutions |= {i: loads for i, loads in zip(present, solved, strict=True) if i in batch}
        return [solutions[index] for index in range(len(tracks))]

    def _moses(
        self, event: Event, sound: Mask, tracks: Sequence[Track], window_s: tuple[float, float]
    ) -> list[Loads]:
        lines = self._model.lines
        rows = _rows(event, window_s)
        times_s = np.arange(rows.start, rows.stop) / event.rate_hz
        signs = np.sign(np.sum([shares(table) for table in lines.arrays.values()], axis=0))
        signs *= sound[self._gauges]
        units = [
            np.interp(track.axles_x_m(times_s), lines.grid_m, lines.arrays[track.lane] @ signs, 0.0, 0.0)
            for track in tracks
        ]
        loads_t, covariance, condition = moses_loads(
            np.hstack(units), event.values[rows, self._gauges] @ signs
        )
        owner = np.repeat(np.arange(len(tracks)), [len(track.behind_m) for track in tracks])
        # The residual is vibration, which is far from white: count it as ten independent values.
        spread = covariance * len(times_s) / 10
        return [
            Loads(
                loads_t[mine], float(np.sqrt(mine @ spread @ mine)), np.ones(len(signs)), 0.0, condition, 0.0
            )
            for mine in (owner == index for index in range(len(tracks)))
        ]

    def _along_travel(self, track: Track, solution: Loads) -> tuple[Floats, Floats]:
        """Evenly spaced travel over the whole crossing, and the gauges' static response there."""
        lines = self._model.lines
        start_m, stop_m = track.travel_at(np.array(track.between(*self._reach_m)))
        travel_m = np.arange(start_m, stop_m + TRAVEL_STEP_M, TRAVEL_STEP_M)
        x_m = track.sign * (travel_m[:, None] - track.behind_m)
        own = solution.loads_t @ lines.at(track.lane, x_m)
        response = own * solution.gauge_factors
        if track.beside_lane is not None:
            response += solution.beside_share * (solution.loads_t @ lines.at(track.beside_lane, x_m) - own)
        return travel_m, response

    def _static(self, event: Event, track: Track, solution: Loads) -> tuple[slice, Floats]:
        travel_m, response = self._along_travel(track, solution)
        rows = _rows(event, track.between(*self._reach_m))
        reached_m = track.travel_at(np.arange(rows.start, rows.stop) / event.rate_hz)
        return rows, interpolate(response, (reached_m - travel_m[0]) / TRAVEL_STEP_M)

    def _weighing(self, track: Track, solution: Loads) -> Weighing:
        entry_s, exit_s = track.between(0.0, self._site.length_m)
        spread_t = max(self._model.uncertainty_factor, solution.misfit / 2) * solution.gvw_sd_t
        scale_t = (
            np.hypot(self._model.scale_uncertainty, UNSTEADY_ERROR * (not track.is_steady))
            * solution.loads_t.sum()
        )
        return Weighing(
            lane=track.lane,
            entry_s=entry_s,
            exit_s=exit_s,
            speed_m_s=(self._site.length_m + float(track.behind_m[-1])) / (exit_s - entry_s),
            axle_loads_t=tuple(solution.loads_t.tolist()),
            axle_spacings_m=tuple(np.diff(track.behind_m).tolist()),
            gvw_uncertainty_t=1.96 * float(np.hypot(spread_t, scale_t)),
            condition_number=solution.condition_number,
            astride=track.beside_lane is not None,
            flags=track.flags | {Flag.POOR_FIT} if solution.is_odd else track.flags,
        )


def _rows(event: Event, span_s: tuple[float, float]) -> slice:
    start = min(max(0, int(span_s[0] * event.rate_hz)), len(event.values) - 1)
    return slice(start, max(min(len(event.values), int(span_s[1] * event.rate_hz) + 1), start + 1))


def _batches(spans_s: Sequence[tuple[float, float]]) -> Iterator[list[int]]:
    """Vehicles in order of entry, a few at a time, kept together only while they overlap."""
    batch: list[int] = []
    for index in sorted(range(len(spans_s)), key=spans_s.__getitem__):
        if batch and (
            len(batch) == VEHICLES_PER_SOLVE or spans_s[index][0] > max(spans_s[i][1] for i in batch)
        ):
            yield batch
            batch = []
        batch.append(index)
    if batch:
        yield batch
