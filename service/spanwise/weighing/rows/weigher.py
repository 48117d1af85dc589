"""Weighs the vehicles of an event from rows of strain gauges, one window after another."""

from dataclasses import dataclass, replace

import numpy as np

from spanwise.arrays import Floats, Mask
from spanwise.event import Event
from spanwise.site import Site
from spanwise.weighing.detectors.grouping import LONGEST_SPACING_M
from spanwise.weighing.rows.candidate import Candidate
from spanwise.weighing.rows.framing import first_load, frame, hand_over, moving_clock, pace_ahead, stops
from spanwise.weighing.rows.layout import gauge_rows
from spanwise.weighing.rows.loads import Loaded, fitted_loads, plain_loads
from spanwise.weighing.rows.model import RowModel
from spanwise.weighing.rows.motion import places_m, rising
from spanwise.weighing.rows.problem import Problem
from spanwise.weighing.rows.scan import LineSpectra
from spanwise.weighing.rows.search import Explanation, explain
from spanwise.weighing.rows.tracks import Tracks
from spanwise.weighing.rows.verdict import Evidence, Judge, is_phantom
from spanwise.weighing.rows.window import Window, block_means, extended
from spanwise.weighing.types import BridgeMode, EventFit, Solver, Weighing

LONG_SPACING_M = 10.0
FEWEST_ROWS = 8
RETRY_RATIO = 1.6
SLOW_M_S = 10.0


@dataclass(frozen=True, eq=False)
class _View:
    """The lines as the sound gauges see them."""

    sound: Mask
    tracks: Tracks
    spectra: LineSpectra
    rows: int


@dataclass(frozen=True, eq=False)
class _Rest:
    """An event's gauges from some row on, and the static response of the vehicles weighed so far.

    A vehicle that enters before it has been watched for `blind_m` may have had axles that went unseen.
    """

    strains: Floats
    static: Floats
    noise: Floats
    rate_hz: float
    blind_m: float
    follows_on: bool

    def problem(self, window: Window, tracks: Tracks, *, sharp: bool) -> Problem:
        explained = block_means(self.static[: int(np.ceil(window.edges[-1]))], window.edges)
        return replace(Problem.of(window, explained, self.noise, tracks, sharp), follows_on=self.follows_on)


class RowWeigher:
    """Finds and weighs vehicles on a site without axle detectors. It keeps nothing between events."""

    def __init__(
        self, site: Site, model: RowModel, mode: BridgeMode | None, solver: Solver = "dynamic"
    ) -> None:
        self._site, self._solver = site, solver
        self._columns = site.columns("strain")
        self._gauges = Tracks.of_gauges(site, model, mode)
        self._scatter = np.array(model.scatter)
        self._judge = Judge(site, model)
        self._all_sound = self._view(np.ones(len(self._columns), dtype=bool))

    def weigh(self, event: Event, sound: Mask) -> EventFit:
        """`sound` marks the site's channels that can be trusted. With no such gauge, nothing is found."""
        usable = sound[self._columns]
        strains = np.where(usable, event.values[:, self._columns], 0.0)
        static = np.zeros_like(strains)
        found: list[Weighing] = []
        if not strains.any():
            return EventFit((), static)
        view = self._all_sound if usable.all() else self._view(usable)
        noise, start = np.where(usable, event.noise[self._columns], 0.0), 0
        # Before a recording starts, a whole axle can have crossed.
        blind_m = 0.0 if event.start_index else max(LONG_SPACING_M - self._site.length_m, 0.0) + 1.0
        while len(strains) - start >= FEWEST_ROWS:
            rest = _Rest(
                strains[start:], static[start:], noise, event.rate_hz, blind_m, start > 0 and not blind_m
            )
            onset = first_load(rest.strains, rest.static, noise, view.tracks)
            if onset is None:
                break
            explanation = self._explain(rest, onset, view)
            finished, advance = hand_over(explanation, len(rest.strains))
            weighed = self._evidence(explanation, finished, rest, view, start / event.rate_hz)
            for evidence in weighed:
                self._add_response(static, evidence.vehicle, explanation.problem.window, start)
                found.append(self._judge.weighing(evidence))
            severed = any(evidence.vehicle.gone_m(view.tracks) < 0 for evidence in weighed)
            blind_m = self._site.length_m + LONGEST_SPACING_M if severed else 0.0
            start += advance
        return EventFit(tuple(sorted(found, key=lambda weighing: weighing.entry_s)), static)

    def _view(self, sound: Mask) -> _View:
        tracks = self._gauges.blended(self._scatter, sound)
        rows = sum(bool(sound[gauges].any()) for _, gauges in gauge_rows(self._site))
        return _View(sound, tracks, LineSpectra(tracks), rows)

    def _explain(self, rest: _Rest, onset: int, view: _View) -> Explanation:
        """Explain the next window, on the other clock too if slow traffic does not fit the first."""
        channels = (rest.strains - rest.static)[onset:] @ view.tracks.mixing

        def framed(clock: Floats) -> Window:
            pace = pace_ahead(channels, clock[onset:], rest.rate_hz, view.tracks, view.spectra)
            return frame(rest.strains, pace * clock, rest.rate_hz, view.tracks)

        def on(window: Window) -> Explanation:
            return explain(rest.problem(window, view.tracks, sharp=True), view.spectra)

        plain, moving = (
            np.arange(len(rest.strains) + 1.0),
            moving_clock(rest.strains, rest.noise, rest.rate_hz),
        )
        # Only a window on the moving clock is sure to reach as far as a stop that lies ahead.
        standing = stops(moving, rest.rate_hz) and stops(
            moving[: round(framed(moving).edges[-1])], rest.rate_hz
        )
        first, second = (moving, plain) if standing else (plain, moving)
        best = on(framed(first))
        if best.misfit_ratio > RETRY_RATIO and (standing or best.problem.window.speed_m_s < SLOW_M_S):
            return min(best, on(framed(second)), key=lambda explanation: explanation.misfit_ratio)
        return best

    def _evidence(
        self, explanation: Explanation, finished: list[int], rest: _Rest, view: _View, start_s: float
    ) -> list[Evidence]:
        if not finished:
            return []
        problem, times_s = explanation.problem, explanation.problem.window.times_s
        loaded = self._loads(explanation, rest, view)
        found = []
        for index in finished:
            vehicle = loaded.candidates[index]
            entry_s, exit_s = explanation.crossing_s(vehicle)
            on = (times_s >= entry_s) & (times_s <= exit_s)
            evidence = Evidence(
                vehicle=vehicle,
                entry_s=start_s + entry_s,
                exit_s=start_s + exit_s,
                whole=vehicle.watched_m(view.tracks) > rest.blind_m and vehicle.gone_m(view.tracks) > 0,
                timed=view.rows > 1,
                misfit_ratio=problem.misfit_ratio(explanation.candidates, on),
                axles_certain=explanation.axles_certain[index],
                gvw_sd_t=loaded.gvw_sd_t[index],
                condition_number=loaded.condition_number,
            )
            if not is_phantom(evidence, view.tracks):
                found.append(evidence)
        return found

    def _loads(self, explanation: Explanation, rest: _Rest, view: _View) -> Loaded:
        window, vehicles = explanation.problem.window, explanation.candidates
        if self._solver == "moses":
            return plain_loads(rest.problem(window, self._gauges, sharp=False), vehicles, view.sound)
        return fitted_loads(rest.problem(window, view.tracks, sharp=False), vehicles)

    def _add_response(self, static: Floats, vehicle: Candidate, window: Window, start: int) -> None:
        gauges = self._gauges
        times_s = (np.arange(len(static)) - start) / window.rate_hz
        travel_m = extended(times_s, window.times_s, rising(vehicle.motion.travel_m))
        reach_m = gauges.start_m, gauges.length_m - gauges.start_m + vehicle.behind_m[-1]
        near = slice(*np.searchsorted(travel_m, reach_m))
        x_m = places_m(travel_m[near], vehicle.behind_m, vehicle.forward, gauges.length_m)
        for axle_x_m, load_t in zip(x_m.T, vehicle.loads_t, strict=True):
            static[near] += load_t * gauges.read(vehicle.shares @ gauges.lines, axle_x_m)
