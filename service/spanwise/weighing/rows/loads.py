"""The final axle loads, once it is known where every axle was at every moment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanwise.arrays import Mask
from spanwise.weighing.moses import moses_loads
from spanwise.weighing.rows.candidate import Candidate
from spanwise.weighing.rows.problem import Problem, parameters
from spanwise.weighing.rows.refine import normal_equations, refine


@dataclass(frozen=True, eq=False)
class Loaded:
    """Vehicles, the standard deviation that the fit leaves on each gross weight, and its conditioning."""

    candidates: tuple[Candidate, ...]
    gvw_sd_t: tuple[float, ...]
    condition_number: float


def fitted_loads(problem: Problem, candidates: Sequence[Candidate]) -> Loaded:
    """Regularised, non-negative loads, with each vehicle's place across the deck."""
    owners = np.concatenate([np.full(len(parameters(c)), index) for index, c in enumerate(candidates)])
    is_load = np.concatenate([np.arange(len(parameters(c))) < len(c.loads_t) for c in candidates])
    is_share = np.concatenate([np.arange(len(parameters(c)))[::-1] < len(c.shares) for c in candidates])
    fitted = refine(problem, candidates, enough=1e-3, free=is_load | is_share).candidates
    curvature, _ = normal_equations(problem, fitted, problem.left(fitted))
    sums = (is_load[:, None] & (owners[:, None] == np.arange(len(fitted)))).astype(float)
    variances = np.sum(sums * np.linalg.solve(curvature + 1e-9 * np.eye(len(owners)), sums), axis=0)
    design = np.concatenate([problem.sharpened(c.unit_responses(problem.tracks)) for c in fitted])
    powers = np.linalg.eigvalsh(design @ design.T)
    condition = np.sqrt(powers[-1] / max(powers[0], 1e-20 * powers[-1], 1e-300))
    return Loaded(fitted, tuple(np.sqrt(variances.clip(0)).tolist()), float(condition))


def plain_loads(problem: Problem, candidates: Sequence[Candidate], sound: Mask) -> Loaded:
    """Moses's loads from the sum of the sound gauges. The problem's channels must be the gauges."""
    design = np.concatenate([c.unit_responses(problem.tracks) @ sound for c in candidates]).T
    loads_t, covariance, condition = moses_loads(design, problem.values @ sound)
    each = np.split(np.arange(len(loads_t)), np.cumsum([len(c.loads_t) for c in candidates])[:-1])
    # Neighbouring samples repeat one misfit, where the covariance takes each as news.
    repeats = max(problem.tracks.length_m / 4 / problem.window.step_m, 1.0)
    return Loaded(
        tuple(replace(c, loads_t=loads_t[axles]) for c, axles in zip(candidates, each, strict=True)),
        tuple(float(np.sqrt(repeats * abs(covariance[np.ix_(axles, axles)].sum()))) for axles in each),
        condition,
    )
