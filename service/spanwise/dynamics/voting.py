"""Which poles of many decays are modes of the bridge: those that come again and again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats, Ints, Mask

_SAME_MODE = 0.025
_MIN_VOTES = 3
_MIN_SHARE_OF_DECAYS = 0.2
# A pole that rings long, with this much more energy than the misfit, is believed from a single decay.
_CONVINCING_WEIGHT = 5.0
_CONVINCING_DAMPING = 0.06
_MAX_WEIGHT = 100.0


@dataclass(frozen=True, eq=False)
class Cluster:
    """The poles of one mode. `members` index the arrays that were voted on."""

    members: Ints
    frequency_hz: float
    damping_ratio: float
    decays: int


def vote(poles: Floats) -> list[Cluster]:
    """Group poles into modes, lowest first.

    Each row of `poles` holds the number of its decay, the number of its group of sensors, its frequency,
    its damping ratio and its weight. A mode needs the support of only one group, as gauges and
    accelerometers need not feel the same modes.
    """
    decay, group, frequency_hz, damping, weight = poles.T
    weight = np.minimum(weight, _MAX_WEIGHT)
    convincing = (weight >= _CONVINCING_WEIGHT) & (damping <= _CONVINCING_DAMPING)
    clusters = []
    for members in _gather(np.log(frequency_hz), weight):
        votes = 0
        for sensors in np.unique(group[members]):
            own = members[group[members] == sensors]
            if _supported(decay[own], convincing[own], decay[group == sensors]):
                votes = max(votes, len(set(decay[own])))
        if votes:
            middle_hz = weighted_median(frequency_hz[members], weight[members])
            clusters.append(
                Cluster(members, middle_hz, weighted_median(damping[members], weight[members]), votes)
            )
    return sorted(clusters, key=lambda cluster: cluster.frequency_hz)


def weighted_median(values: Sequence[float] | Floats, weights: Sequence[float] | Floats) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _gather(position: Floats, weight: Floats) -> list[Ints]:
    """Take the heaviest neighbourhood, clear its fringe too, and repeat."""
    left = np.argsort(position)
    gathered = []
    while len(left):
        running = np.r_[0, np.cumsum(weight[left])]
        low, high = np.searchsorted(position[left], position[left] + [[-_SAME_MODE / 2], [_SAME_MODE / 2]])
        distance = np.abs(position[left] - position[left[np.argmax(running[high] - running[low])]])
        gathered.append(left[distance <= _SAME_MODE])
        left = left[distance > 1.6 * _SAME_MODE]
    return gathered


def _supported(own_decays: Floats, convincing: Mask, all_decays: Floats) -> bool:
    votes = len(set(own_decays))
    share = votes / len(set(all_decays))
    if votes >= _MIN_VOTES:
        return share >= _MIN_SHARE_OF_DECAYS
    return share >= 0.5 / votes and bool(convincing.any())
