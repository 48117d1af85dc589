"""The four ways to a DAF from one response (Wang 2022, eq. 2 to 7 and 19 to 21).

Each takes a finite response without its zero, sagging or hogging alike, and works on its largest peak of
either sign. `slow` is the same response low-passed, and `period` is that of the first mode, in samples.
"""

from itertools import pairwise

import numpy as np
from scipy import signal

from spanwise.amplification.load_test.types import WeightedAverage
from spanwise.arrays import Floats

SEGMENT_SIXTEENTHS = range(10, 17)
# Crests closer than this share of the period are ripples on one band.
_BAND_SHARE = 0.7


def largest(response: Floats) -> float:
    """The largest value of either sign, with its sign."""
    return float(response[np.argmax(np.abs(response))])


def theoretical_daf(response: Floats, static_peak: float) -> float:
    """Largest total response over largest static response (eq. 2)."""
    return abs(largest(response) / static_peak)


def lowpass_daf(response: Floats, slow: Floats) -> float:
    """As the theoretical method, with the low-passed response standing in for the static one."""
    return theoretical_daf(response, largest(slow))


def experimental_dafs(response: Floats, slow: Floats, period: float) -> tuple[float | None, float | None]:
    """The peak over its mean with the trough to its left, and with the one to its right (eq. 3).

    The trough is the lowest within one period. Where the static slope leaves none, it is the response at
    the low point of the vibration.
    """
    sign = np.sign(largest(response))
    upright, vibration = sign * response, sign * (response - slow)
    top = int(np.argmax(upright))
    dafs: list[float | None] = []
    for step in (-1, 1):
        side, own = (values[top::step][: max(round(period), 3) + 1] for values in (upright, vibration))
        troughs = signal.find_peaks(-side)[0]
        mean = (side[0] + (side[troughs].min() if len(troughs) else side[np.argmin(own)])) / 2
        dafs.append(float(side[0] / mean) if len(side) > 2 and mean > side[0] / 2 else None)
    return dafs[0], dafs[1]


def weighted_average(response: Floats, slow: Floats, period: float, span: float) -> WeightedAverage | None:
    """Every band's DAF weighted by its mean response, averaged over seven segments about the static peak.

    `span` is the time to travel one span, in samples. A band's trough is the mean of those on its two
    sides, which cancels the static slope. None if a segment holds no band.
    """
    sign = np.sign(largest(response))
    upright, vibration = sign * response, sign * (response - slow)
    crests = signal.find_peaks(vibration, distance=max(_BAND_SHARE * period, 1))[0]
    if len(crests) < 3:
        return None
    troughs = upright[[left + np.argmin(vibration[left:right]) for left, right in pairwise(crests)]]
    highs = upright[crests[1:-1]]
    means = (highs + (troughs[:-1] + troughs[1:]) / 2) / 2
    distances = np.abs(crests[1:-1] - np.argmax(sign * slow))
    # A band that swings through zero has no static part to amplify.
    loaded = (means > 0) & (means > highs / 2)
    dafs, spreads = [], []
    for sixteenths in SEGMENT_SIXTEENTHS:
        inside = loaded & (distances <= span * sixteenths / 32)
        if not inside.any():
            return None
        local, weights = highs[inside] / means[inside], means[inside]
        dafs.append(float(np.average(local, weights=weights)))
        spreads.append(np.sqrt(np.average((local - dafs[-1]) ** 2, weights=weights)))
    daf, spread = float(np.mean(dafs)), float(np.mean(spreads))
    return WeightedAverage(daf, tuple(dafs), spread, spread / (daf - 1) if daf > 1 else None)
