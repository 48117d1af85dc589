"""Least-squares refinement of everything about a set of vehicles except how many axles they have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from spanwise.arrays import Floats, Mask
from spanwise.weighing.rows.candidate import Candidate
from spanwise.weighing.rows.problem import Problem, expectations, parameters
from spanwise.weighing.rows.tracks import Tracks

DAMPINGS = (1e-4, 1e-2, 0.3, 5.0)
LIGHTEST_T = 1e-3


@dataclass(frozen=True, eq=False)
class Fit:
    candidates: tuple[Candidate, ...]
    cost: float


def refine(
    problem: Problem,
    candidates: Sequence[Candidate],
    rounds: int = 8,
    enough: float = 0.3,
    free: Mask | None = None,
) -> Fit:
    """Levenberg-Marquardt steps in the `free` parameters (or all), until one gains less than `enough`."""
    left = problem.left(candidates)
    fit = Fit(tuple(candidates), problem.cost(candidates, left))
    for _ in range(rounds if candidates else 0):
        curvature, slope = normal_equations(problem, fit.candidates, left)
        if free is not None:
            curvature, slope = curvature * np.outer(free, free), slope * free
        for damping in DAMPINGS:
            step = np.linalg.solve(curvature + np.diag(damping * np.diag(curvature) + 1e-9), slope)
            moved = _moved(fit.candidates, step)
            moved_left = problem.left(moved)
            gain = fit.cost - problem.cost(moved, moved_left)
            if gain > 0:
                fit, left = Fit(moved, fit.cost - gain), moved_left
                break
        if gain < enough:
            break
    return fit


def normal_equations(
    problem: Problem, candidates: Sequence[Candidate], left: Floats
) -> tuple[Floats, Floats]:
    """Curvature and downhill slope of half the cost, over the candidates' `parameters` in turn."""
    changes = problem.sharpened(np.concatenate([_changes(c, problem.tracks) for c in candidates]))
    precision = problem.independent / (left @ left + problem.floor)
    curvature, slope = precision * (changes @ changes.T), precision * (changes @ left)
    start = 0
    for candidate in candidates:
        rows, wanted = expectations(candidate)
        own = slice(start, start := start + rows.shape[1])
        curvature[own, own] += rows.T @ rows
        slope[own] += rows.T @ (wanted - rows @ parameters(candidate))
    return curvature, slope


def _changes(candidate: Candidate, tracks: Tracks) -> Floats:
    """Derivatives of the response, of shape (parameters, samples, channels)."""
    x_m, loads_t = candidate.axles_x_m(tracks).T, candidate.loads_t
    points, count, channels = tracks.lines.shape
    signed_t = loads_t if candidate.forward else -loads_t
    per_metre = tracks.read(candidate.shares @ tracks.slopes, x_m) * signed_t[:, None, None]
    on_tracks = tracks.read(tracks.lines.reshape(points, -1), x_m).reshape(*x_m.shape, count, channels)
    per_share = np.tensordot(loads_t, on_tracks, 1).transpose(1, 0, 2)
    per_term = candidate.motion.basis.T[:, :, None] * per_metre.sum(axis=0)
    per_tonne = np.tensordot(on_tracks, candidate.shares, (2, 0))
    return np.concatenate([per_tonne, -per_metre[1:], per_term, per_share - per_share.mean(axis=0)])


def _moved(candidates: Sequence[Candidate], step: Floats) -> tuple[Candidate, ...]:
    moved, start = [], 0
    for candidate in candidates:
        axles = len(candidate.loads_t)
        ends = start + np.cumsum([0, axles, axles - 1, len(candidate.motion.terms), len(candidate.shares)])
        loads, places, terms, shares = (step[a:b] for a, b in pairwise(ends))
        start = ends[-1]
        across = candidate.shares + shares - shares.mean()
        driven = replace(candidate, shares=across, motion=candidate.motion.moved(terms))
        loads_t = np.maximum(candidate.loads_t + loads, LIGHTEST_T)
        moved.append(driven.with_axles(candidate.behind_m + np.append(0.0, places), loads_t))
    return tuple(moved)
