"""Measures a track's influence lines together with the motions of the known vehicles that ran on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline

from spanwise.arrays import Floats
from spanwise.site import Site
from spanwise.weighing.influence import LineEquations, load_matrix
from spanwise.weighing.rows.first_guess import Guess
from spanwise.weighing.rows.layout import gauge_rows, gauged_span_m
from spanwise.weighing.rows.motion import Motion, places_m
from spanwise.weighing.rows.window import Window

MOST_POINTS = 500
SMOOTHING_STEPS = 0.5
OFF_BRIDGE_PENALTY = 0.01
INDEPENDENT_MISFITS = 30
GUESS_PLACE_SD = 0.05
GUESS_PACE_SD = 0.05
STRETCHES = np.linspace(0.88, 1.12, 13)
ROUNDS = 12
SETTLED_M = 0.005


@dataclass(frozen=True, eq=False)
class Grid:
    """Where lines are measured. Real ones do not end at the supports, so it reaches past both."""

    x_m: Floats
    length_m: float
    gauges_x_m: float

    @classmethod
    def of(cls, site: Site) -> Self:
        step_m = max(float(np.clip(gauged_span_m(site) / 100, 0.15, 0.3)), site.length_m / MOST_POINTS)
        margin_m = float(np.clip(site.length_m / 2, 2.5, 4.0))
        x_m = np.arange(-margin_m, site.length_m + margin_m + step_m / 2, step_m)
        return cls(x_m, site.length_m, float(np.mean([row_m for row_m, _ in gauge_rows(site)])))

    @property
    def step_m(self) -> float:
        return float(self.x_m[1] - self.x_m[0])

    @cached_property
    def _penalty(self) -> Floats:
        curvature = SMOOTHING_STEPS**2 * np.diff(np.eye(len(self.x_m)), 2, axis=0)
        beyond = np.maximum(-self.x_m, self.x_m - self.length_m).clip(0) / -self.x_m[0]
        return np.asarray(curvature.T @ curvature + np.diag(OFF_BRIDGE_PENALTY * beyond**2 + 1e-9))

    def penalty(self, normal: Floats) -> Floats:
        """Keeps lines smooth and fades them off the bridge, in proportion to these normal equations."""
        return np.asarray(self._penalty * np.trace(normal) / len(normal))

    def lines(self, equations: LineEquations) -> Floats:
        normal = equations.normal + self.penalty(equations.normal)
        return np.asarray(linalg.solve(normal, equations.right, assume_a="pos"))


@dataclass(frozen=True, eq=False)
class Passage:
    """A known vehicle's strains, and its motion as far as that is known."""

    grid: Grid
    window: Window
    motion: Motion
    forward: bool
    loads_t: Floats
    behind_m: Floats

    @classmethod
    def guessed(
        cls, grid: Grid, strains: Floats, rate_hz: float, loads_t: Floats, behind_m: Floats, guess: Guess
    ) -> Self:
        way_m, spare_m = grid.length_m + behind_m[-1], 1 - grid.x_m[0]
        travel_m = guess.speed_m_s * ((np.arange(len(strains) + 1) - 0.5) / rate_hz - guess.entry_s)
        first, last = np.searchsorted(travel_m, [-spare_m, way_m + spare_m]).clip(0, len(strains))
        window = Window.along(strains[first:last], rate_hz, travel_m[first : last + 1], grid.step_m / 2)
        travel_m = guess.speed_m_s * (window.times_s + first / rate_hz - guess.entry_s)
        motion = Motion.through(window.times_s, travel_m, way_m)
        return cls(grid, window, motion, guess.forward, loads_t, behind_m)

    @cached_property
    def axles_x_m(self) -> Floats:
        return places_m(self.motion.travel_m, self.behind_m, self.forward, self.grid.length_m)

    @cached_property
    def design(self) -> Floats:
        return np.asarray(load_matrix(self.grid.x_m, self.axles_x_m, self.loads_t).toarray())

    @property
    def weight(self) -> float:
        """Makes every run count alike, however slow or heavy."""
        return float(self.window.step_m / self.loads_t.sum() ** 2)

    @cached_property
    def equations(self) -> LineEquations:
        weighted = self.weight * self.design.T
        return LineEquations(weighted @ self.design, weighted @ self.window.values)

    def misfit(self, lines: Floats) -> Floats:
        return self.window.values - self.design @ lines


def measure_lines(passages: Sequence[Passage]) -> Floats:
    """Least-squares lines of shape (grid points, gauges)."""
    return passages[0].grid.lines(LineEquations.total([passage.equations for passage in passages]))


def align(passages: Sequence[Passage], mixing: Floats) -> list[Passage]:
    """Refine the motions of one track's runs, on the channels that `mixing` makes of the gauges.

    Lines and motions can stand in for one another, so fitting them in turn hardly moves. The lines are
    eliminated from each Gauss-Newton step instead (variable projection).
    """
    mixed = _rescaled([replace(p, window=p.window.holding(p.window.values @ mixing)) for p in passages])
    usual = np.concatenate([p.motion.terms * (p.motion.stiffness == 0) for p in mixed])
    stiffness = np.concatenate([_stiffness(p.motion) for p in passages])
    cuts = np.cumsum([len(p.motion.terms) for p in passages])[:-1]
    for _ in range(ROUNDS):
        curvature, slope = _motion_equations(mixed)
        terms = np.concatenate([p.motion.terms for p in mixed])
        step = np.linalg.solve(curvature + np.diag(stiffness**2), slope - stiffness**2 * (terms - usual))
        changes = np.split(step, cuts)
        largest_m = max(np.abs(p.motion.basis @ c).max() for p, c in zip(mixed, changes, strict=True))
        damping = 1 / max(1.0, largest_m)
        mixed = [replace(p, motion=p.motion.moved(damping * c)) for p, c in zip(mixed, changes, strict=True)]
        if largest_m < SETTLED_M:
            break
    return [replace(p, motion=m.motion) for p, m in zip(passages, mixed, strict=True)]


def _rescaled(passages: Sequence[Passage]) -> list[Passage]:
    """Correct an error that the runs' speeds share, which only the known axle spacings can show.

    At the wrong speeds the lines grow ripples that make up for it, and small steps stay caught in them. The
    spacings are stretched for the search, not the lines, so that smoothing favours no speed.
    """
    grid, misfits = passages[0].grid, []
    for stretch in STRETCHES:
        total = LineEquations.total([replace(p, behind_m=stretch * p.behind_m).equations for p in passages])
        lines = grid.lines(total)
        left = sum(p.weight * np.sum(p.window.values**2) for p in passages) - np.sum(lines * total.right)
        misfits.append(np.log(max(left, 1e-300)))
    costs = INDEPENDENT_MISFITS * len(passages) * np.array(misfits) + ((STRETCHES - 1) / GUESS_PACE_SD) ** 2
    fine = np.linspace(STRETCHES[0], STRETCHES[-1], 241)
    scale = 1 / fine[np.argmin(CubicSpline(STRETCHES, costs)(fine))]
    rescaled = []
    for p in passages:
        fixed_m = grid.gauges_x_m if p.forward else grid.length_m - grid.gauges_x_m
        motion = p.motion.moved((scale - 1) * p.motion.terms).shifted((1 - scale) * fixed_m)
        rescaled.append(replace(p, motion=motion))
    return rescaled


def _stiffness(motion: Motion) -> Floats:
    """The first guess holds what the runs leave open: where the lines lie, and in part their length."""
    way_m = motion.terms[1]
    return np.concatenate([[1 / (GUESS_PLACE_SD * way_m), 1 / (GUESS_PACE_SD * way_m)], motion.stiffness[2:]])


def _motion_equations(passages: Sequence[Passage]) -> tuple[Floats, Floats]:
    """Normal equations for a step in all motions' terms, with the lines following at their best."""
    grid = passages[0].grid
    total = LineEquations.total([p.equations for p in passages])
    lines = grid.lines(total)
    slopes = np.gradient(lines, grid.step_m, axis=0)
    blocks, rights, couplings, squares = [], [], [], 0.0
    for p in passages:
        misfit, basis = p.misfit(lines), p.motion.basis
        per_metre = (1 if p.forward else -1) * p.design @ slopes
        change = basis[:, :, None] * per_metre[:, None, :]
        blocks.append(p.weight * (basis.T * np.sum(per_metre**2, axis=1)) @ basis)
        rights.append(p.weight * basis.T @ np.sum(per_metre * misfit, axis=1))
        couplings.append(p.weight * np.tensordot(p.design.T, change, 1))
        squares += p.weight * float(np.sum(misfit**2))
    coupling = np.concatenate(couplings, axis=1)
    root = linalg.cholesky(total.normal + grid.penalty(total.normal), lower=True)
    absorbed = linalg.solve_triangular(root, coupling.reshape(len(root), -1), lower=True)
    absorbed = absorbed.reshape(coupling.shape).transpose(1, 0, 2).reshape(coupling.shape[1], -1)
    signal = sum(p.weight * np.sum(p.window.values**2) for p in passages)
    precision = INDEPENDENT_MISFITS * len(passages) / (squares + 1e-3 * signal)
    curvature = linalg.block_diag(*blocks) - absorbed @ absorbed.T
    return precision * curvature, precision * np.concatenate(rights)
