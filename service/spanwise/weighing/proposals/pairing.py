"""Matches each axle's pulse at the first station with its pulse at the second."""

import math
from dataclasses import dataclass

import numpy as np

from spanwise.weighing.proposals.peaks import Peaks
from spanwise.weighing.road_vehicles import FASTEST_M_S

LONGEST_GROUP_M = 4.5
# No more axles than this can stand between two stations, even with stray pulses among them.
LOOK_AHEAD = 7
LOOK_BACK = 12


@dataclass(frozen=True)
class Transit:
    """One axle passing both stations. `height` is in tonnes, roughly."""

    first_s: float
    second_s: float
    height: float

    @property
    def duration_s(self) -> float:
        return self.second_s - self.first_s

    @property
    def middle_s(self) -> float:
        return (self.first_s + self.second_s) / 2


@dataclass(frozen=True)
class _Candidate:
    first: int
    second: int
    transit: Transit
    reward: float


def pair_peaks(first: Peaks, second: Peaks, distance_m: float, width_m: float) -> list[Transit]:
    """The best order-preserving matching, by dynamic programming.

    Axles often stand closer than the stations, so the next pulse need not be the right one. A match scores
    well if the two pulses are alike, as wide as the speed says, and the speed follows on from the last.
    """
    candidates = _candidates(first, second, distance_m, width_m)
    scores: list[float] = []
    previous: list[int] = []
    settled, settled_best = 0, -1
    for index, candidate in enumerate(candidates):
        while candidates[settled].first < candidate.first - LOOK_BACK:
            if settled_best < 0 or scores[settled] > scores[settled_best]:
                settled_best = settled
            settled += 1
        best_score, best = 0.0, -1
        for earlier in (*([settled_best] if settled_best >= 0 else []), *range(settled, index)):
            other = candidates[earlier]
            if other.first < candidate.first and other.second < candidate.second:
                if scores[earlier] <= best_score:
                    continue
                score = scores[earlier] - _speed_change_cost(other.transit, candidate.transit, distance_m)
                if score > best_score:
                    best_score, best = score, earlier
        scores.append(best_score + candidate.reward)
        previous.append(best)
    transits = []
    index = int(np.argmax(scores)) if scores else -1
    while index >= 0:
        transits.append(candidates[index].transit)
        index = previous[index]
    return transits[::-1]


def _candidates(first: Peaks, second: Peaks, distance_m: float, width_m: float) -> list[_Candidate]:
    starts = np.searchsorted(second.times_s, first.times_s + distance_m / FASTEST_M_S).tolist()
    ones = zip(first.times_s.tolist(), first.heights.tolist(), first.widths_s.tolist(), strict=True)
    twos = list(zip(second.times_s.tolist(), second.heights.tolist(), second.widths_s.tolist(), strict=True))
    candidates = []
    for i, (time_s, height, width_s) in enumerate(ones):
        for j, (later_s, later_height, later_width_s) in enumerate(
            twos[starts[i] : starts[i] + LOOK_AHEAD], starts[i]
        ):
            seen_width_m = math.sqrt(width_s * later_width_s) * distance_m / (later_s - time_s)
            cost = _width_cost(seen_width_m, width_m) + (math.log(later_height / height) / 0.5) ** 2
            mean_height = math.sqrt(height * later_height)
            reward = 6.0 + 2 * math.log1p(mean_height) - cost
            if reward > 0:
                candidates.append(_Candidate(i, j, Transit(time_s, later_s, mean_height), reward))
    return candidates


def _width_cost(seen_m: float, width_m: float) -> float:
    """A group's pulses can merge into a wide one, and a halt between the stations makes them look narrow."""
    cost = (math.log(seen_m / width_m) / 0.45) ** 2
    if seen_m < width_m:
        return min(cost, 7.0)
    return min(cost, 3.0) + max(0.0, seen_m - width_m - LONGEST_GROUP_M) ** 2


def _speed_change_cost(earlier: Transit, later: Transit, distance_m: float) -> float:
    before_m_s, after_m_s = distance_m / earlier.duration_s, distance_m / later.duration_s
    allowed_m_s = 0.04 * after_m_s + 1.5 * (later.middle_s - earlier.middle_s)
    # Only a crawling vehicle can halt, or be followed closely by one at another speed.
    return min(((after_m_s - before_m_s) / allowed_m_s) ** 2, 12.0 + 2 * min(before_m_s, after_m_s))
