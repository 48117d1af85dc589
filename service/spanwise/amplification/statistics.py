"""DAF against gross weight: DAF_p, and the summaries of Kalin 2022, tables 1 and 3."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from spanwise.arrays import Floats

PERCENTILES = (0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95)
PERCENTILE_99_FROM = 100_000
HIGHEST_COUNT = 10


@dataclass(frozen=True)
class DafPoint:
    """Mean DAF of the vehicles at or above a gross-weight percentile, with the mean's 95 % interval.

    One vehicle gives no interval.
    """

    percentile: int
    gvw_cutoff_t: float
    count: int
    daf: float
    daf_low: float | None
    daf_high: float | None


@dataclass(frozen=True)
class DafCurve:
    """DAF_p, and its straight line extended to the 100th percentile (from ten vehicles on)."""

    points: tuple[DafPoint, ...]
    daf_100: float | None
    slope_per_percentile: float | None


def daf_curve(gvw_t: Sequence[float] | Floats, daf: Sequence[float] | Floats) -> DafCurve:
    """Section 5.5. Pass selected vehicles only."""
    weights_t, factors = np.asarray(gvw_t, dtype=float), np.asarray(daf, dtype=float)
    if not len(weights_t):
        return DafCurve((), None, None)
    percentiles = (*PERCENTILES, 99) if len(weights_t) >= PERCENTILE_99_FROM else PERCENTILES
    cutoffs_t = np.percentile(np.sort(weights_t), percentiles)
    points = []
    for percentile, cutoff_t in zip(percentiles, cutoffs_t.tolist(), strict=True):
        heavier = weights_t >= cutoff_t
        weights_t, factors = weights_t.compress(heavier), factors.compress(heavier)
        points.append(_point(percentile, cutoff_t, factors))
    if points[0].count < 10:
        return DafCurve(tuple(points), None, None)
    slope, at_zero = np.polyfit(percentiles, [point.daf for point in points], 1)
    return DafCurve(tuple(points), float(at_zero + 100 * slope), float(slope))


def _point(percentile: int, cutoff_t: float, factors: Floats) -> DafPoint:
    count, mean = len(factors), float(factors.mean())
    if count < 2:
        return DafPoint(percentile, cutoff_t, count, mean, None, None)
    margin = float(special.stdtrit(count - 1, 0.975) * factors.std(ddof=1) / np.sqrt(count))
    return DafPoint(percentile, cutoff_t, count, mean, mean - margin, mean + margin)


@dataclass(frozen=True)
class HighEvent:
    """One of the highest DAFs; `index` is its place in the input."""

    index: int
    daf: float
    gvw_t: float
    gvw_dynamic_t: float


@dataclass(frozen=True)
class DafSummary:
    """Table 1's count, mean, deviation and maximum, and table 3's ten highest events with their means."""

    count: int
    mean: float | None
    sd: float | None
    max: float | None
    highest: tuple[HighEvent, ...]
    highest_mean_daf: float | None
    highest_mean_gvw_t: float | None


def summarise(gvw_t: Sequence[float] | Floats, daf: Sequence[float] | Floats) -> DafSummary:
    weights_t, factors = np.asarray(gvw_t, dtype=float), np.asarray(daf, dtype=float)
    count = len(factors)
    if not count:
        return DafSummary(0, None, None, None, (), None, None)
    top = np.argpartition(-factors, min(HIGHEST_COUNT, count) - 1)[:HIGHEST_COUNT]
    top = top[np.lexsort((top, -factors[top]))]
    return DafSummary(
        count=count,
        mean=float(factors.mean()),
        sd=float(factors.std(ddof=1)) if count > 1 else None,
        max=float(factors[top[0]]),
        highest=tuple(
            HighEvent(i, float(factors[i]), float(weights_t[i]), float(factors[i] * weights_t[i]))
            for i in top.tolist()
        ),
        highest_mean_daf=float(factors[top].mean()),
        highest_mean_gvw_t=float(weights_t[top].mean()),
    )
