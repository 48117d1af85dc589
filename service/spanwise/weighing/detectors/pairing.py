"""Matches each axle's pulse at the first station with its pulse at the second."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing.detectors.peaks import CLOSEST_AXLES_M, HEAVY_AXLE_T, Peaks

FASTEST_M_S = 60.0
LONGEST_GROUP_M = 4.5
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


def adopt_strays(
    passages: list[Passage], peaks: Sequence[Peaks], signals_t: Floats, rate_hz: float, distance_m: float
) -> list[Passage]:
    """Add the heavy pulses that found no partner, where the other station is loaded when it should be.

    That happens when one station separates a group's axles and the other does not. The speed is borrowed
    from the nearest matched axle. `peaks` and `signals_t` are in the order in which the stations are passed.
    """
    adopted = list(passages)
    for side in (0, 1) if passages else ():
        for time_s, height in zip(peaks[side].times_s.tolist(), peaks[side].heights.tolist(), strict=True):
            if height < HEAVY_AXLE_T:
                continue
            away_s, transit_s = min(
                (abs((p.first_s, p.second_s)[side] - time_s), p.transit_s) for p in adopted
            )
            if not CLOSEST_AXLES_M < away_s * distance_m / transit_s < 12.0:
                continue
            first_s = time_s - side * transit_s
            row = round((first_s + (1 - side) * transit_s) * rate_hz)
            if (
                2 <= row < signals_t.shape[1] - 2
                and signals_t[1 - side, row - 2 : row + 3].mean() > 0.6 * height
            ):
                adopted.append(Passage(first_s, first_s + transit_s, height))
    return sorted(adopted, key=lambda passage: passage.first_s)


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
                candidates.append(_Candidate(i, j, Passage(time_s, later_s, mean_height), reward))
    return candidates


def _width_cost(seen_m: float, width_m: float) -> float:
    """A group's pulses can merge into a wide one, and a halt between the stations makes them look narrow."""
    cost = (math.log(seen_m / width_m) / 0.45) ** 2
    if seen_m < width_m:
        return min(cost, 7.0)
    return min(cost, 3.0) + max(0.0, seen_m - width_m - LONGEST_GROUP_M) ** 2


def _speed_change_cost(earlier: Passage, later: Passage, distance_m: float) -> float:
    before_m_s, after_m_s = distance_m / earlier.transit_s, distance_m / later.transit_s
    allowed_m_s = 0.04 * after_m_s + 1.5 * (later.middle_s - earlier.middle_s)
    # Only a crawling vehicle can halt, or be followed closely by one at another speed.
    return min(((after_m_s - before_m_s) / allowed_m_s) ** 2, 12.0 + 2 * min(before_m_s, after_m_s))
