"""Finds axles: the non-negative loads, on a close comb of places, that best explain a window."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from spanwise.arrays import Floats
from spanwise.weighing.detectors.grouping import LONGEST_SPACING_M, MOST_AXLES
from spanwise.weighing.rows.candidate import Candidate
from spanwise.weighing.rows.motion import Motion
from spanwise.weighing.rows.parting import joined, parts, passing
from spanwise.weighing.rows.problem import CLOSEST_AXLES_M, Problem
from spanwise.weighing.rows.scan import Stream

COMB_M = 0.4
MOST_TEETH = 400
LIGHTEST_AXLE_T = 0.15
LIGHTEST_AXLE_SHARE = 0.05
NEARBY_M = 10.0


def seed(problem: Problem, known: Sequence[Candidate], streams: Sequence[Stream] = ()) -> list[Candidate]:
    """Vehicles found afresh along the motions of the known ones, and in these new streams."""
    combs = [_comb(problem, candidate, known) for candidate in known]
    combs += [_comb(problem, _steady(problem, stream), ()) for stream in streams]
    combs = [comb for comb in combs if len(comb.behind_m)]
    if not combs:
        return []
    design = np.concatenate([problem.sharpened(comb.unit_responses(problem.tracks)) for comb in combs])
    loads_t = non_negative(design @ design.T, design @ problem.left(()))
    each = np.split(loads_t, np.cumsum([len(comb.behind_m) for comb in combs])[:-1])
    gathered = [_gathered(comb.behind_m, teeth_t) for comb, teeth_t in zip(combs, each, strict=True)]
    trains = [comb.with_axles(*axles) for comb, axles in zip(combs, gathered, strict=True) if len(axles[0])]
    vehicles = [joined(problem, trains, part) for part in parts(problem, trains)]
    vehicles = [vehicle.with_axles(*_gathered(vehicle.behind_m, vehicle.loads_t)) for vehicle in vehicles]
    return [vehicle for vehicle in vehicles if len(vehicle.loads_t) <= MOST_AXLES]


def non_negative(normal: Floats, right: Floats) -> Floats:
    """Non-negative least squares from its normal equations."""
    ridge = 1e-7 * np.trace(normal) / len(normal) + 1e-300
    root = linalg.cholesky(normal + ridge * np.eye(len(normal)), check_finite=False)
    target = linalg.solve_triangular(root, right, trans="T", check_finite=False)
    return np.asarray(optimize.nnls(root, target, maxiter=30 * len(normal))[0])


def _steady(problem: Problem, stream: Stream) -> Candidate:
    samples = np.arange(len(problem.window.values), dtype=float)
    motion = Motion(
        np.stack([np.ones_like(samples), samples], axis=1), np.array([0, stream.pace]), np.zeros(2)
    )
    shares = np.eye(problem.tracks.count)[stream.track]
    return Candidate(shares, stream.forward, motion, np.zeros(1), np.zeros(1))


def _comb(problem: Problem, candidate: Candidate, known: Sequence[Candidate]) -> Candidate:
    """Every place for an axle that the window sees, short of the known neighbours on the same track."""
    felt_m, travel_m = problem.tracks.felt_m(candidate.track, candidate.forward), candidate.motion.travel_m
    first_m, last_m = travel_m.min() - felt_m[1], travel_m.max() - felt_m[0]
    if problem.follows_on:
        first_m = travel_m.min() - felt_m[0]
    if known:
        first_m = max(first_m, -LONGEST_SPACING_M)
        last_m = min(last_m, candidate.behind_m[-1] + LONGEST_SPACING_M)
    behind_m = np.arange(first_m, last_m, max(COMB_M, (last_m - first_m) / MOST_TEETH))
    teeth_s = passing(problem, replace(candidate, behind_m=behind_m))

    def apart_s(other: Candidate) -> Floats:
        return np.asarray(np.abs(teeth_s[:, None] - passing(problem, other)).min(axis=1))

    own = np.ones(len(behind_m), dtype=bool)
    for other in known:
        if other.track == candidate.track:
            own &= apart_s(candidate) <= apart_s(other)
    return replace(candidate, behind_m=behind_m[own], loads_t=np.zeros(own.sum()))


def _gathered(behind_m: Floats, loads_t: Floats) -> tuple[Floats, Floats]:
    """Join loads that stand too close to be two axles, least disturbing first, and drop the crumbs."""
    behind_m, loads_t = behind_m[loads_t > 0], loads_t[loads_t > 0]
    while len(loads_t) > 1:
        gaps_m, sums_t = np.diff(behind_m), loads_t[1:] + loads_t[:-1]
        upset = np.where(
            gaps_m < 0.9 * CLOSEST_AXLES_M, gaps_m**2 * loads_t[1:] * loads_t[:-1] / sums_t, np.inf
        )
        pair = int(np.argmin(upset))
        if np.isinf(upset[pair]):
            break
        behind_m[pair] += gaps_m[pair] * loads_t[pair + 1] / sums_t[pair]
        loads_t[pair] = sums_t[pair]
        behind_m, loads_t = np.delete(behind_m, pair + 1), np.delete(loads_t, pair + 1)
    near = np.abs(behind_m[:, None] - behind_m) < NEARBY_M
    heaviest_t = (near * loads_t).max(axis=1, initial=0)
    kept = loads_t >= np.maximum(LIGHTEST_AXLE_T, LIGHTEST_AXLE_SHARE * heaviest_t)
    return behind_m[kept], loads_t[kept]
