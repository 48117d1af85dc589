"""A lone crossing as equations for the influence lines (the matrix method, Kalin 2022, section 4.1)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft

from spanwise.arrays import Floats, Ints
from spanwise.site import Site
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.covariance import DRIFT_REACH_M, REFERENCE_M_S
from spanwise.weighing.deck import PULSE_REACH_M
from spanwise.weighing.influence import block_means
from spanwise.weighing.layout import places_m
from spanwise.weighing.motion import Motion
from spanwise.weighing.response import GAUSS_POINT

STEP_M = 0.1
BIN_M = 0.15
# Real lines do not end at the supports: skew, approach slabs and a rough survey all move them.
MARGIN_M = 4.0
# A gauge's line has a corner near the gauge and at each support. Elsewhere it is smooth.
CORNER_REACH_M, CORNER_STEPS = 2.0, 2
POINTS_PER_SPAN = 30
# Both are just enough to settle what the runs leave open.
SMOOTHING_M = 0.12
OFF_BRIDGE_PENALTY = 0.003
# Below this share of a crossing's peak, no axle is on the bridge.
EMPTY_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Knots:
    """The points of an even grid at which lines are measured. They lie close only where lines have detail."""

    grid_m: Floats
    chosen: Ints
    length_m: float
    sensors_m: float
    gauges: int
    fading: float = OFF_BRIDGE_PENALTY

    @classmethod
    def of(cls, site: Site) -> Self:
        sensors_m, gauges = np.array(places_m(site)), len(site.columns("strain"))
        low_m, high_m = min(sensors_m.min(), 0.0) - MARGIN_M, max(sensors_m.max(), site.length_m) + MARGIN_M
        grid_m = STEP_M * np.arange(round(low_m / STEP_M), round(high_m / STEP_M) + 1)
        supports_m = np.cumsum([0.0, *site.spans_m])

        def away_m(from_m: Floats) -> Floats:
            return np.asarray(np.abs(grid_m[:, None] - from_m).min(axis=1, initial=np.inf))

        steps = np.full(
            len(grid_m), max(round(max(site.spans_m) / POINTS_PER_SPAN / STEP_M), 2 * CORNER_STEPS)
        )
        steps[away_m(supports_m) < CORNER_REACH_M / 2] = 2 * CORNER_STEPS
        steps[away_m(sensors_m) < CORNER_REACH_M] = CORNER_STEPS
        steps[away_m(sensors_m[gauges:]) < PULSE_REACH_M / 2] = 1
        is_corner = away_m(np.concatenate([supports_m, sensors_m])) < 0.501 * STEP_M
        chosen = [0]
        for point in range(1, len(grid_m)):
            if point - chosen[-1] >= steps[point] or is_corner[point] or point == len(grid_m) - 1:
                chosen.append(point)
        return cls(grid_m, np.array(chosen), site.length_m, float(sensors_m.mean()), gauges)

    @cached_property
    def x_m(self) -> Floats:
        return self.grid_m[self.chosen]

    @cached_property
    def _spread(self) -> Floats:
        return self.loading(self.grid_m[:, None].clip(max=self.x_m[-1] - 1e-9), np.ones(1))

    def on_grid(self, lines: Floats) -> Floats:
        return self._spread @ lines

    def loading(self, x_m: Floats, loads_t: Floats) -> Floats:
        """The (samples, knots) matrix that turns ordinates into the response to axles at (samples, axles)."""
        count = len(self.x_m)
        at = np.interp(x_m, self.x_m, np.arange(count))
        lower = np.minimum(at.astype(np.intp), count - 2)
        loads_t = loads_t * ((x_m >= self.x_m[0]) & (x_m <= self.x_m[-1]))
        cells, upper_t = (
            (lower + count * np.arange(len(x_m))[:, None]).ravel(),
            (loads_t * (at - lower)).ravel(),
        )
        size = len(x_m) * count
        summed = np.bincount(cells, loads_t.ravel() - upper_t, size) + np.bincount(cells + 1, upper_t, size)
        return np.asarray(summed.reshape(-1, count), dtype=float)

    @cached_property
    def _penalty(self) -> Floats:
        steps_m = np.diff(self.x_m)
        bends = np.diff(np.diff(np.eye(len(self.x_m)), axis=0) / steps_m[:, None], axis=0)
        beyond = np.maximum(-self.x_m, self.x_m - self.length_m).clip(0) / MARGIN_M
        return np.asarray(SMOOTHING_M**2 * bends.T @ bends + np.diag(self.fading * beyond**2 + 1e-9))

    def penalty(self, normal: Floats) -> Floats:
        """Keeps lines smooth and fades them off the bridge, in proportion to these normal equations."""
        return np.asarray(self._penalty * np.median(normal.diagonal()) * 0.1)


@dataclass(frozen=True, eq=False)
class Passage:
    """A vehicle that crossed alone, with its loads and motion as far as they are known.

    `weighting` has a row for each wavelength, which counts for less where bounce and ringing disturb it.
    """

    knots: Knots
    times_s: Floats
    widths_s: Floats
    values: Floats
    weighting: Floats
    forward: bool
    motion: Motion
    loads_t: Floats
    behind_m: Floats

    @classmethod
    def of(
        cls,
        knots: Knots,
        values: Floats,
        rate_hz: float,
        ringing_hz: float,
        forward: bool,
        motion: Motion,
        loads_t: Floats,
        behind_m: Floats,
    ) -> Self:
        way_m = knots.length_m + behind_m[-1]
        values, added = _completed(
            values, np.array(motion.when(-MARGIN_M - 1, way_m + MARGIN_M + 1)) * rate_hz
        )
        travel_m = motion.travel_m((np.arange(len(values) + 1) - added - 0.5) / rate_hz)
        first_m, last_m = max(-MARGIN_M - 1, travel_m[0]), min(way_m + MARGIN_M + 1, travel_m[-1])
        rows = np.arange(len(travel_m))
        first, last = np.interp([first_m, last_m], travel_m, rows)
        count = int(max(min((last_m - first_m) / BIN_M, last - first), 2))
        edges = np.interp(np.linspace(first_m, last_m, count + 1), travel_m, rows)
        step_m, speed_m_s = (last_m - first_m) / count, (last_m - first_m) / (last - first) * rate_hz
        variances = _variances(np.arange(count) / (2 * count * step_m), speed_m_s, ringing_hz)
        weighting = (
            fft.dct(np.eye(count), axis=0, norm="ortho")
            * np.sqrt(step_m / variances)[:, None]
            / loads_t.sum()
        )
        times_s, widths_s = ((edges[1:] + edges[:-1] - 1) / 2 - added) / rate_hz, np.diff(edges) / rate_hz
        return cls(
            knots,
            times_s,
            widths_s,
            block_means(values, edges),
            weighting,
            forward,
            motion,
            loads_t,
            behind_m,
        )

    def moved(self, change_m: Floats) -> Self:
        return replace(self, motion=replace(self.motion, knots_m=self.motion.knots_m + change_m))

    @cached_property
    def loading(self) -> Floats:
        """The response of each bin to each ordinate."""
        along_m = np.hstack(
            [
                (self.motion.basis(self.times_s + side * self.widths_s) @ self.motion.knots_m)[:, None]
                - self.behind_m
                for side in (-GAUSS_POINT, GAUSS_POINT)
            ]
        )
        return self.knots.loading(
            along_m if self.forward else self.knots.length_m - along_m, np.tile(self.loads_t, 2) / 2
        )

    @cached_property
    def design(self) -> Floats:
        return self.weighting @ self.loading

    @cached_property
    def target(self) -> Floats:
        return self.weighting @ self.values

    @cached_property
    def normal(self) -> Floats:
        return self.design.T @ self.design

    @cached_property
    def right(self) -> Floats:
        return self.design.T @ self.target


def _completed(values: Floats, wanted_rows: Floats) -> tuple[Floats, int]:
    """The values with zeros for the empty bridge where a recording starts late or ends early; and the rows
    that were put in front. Without them one axle's error becomes an echo in the lines, a wheelbase away.
    """
    levels = np.abs(values).sum(axis=1)
    missing = np.array([-wanted_rows[0], wanted_rows[1] - len(values)]).clip(0, 3 * len(values))
    before, after = (missing * (levels[[0, -1]] < EMPTY_SHARE * levels.max())).astype(int).tolist()
    return np.pad(values, ((before, after), (0, 0))), before


def _variances(cycles_per_m: Floats, speed_m_s: float, ringing_hz: float) -> Floats:
    """The rough spectrum of a crossing's errors, relative to that of wander within the lane."""
    frequencies_hz = cycles_per_m * speed_m_s

    def peak(centre_hz: float, spread: float) -> Floats:
        return np.asarray(1 / (1 + ((frequencies_hz / centre_hz - 1) / spread) ** 2))

    shaking = 0.1 + peak(*facts.BOUNCE) + 20 * peak(ringing_hz, 0.06)
    wander = 1 / (1 + (2 * np.pi * cycles_per_m * DRIFT_REACH_M) ** 2)
    return np.asarray(0.004 + 0.1 * wander + shaking * (speed_m_s / REFERENCE_M_S) ** 2)
