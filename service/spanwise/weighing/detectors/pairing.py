"""Matches each axle's pulse at the first station with its pulse at the second."""

import math
from dataclasses import dataclass

import numpy as np

from spanwise.weighing.detectors.peaks import Peaks

FASTEST_M_S = 60.0
# No more axles than this can stand between two stations, even with stray pulses among them.
LOOK_AHEAD = 7
LOOK_BACK = 12


@dataclass(frozen=True)
class Passage:
    """One axle passing both stations. `height` is in tonnes, roughly."""

    first_s: float
    second_s: float
    height: float

    @property
    def transit_s(self) -> float:
        return self.second_s - self.first_s

    @property
    def middle_s(self) -> float:
        return (self.first_s + self.second_s) / 2


@dataclass(frozen=True)
class _Candidate:
    first: int
    second: int
    passage: Passage
    reward: float


def pair_peaks(first: Peaks, second: Peaks, distance_m: float, width_m: float) -> tuple[list[Passage], float]:
    """The best order-preserving matching, by dynamic programming, and its score.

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
                score = scores[earlier] - _speed_change_cost(other.passage, candidate.passage, distance_m)
                if score > best_score:
                    best_score, best = score, earlier
        scores.append(best_score + candidate.reward)
        previous.append(best)
    passages = []
    index = int(np.argmax(scores)) if scores else -1
    while index >= 0:
        passages.append(candidates[index].passage)
        index = previous[index]
    return passages[::-1], max(scores, default=0.0)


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
            # An axle that stops between the stations looks far too narrow, so that side is capped.
            misfit = math.log(seen_width_m / width_m) / 0.45
            cost = (misfit**2 if misfit > 0 else min(misfit**2, 7.0)) + (
                math.log(later_height / height) / 0.5
            ) ** 2
            mean_height = math.sqrt(height * later_height)
            reward = 6.0 + 2 * math.log1p(mean_height) - cost
            if reward > 0:
                candidates.append(_Candidate(i, j, Passage(time_s, later_s, mean_height), reward))
    return candidates


def _speed_change_cost(earlier: Passage, later: Passage, distance_m: float) -> float:
    before_m_s, after_m_s = distance_m / earlier.transit_s, distance_m / later.transit_s
    allowed_m_s = 0.04 * after_m_s + 1.5 * (later.middle_s - earlier.middle_s)
    return min(((after_m_s - before_m_s) / allowed_m_s) ** 2, 12.0)
