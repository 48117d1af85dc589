"""Checks of a signal before a DAF is read from it (Wang 2022, section 5)."""

import math

import numpy as np
from scipy import ndimage

from spanwise.amplification.load_test.types import SampleRateCheck
from spanwise.arrays import Floats, Mask
from spanwise.signals.filters import fill_gaps

NOISE_LIMIT = 0.02
MIN_SAMPLES_PER_CYCLE = 8.0
_OUTLIER_SHARE = 0.02
_RIDDLED_SHARE = 0.02
_RIDDLED_COUNT = 5
_ABOVE_NOISE = 7.0
_PASSES = 6
_CLIPPED_SAMPLES = 5


def noise_indicator(empty_bridge: Floats, static_peak: float) -> float:
    """ε = ΔY / 2 Yst (eq. 22). Below `NOISE_LIMIT`, noise hardly moves a DAF."""
    return float(np.ptp(empty_bridge) / (2 * abs(static_peak)))


def find_outliers(response: Floats) -> Mask:
    """Samples that jump away from their neighbours far faster than the signal moves around them.

    A real peak is at most two of its own steps above the median of seven samples. In a signal that proves
    to be riddled with outliers they come in clusters and quicken its steps, so it is searched again with a
    wider median and a tighter limit.
    """
    found = _search(response, width=7, steps=5.0, percentile=50)
    loaded = np.abs(response) >= np.abs(response).max() / 4
    if found[loaded].sum() >= max(_RIDDLED_SHARE * loaded.sum(), _RIDDLED_COUNT):
        return _search(response, width=13, steps=3.0, percentile=35)
    return found


def _search(response: Floats, width: int, steps: float, percentile: int) -> Mask:
    """Each pass mends what it found, which uncovers the outliers that hid each other."""
    found = np.zeros(len(response), dtype=bool)
    mended = response
    for _ in range(_PASSES):
        middle = ndimage.median_filter(mended, width, mode="mirror")
        moves = np.abs(np.diff(mended, append=mended[-2]))
        pace = ndimage.percentile_filter(moves, percentile, 2 * width - 1, mode="mirror")
        floor = max(_ABOVE_NOISE * float(np.median(moves)), _OUTLIER_SHARE * np.abs(middle).max())
        jump = np.maximum(moves, np.roll(moves, 1))
        new = (np.minimum(np.abs(mended - middle), jump) > np.maximum(steps * pace, floor)) & ~found
        if not new.any():
            break
        found |= new
        mended = without(response, found)
    return found


def without(response: Floats, outliers: Mask) -> Floats:
    """The response with its outliers replaced by straight lines."""
    return fill_gaps(np.where(outliers, np.nan, response))


def is_clipped(samples: Floats) -> bool:
    """Whether raw samples pile up at their furthest value, far more than at the next one."""
    levels, counts = np.unique(samples[np.isfinite(samples)], return_counts=True)
    if len(levels) < 4:
        return False
    start = samples[np.isfinite(samples)][0]
    top, below = counts[-1:-3:-1] if levels[-1] - start >= start - levels[0] else counts[:2]
    return bool(top >= _CLIPPED_SAMPLES and top > 3 * below)


def check_sample_rate(rate_hz: float, frequency_hz: float) -> SampleRateCheck:
    """At worst a crest falls midway between two samples, and 1 - cos(π f / rate) of it is lost."""
    per_cycle = rate_hz / frequency_hz
    loss = 1 - math.cos(math.pi / max(per_cycle, 2))
    return SampleRateCheck(rate_hz, frequency_hz, per_cycle, 100 * loss, per_cycle >= MIN_SAMPLES_PER_CYCLE)
