"""Suggests another motion for a slow vehicle, however it stops and goes, by dynamic time warping."""

import math
from dataclasses import replace

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.compiled import compiled
from spanwise.weighing.deck import Deck
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.motion import Motion
from spanwise.weighing.response import static_response

STEP_M, STEP_S = 0.1, 0.25
# Loads from a wrong motion are wrong too, so the signals are taken to match only within this share.
MATCH_SHARE = 0.05
# It is not looked for further from where it was taken to be.
REACH_S = 60.0


def retimed(deck: Deck, vehicle: Hypothesis, times_s: Floats, left: Floats) -> Hypothesis:
    """The motion on which the vehicle best explains `left`, the blends without all other vehicles."""
    from_s, to_s = vehicle.crossing_s(deck.length_m)
    first, last = np.searchsorted(times_s, (from_s - REACH_S, to_s + REACH_S)).tolist()
    bins = max(round(STEP_S / (times_s[1] - times_s[0])), 1)
    count = (last - first) // bins
    if count < 4:
        return vehicle
    at_s, values = (
        part[first : first + count * bins].reshape(count, bins, -1).mean(axis=1) for part in (times_s, left)
    )
    way_m = deck.length_m + vehicle.wheelbase_m
    travel_m = np.arange(-1.0, way_m + 1.0, STEP_M)
    walking = replace(vehicle, motion=Motion(0.0, way_m, way_m * np.array([-0.5, 0.5, 1.5])))
    shape = static_response(deck, [walking], travel_m, STEP_M)
    shape[[0, -1]] = 0
    squares = np.sum(values**2, axis=1)[:, None] - 2 * values @ shape.T + np.sum(shape**2, axis=1)
    # Other traffic that is not yet explained must not drag the vehicle along, so large misfits level off.
    costs = np.log1p(squares.clip(0) / (MATCH_SHARE**2 * np.sum(shape**2, axis=1).max() + 1e-300))
    # It keeps the moment at which it was best seen.
    middle_m = deck.middle_m(vehicle.forward) + vehicle.wheelbase_m / 2
    seen = int(np.abs(at_s[:, 0] - vehicle.motion.when(middle_m, middle_m)[0]).argmin())
    costs[seen, [0, -1]] = 1e9
    path = np.zeros(count, dtype=np.int64)
    _warp(
        costs,
        round(facts.BOUNCING_M_S * STEP_S / STEP_M),
        0.5 * (STEP_M / STEP_S / facts.SPEED_SD_M_S) ** 2,
        path,
    )
    on = np.flatnonzero((path > 0) & (path < len(travel_m) - 1))
    if len(on) < 4:
        return vehicle
    return replace(vehicle, motion=Motion.through(at_s[on, 0], travel_m[path[on]], way_m))


def in_step(deck: Deck, vehicle: Hypothesis, leader: Hypothesis) -> Hypothesis:
    """The vehicle keeping its distance behind the leader until it nears the sensors, as a queue does."""
    times_s, travel_m = (part[1:-1] for part in vehicle.motion.path)
    near_m = deck.middle_m(vehicle.forward) / 2
    near_s = vehicle.motion.when(near_m, near_m)[0]
    before_s = np.arange(near_s - REACH_S, near_s, STEP_S)
    led_m = leader.motion.travel_m(before_s) - leader.motion.travel_m(np.array(near_s)) + near_m
    is_later = times_s >= near_s
    points = np.append(before_s, times_s[is_later]), np.append(led_m, travel_m[is_later])
    return replace(vehicle, motion=Motion.through(*points, deck.length_m + vehicle.wheelbase_m))


@compiled
def _warp(costs: Floats, longest: int, haste: float, path: Ints) -> None:
    """The cheapest way onwards through (times, places). A step costs `haste` times its square."""
    times, places = costs.shape
    came = np.zeros((times, places), dtype=np.int64)
    for t in range(1, times):
        for place in range(places):
            best = math.inf
            for step in range(min(longest, place) + 1):
                cost = costs[t - 1, place - step] + haste * step * step
                if cost < best:
                    best, came[t, place] = cost, place - step
            costs[t, place] += best
    for place in range(places):
        path[-1] = place if costs[-1, place] < costs[-1, path[-1]] else path[-1]
    for t in range(times - 1, 0, -1):
        path[t - 1] = came[t, path[t]]
