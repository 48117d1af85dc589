"""Divides a lane's axles into vehicles.

At speed the gap behind a vehicle is far longer than any axle spacing. In a queue it is not, and the
division that gives the most ordinary vehicles is taken.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from spanwise.weighing.classes import GROUP_GAP_M, axle_groups
from spanwise.weighing.detectors.pairing import Passage

MOST_AXLES = 24
LONGEST_SPACING_M = 16.0
# A division is doubtful if another costs less than this much more; costs are negative log odds.
DOUBT_MARGIN = 1.0


def split_vehicles(passages: Sequence[Passage], distance_m: float) -> list[tuple[list[Passage], bool]]:
    """Each vehicle's passages, and whether its limits are in doubt."""
    gaps_m = [_gap_m(one, two, distance_m) for one, two in pairwise(passages)]
    starts = [0, *(i + 1 for i, gap_m in enumerate(gaps_m) if gap_m > LONGEST_SPACING_M), len(passages)]
    return [
        vehicle
        for start, stop in pairwise(starts)
        if stop > start
        for vehicle in _split_chain(passages[start:stop], gaps_m[start : stop - 1], distance_m)
    ]


def _gap_m(one: Passage, two: Passage, distance_m: float) -> float:
    """Distance between two axles; a halt lengthens the wait at one station only, so take the lesser."""
    waits_s = two.first_s - one.first_s, two.second_s - one.second_s
    return min(waits_s) * distance_m / math.sqrt(one.transit_s * two.transit_s)


def _split_chain(
    passages: Sequence[Passage], gaps_m: Sequence[float], distance_m: float
) -> list[tuple[list[Passage], bool]]:
    count = len(passages)
    # A vehicle starts at the chain's start, or after a gap that two bumpers fit in.
    cuts = [0, *(i + 1 for i, gap_m in enumerate(gaps_m) if gap_m > 2.0), count]
    costs = {
        (start, stop): _vehicle_cost(passages[start:stop], gaps_m[start : stop - 1], distance_m)
        + (_headway_cost(gaps_m[start - 1], distance_m / passages[start].transit_s) if start else 0.0)
        for index, start in enumerate(cuts)
        for stop in cuts[index + 1 :]
        if stop - start <= MOST_AXLES or stop == cuts[index + 1]
    }
    up_to, onward = {0: 0.0}, {count: 0.0}
    for (start, stop), cost in costs.items():
        up_to[stop] = min(up_to.get(stop, math.inf), up_to[start] + cost)
    for (start, stop), cost in reversed(costs.items()):
        onward[start] = min(onward.get(start, math.inf), onward[stop] + cost)
    excess = {span: up_to[span[0]] + cost + onward[span[1]] - onward[0] for span, cost in costs.items()}
    rivals = [span for span in excess if excess[span] < DOUBT_MARGIN]
    vehicles, start = [], 0
    while start < count:
        chosen = min((span for span in rivals if span[0] == start), key=excess.__getitem__)
        doubtful = any(span != chosen and span[0] < chosen[1] and span[1] > start for span in rivals)
        vehicles.append((list(passages[start : chosen[1]]), doubtful))
        start = chosen[1]
    return vehicles


def _headway_cost(gap_m: float, speed_m_s: float) -> float:
    """Overhangs take some 3 m, and drivers keep at least a third of a second."""
    return 12.0 * max(0.0, 1 - gap_m / (3.5 + 0.35 * speed_m_s))


def _vehicle_cost(passages: Sequence[Passage], gaps_m: Sequence[float], distance_m: float) -> float:
    heights = sorted(passage.height for passage in passages)
    if len(passages) == 1:
        # A lone light pulse is a stray one; a lone heavy one is hardly a vehicle.
        return 3.0 + 3 * math.log1p(heights[0])
    groups = axle_groups(gaps_m)
    long_gaps_m = [gap_m for gap_m in gaps_m if gap_m > GROUP_GAP_M]
    cost = 1.5 + {1: 5.0, 2: 0.0, 3: 0.0, 4: 1.5, 5: 4.0}.get(len(groups), 1.5 * len(groups))
    cost += {1: 0.0, 2: 1.5}.get(groups[0], 5.0)
    cost += max(0.0, gaps_m[0] - 6.5) + sum(0.7 * max(0.0, gap_m - 9.0) for gap_m in long_gaps_m)
    cost += 0.5 * max(0.0, sum(gaps_m) - 17.0)
    # Cars do not have a lorry's length, and a lorry has no axle as light as a car's.
    is_car = heights[-1] < 1.8
    cost += (1.0 * max(0.0, sum(gaps_m) - 7.0)) if is_car else 0.0
    cost += sum(5 * max(0.0, math.log(heights[-1] / height / 5)) for height in heights)
    for one, two in pairwise(passages):
        change_m_s = abs(distance_m / two.transit_s - distance_m / one.transit_s)
        allowed_m_s = 0.05 * distance_m / two.transit_s + 3.0 * (two.middle_s - one.middle_s)
        cost += min((change_m_s / allowed_m_s) ** 2, 10.0)
    return cost
