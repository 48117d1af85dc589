"""The model as the solver needs it: arrays, seen through the channels that are sound."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats, Mask
from spanwise.site import Site
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.layout import places_m
from spanwise.weighing.model import Errors, Surface, Track
from spanwise.weighing.motion import Motion

# The solver's work grows with the cube of this. Three rows under three lanes show no more patterns.
MOST_BLENDS = 14
# Bins are half as wide as the narrowest pulse under a slab. A gauge's peak is the rounder, the longer its
# span, and away from all sensors the lines are smooth.
BIN_M, BINS_PER_SPAN, LONGEST_BIN_M = 0.25, 36, 0.9
# The slab's own bending under a wheel has died away at this distance.
PULSE_REACH_M = 2.0
# Where a line is smaller than this share of its peak, an axle is hardly felt.
FELT_SHARE = 0.15
# A line's peak depends on just where the wheels pass, in a way that a few runs cannot measure. So each of the
# tallest peaks, which is what smoothing over this width removes, may differ by this share for each vehicle.
PEAK_WIDTH_M, PEAK_SD, MOST_PEAKS = 1.4, 0.25, 5
# Tyres' contact patches, and wheels that pass beside a sensor, widen a peak by about this much.
BLUR_M = 0.22
# A lane has a neighbour on each side at most.
MOST_NEIGHBOURS = 2


class Deck:
    """Lines and errors in blends of the sound channels. `values @ blending` gives the blends.

    Attributes
    ----------
    tables
        Shape (tracks, 1 + variations, grid points, blends): each track's lines, and how they vary across
        the deck. The first variation leads to a crawl, and the rest of the first `wanders` are wander within
        the lane. Each of the others leads all the way to a neighbouring lane.
    pulses
        Shape (tracks, grid points, blends): the part of the lines that is a detector's pulse.
    """

    def __init__(self, site: Site, surface: Surface, errors: Errors, sound: Mask) -> None:
        self.site, self.surface, self.errors, self.sound = site, surface, errors, sound
        self.length_m = site.length_m
        self.tracks = list(surface.lines)
        self.gauges = len(site.columns("strain"))
        self.start_m, self.step_m = float(surface.grid_m[0]), float(surface.grid_m[1] - surface.grid_m[0])
        self.axis_m = np.array([self.start_m, self.step_m, self.length_m])
        self.neighbours = [self._neighbours(track) for track in self.tracks]
        self._wander = [
            [
                surface.crawl[track][:, None] * surface.lines[track],
                *surface.wander[track],
                *self._peaks(surface.lines[track]),
            ]
            for track in self.tracks
        ]
        self.wanders = max(map(len, self._wander))
        self.variations = self.wanders + max(map(len, self.neighbours))
        self.raw_tables = np.array([self._table(number) for number in range(len(self.tracks))])
        self.raw_pulses = np.array([self._pulses(lines) for lines in surface.lines.values()])
        self.blending = self._blending()
        self.tables = self.raw_tables @ self.blending
        self.pulses = self.raw_pulses @ self.blending
        self._is_varied, self._has_pulses = (
            np.asarray(self.tables[:, 1:].any(axis=(2, 3))).tolist(),
            bool(self.pulses.any()),
        )
        self.take_errors(errors)

    def take_errors(self, errors: Errors) -> None:
        self.errors = errors
        self.drift = self.blending.T @ np.array(errors.drift) @ self.blending
        self.scatter = self.blending.T @ np.array(errors.scatter) @ self.blending
        self.ringing = (
            np.array([mode.pattern for mode in errors.ringing]).reshape(-1, len(self.sound)) @ self.blending
        )

    def vehicle(
        self, track: int, forward: bool, motion: Motion, loads_t: Floats, behind_m: Floats
    ) -> Hypothesis:
        """A vehicle on the middle of its track."""
        across = np.zeros(self.variations)
        across[0] = facts.crawling(motion.speed_m_s)
        return Hypothesis(track, forward, motion, loads_t, behind_m, np.zeros(len(loads_t)), across)

    def wander(self, vehicle: Hypothesis) -> float:
        """How far it is from the middle of its track, in deviations."""
        return float(np.abs(vehicle.across[1 : self.wanders]).max(initial=0.0))

    def free_parameters(self, vehicle: Hypothesis, loads_only: bool) -> list[bool]:
        """Which of a vehicle's parameters the signals can tell. A car's are few."""
        axles, is_lorry = vehicle.axles, vehicle.is_lorry
        if loads_only:
            return [n < axles for n in range(3 * axles + len(vehicle.motion.knots_m) + self.variations)]
        across = self._is_varied[vehicle.track]
        if not is_lorry:
            across = [n == 1 or (varied and n >= self.wanders) for n, varied in enumerate(across)]
        places = [False, *[True] * (axles - 1)]
        return [
            *[True] * axles,
            *places,
            *[self._has_pulses] * axles,
            *[True] * len(vehicle.motion.knots_m),
            *across,
        ]

    @cached_property
    def bins_m(self) -> Floats:
        """How long a bin may be while an axle is at each point of the grid."""
        away_m = np.abs(self.surface.grid_m[:, None] - places_m(self.site))[:, self.sound]
        is_detector = (np.arange(len(self.sound)) >= self.gauges)[self.sound]
        gauge_m = float(np.clip(max(self.site.spans_m) / BINS_PER_SPAN, BIN_M, 2 * BIN_M))
        return np.asarray(
            np.min(np.where(is_detector, BIN_M, gauge_m) + 0.25 * (away_m - 1.0).clip(0), axis=1).clip(
                max=LONGEST_BIN_M
            )
        )

    @cached_property
    def level_weights(self) -> Floats:
        """Weights on the channels' squares whose sum is about the square of the tonnes on the deck."""
        used = self.sound & (np.arange(len(self.sound)) < self.gauges)
        used = used if used.any() else self.sound
        return np.asarray(used / (self.raw_tables[:, 0] ** 2 @ used).max(axis=1).mean())

    @cached_property
    def blend_level_weights(self) -> Floats:
        """The same for the blends."""
        return np.asarray(
            np.ones(self.tables.shape[3]) / (self.tables[:, 0] ** 2).sum(axis=2).max(axis=1).mean()
        )

    @cached_property
    def felt_m(self) -> tuple[float, float]:
        """The stretch of `x_m` on which an axle moves the gauges clearly."""
        power = (self.raw_tables[:, 0] ** 2 @ self.level_weights).max(axis=0)
        x_m = self.surface.grid_m[power >= FELT_SHARE**2 * power.max()]
        return float(x_m[0]), float(x_m[-1])

    def middle_m(self, forward: bool) -> float:
        """How far an axle has come in the middle of that stretch."""
        return sum(self.felt_m) / 2 if forward else self.length_m - sum(self.felt_m) / 2

    def felt_s(self, vehicle: Hypothesis) -> tuple[float, float]:
        low_m, high_m = self.felt_m
        if not vehicle.forward:
            low_m, high_m = self.length_m - high_m, self.length_m - low_m
        return vehicle.motion.when(low_m, high_m + vehicle.wheelbase_m)

    def _neighbours(self, track: Track) -> list[int]:
        """The lanes beside a track, told by how they share their load among the gauges."""
        if track.is_astride:
            return [self.tracks.index(other) for other in self.tracks if set(other.lanes) < set(track.lanes)]
        lanes = [other for other in self.tracks if not other.is_astride]
        shares = np.array([np.abs(self.surface.lines[other]).max(axis=0) for other in lanes])
        shares /= np.linalg.norm(shares, axis=1, keepdims=True)
        apart = np.linalg.norm(shares[:, None] - shares, axis=2)
        own = lanes.index(track)
        beside = [
            n
            for n in np.argsort(apart[own])
            if n != own and apart[own, n] <= np.maximum(apart[own], apart[n]).min()
        ]
        return [self.tracks.index(lanes[n]) for n in beside[:MOST_NEIGHBOURS]]

    def _table(self, number: int) -> Floats:
        track = self.tracks[number]
        lines = self.surface.lines[track]
        table = np.zeros((1 + self.variations, *lines.shape))
        table[0] = lines
        for row, change in enumerate(self._wander[number], 1):
            table[row] = change
        for row, other in enumerate(self.neighbours[number], 1 + self.wanders):
            table[row] = self.surface.lines[self.tracks[other]] - lines
        return table

    def _peaks(self, lines: Floats) -> list[Floats]:
        """How the lines' peaks vary: the tallest each in its own height, and all together in width."""
        sharp = lines - ndimage.gaussian_filter1d(lines, PEAK_WIDTH_M / self.step_m, axis=0, mode="nearest")
        sharp *= np.abs(self.surface.grid_m[:, None] - places_m(self.site)) < 3 * PEAK_WIDTH_M
        heights = np.abs(sharp).max(axis=0) * self.sound
        tallest = [c for c in np.argsort(-heights)[:MOST_PEAKS] if heights[c] > 0.1 * heights.max()]
        blurred = ndimage.gaussian_filter1d(lines, BLUR_M / self.step_m, axis=0, mode="nearest") - lines
        return [blurred, *(PEAK_SD * sharp * (np.arange(len(heights)) == channel) for channel in tallest)]

    def _pulses(self, lines: Floats) -> Floats:
        grid_m, pulses = self.surface.grid_m, np.zeros_like(lines)
        for channel, x_m in list(enumerate(places_m(self.site)))[self.gauges :]:
            near = np.abs(grid_m - x_m) <= PULSE_REACH_M
            if near.any():
                own = lines[near, channel]
                pulses[near, channel] = own - np.linspace(own[0], own[-1], len(own))
        return pulses

    def _blending(self) -> Floats:
        """The sound channels at one size. Of many, only the blends that hold most line for their errors."""
        errors = np.array(self.errors.drift) + np.array(self.errors.scatter)
        flat = self.raw_tables.reshape(-1, len(self.sound))
        sizes = np.sqrt(np.diag(errors) + 1e-8 * np.mean(flat**2, axis=0))
        blending = np.diag(1 / np.where(sizes > 0, sizes, 1.0))[:, self.sound & (sizes > 0)]
        if blending.shape[1] > MOST_BLENDS:
            variances, patterns = np.linalg.eigh(blending.T @ errors @ blending)
            blending = blending @ patterns / np.sqrt(variances.clip(1e-6))
            lines = flat @ blending
            blending = blending @ np.linalg.eigh(lines.T @ lines)[1][:, -MOST_BLENDS:]
        return np.ascontiguousarray(blending)
