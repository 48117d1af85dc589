"""Puts right axles that were missed or invented, by trying each likely correction against the fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing.classes import group_axles
from spanwise.weighing.rows.candidate import Candidate
from spanwise.weighing.rows.problem import GROUP_SPACING_M, Problem
from spanwise.weighing.rows.refine import Fit, refine

MOST_EDITS = 6
TRIED_IN_FULL = 3
HOPELESS_COST = 40.0
FAINT_T = 5.0
CAR_WHEELBASE_M = 2.7
SUSPECT_SHARE = 0.35


def edit_axles(problem: Problem, fit: Fit) -> tuple[Fit, list[float]]:
    """The corrected fit, and for each vehicle how much more the next best count of axles would cost."""
    margins: list[float] = []
    for _ in range(len(fit.candidates)):
        # The vehicles take turns at the front.
        fit, margin = _edit_first(problem, fit)
        if margin is not None:
            fit = replace(fit, candidates=(*fit.candidates[1:], fit.candidates[0]))
            margins.append(margin)
    return fit, margins


def _edit_first(problem: Problem, fit: Fit) -> tuple[Fit, float | None]:
    """The margin is None if the vehicle itself turns out to be invented."""
    vehicle, others = fit.candidates[0], fit.candidates[1:]
    rest = problem.without(others)
    best, margin = refine(rest, [vehicle], rounds=0), np.inf
    for _ in range(MOST_EDITS):
        trials = [refine(rest, [variant], rounds=1) for variant in _variants(best.candidates[0])]
        trials.sort(key=lambda trial: trial.cost)
        hopeful = [trial for trial in trials[:TRIED_IN_FULL] if trial.cost < best.cost + HOPELESS_COST]
        refined = [refine(rest, trial.candidates, rounds=4) for trial in hopeful]
        rival = min([trials[0], *refined], key=lambda trial: trial.cost)
        margin = rival.cost - best.cost
        if margin >= 0:
            break
        best = rival
    edited = refine(problem, [*best.candidates, *others], rounds=0)
    # The others may take over a faint vehicle's load, if they are let move.
    gone = refine(problem, others, rounds=2 if vehicle.loads_t.sum() < FAINT_T else 0)
    if gone.cost < edited.cost:
        return gone, None
    return edited, float(margin)


def _variants(vehicle: Candidate) -> Iterator[Candidate]:
    """The vehicle with one axle more or fewer in a group, or without a light axle."""
    behind_m, loads_t = vehicle.behind_m, vehicle.loads_t

    def regrouped(group: range, count: int, spacing_m: float) -> Candidate:
        middle_m = np.average(behind_m[group], weights=loads_t[group])
        places_m: Floats = middle_m + spacing_m * (np.arange(count) - (count - 1) / 2)
        each_t = np.full(count, loads_t[group].sum() / count)
        return vehicle.with_axles(
            np.append(np.delete(behind_m, group), places_m), np.append(np.delete(loads_t, group), each_t)
        )

    for group in group_axles(np.diff(behind_m).tolist()):
        yield regrouped(group, len(group) + 1, GROUP_SPACING_M)
        if len(group) > 1:
            yield regrouped(group, len(group) - 1, GROUP_SPACING_M)
    if len(loads_t) == 1:
        yield regrouped(range(1), 2, CAR_WHEELBASE_M)
    for axle in np.flatnonzero(loads_t < SUSPECT_SHARE * loads_t.max()):
        yield vehicle.with_axles(np.delete(behind_m, axle), np.delete(loads_t, axle))
