"""Divides a lane's axles into the vehicles that traffic most likely holds."""

import math
from collections.abc import Sequence
from itertools import pairwise

from spanwise.weighing import road_vehicles as facts

# What the solver charges for a vehicle's own place and speed, beyond what it charges for a spacing.
NEW_VEHICLE_COST = facts.VEHICLE_COST + 8.0


def divide(
    loads_t: Sequence[float],
    gaps_m: Sequence[float],
    speeds_m_s: Sequence[float],
    joins: Sequence[float] = (),
) -> list[range]:
    """Each vehicle's axles. `joins` adds a cost to each gap for lying within a vehicle."""
    count = len(loads_t)
    cuts = [0, *(n + 1 for n, gap_m in enumerate(gaps_m) if gap_m > facts.GROUP_GAP_M), count]
    within = [facts.spacing_cost(gap_m) + (joins[n] if joins else 0.0) for n, gap_m in enumerate(gaps_m)]
    best: dict[int, tuple[float, int]] = {0: (0.0, 0)}
    for index, start in enumerate(cuts[:-1]):
        before = best[start][0]
        if start:
            lorries = sum(load_t > facts.CAR_AXLE_T for load_t in loads_t[start - 1 : start + 1])
            before += facts.headway_cost(gaps_m[start - 1], speeds_m_s[start], lorries)
        for last, stop in pairwise(cuts[index:]):
            if last > start and (
                stop - start > facts.MOST_AXLES or gaps_m[last - 1] > facts.LONGEST_SPACING_M
            ):
                break
            cost = before + NEW_VEHICLE_COST + sum(within[start : stop - 1])
            cost += facts.shape_cost(loads_t[start:stop], gaps_m[start : stop - 1])
            if cost < best.get(stop, (math.inf, 0))[0]:
                best[stop] = cost, start
    vehicles, stop = [], count
    while stop:
        vehicles.append(range(best[stop][1], stop))
        stop = best[stop][1]
    return vehicles[::-1]
