"""An event's signals, and stretches of them averaged into bins that lie evenly along the vehicles' way."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats, Ints
from spanwise.weighing.compiled import compiled
from spanwise.weighing.deck import BIN_M, Deck
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.model import Errors

# Bins end even while everything stands, for it will move again.
LONGEST_BIN_S = 0.5
# A load is felt in the errors from this far, as its wheels strike the joint.
LEVEL_REACH_M = 3.0


# The covariance comes from one or two lorries, and others depart more from the lines.
CAUTION = 2.5
# A load that the gauges hardly feel, say in the next span, still shakes the deck by about this share.
ON_SHARE = 0.7
# A light lorry shakes the deck more for its weight than a laden one, by this power and up to this factor.
LADEN_LEVEL_T, LIVELY_POWER, MOST_LIVELY = 30.0, 0.4, 1.8


class Signals:
    """The model's channels during an event, whose first row is at time zero."""

    def __init__(
        self, deck: Deck, values: Floats, noise: Floats, rate_hz: float, zero_error_t: float = 0.0
    ) -> None:
        self.deck, self.values, self.noise, self.rate_hz = deck, values, noise, rate_hz
        self.zero_error_t = zero_error_t
        self.rows, self.duration_s = len(values), len(values) / rate_hz
        self.noise_covariance = (deck.blending.T * noise**2) @ deck.blending
        self._sums = np.zeros((self.rows + 1, values.shape[1]))
        np.cumsum(values, axis=0, out=self._sums[1:])

    def means(self, edges: Ints) -> Floats:
        """Of the channels, between row numbers."""
        sums = self._sums[edges]
        return np.asarray((sums[1:] - sums[:-1]) / (edges[1:] - edges[:-1])[:, None])

    def row_range(self, start_s: float, stop_s: float) -> tuple[int, int]:
        """At least two rows."""
        first = min(max(int(start_s * self.rate_hz), 0), self.rows - 2)
        return first, min(max(int(stop_s * self.rate_hz) + 1, first + 2), self.rows)


@dataclass(frozen=True, eq=False)
class Window:
    """Bins of an event. `values` are the deck's blends, and `level_t` is about the load that is felt.

    `caution` is the factor by which the errors' variance is taken to exceed that of the calibration.
    """

    signals: Signals
    edges: Ints
    times_s: Floats
    widths_s: Floats
    travel_m: Floats
    values: Floats
    level_t: Floats
    caution: float = CAUTION

    @classmethod
    def around(
        cls,
        signals: Signals,
        span_s: tuple[float, float],
        vehicles: Sequence[Hypothesis],
        rivals: Sequence[Hypothesis] = (),
    ) -> Self:
        """Bins that are fine enough for these vehicles, and for rivals for their place."""
        deck, (first, last) = signals.deck, signals.row_range(*span_s)
        rows = np.linspace(first, last, 40 + int(10 * (last - first) / signals.rate_hz))
        step_s, all_vehicles = (rows[1] - rows[0]) / signals.rate_hz, [*vehicles, *rivals]
        steps_m, counts, on_t = (
            np.zeros(len(rows) - 1),
            np.full(len(rows) - 1, step_s / LONGEST_BIN_S),
            np.zeros(len(rows) - 1),
        )
        for number, vehicle in enumerate(all_vehicles):
            travel_m, loads_t = (
                vehicle.motion.travel_m(rows / signals.rate_hz),
                vehicle.loads_t * (number < len(vehicles)),
            )
            # A car's fine detail is lost under a lorry.
            fineness = 1.0 if vehicle.is_lorry or not number else 0.6
            way = np.array([deck.start_m, deck.step_m, deck.length_m, vehicle.forward, fineness])
            _follow(travel_m, vehicle.behind_m, loads_t, way, deck.bins_m, steps_m, counts, on_t)
        progress = np.concatenate([[0.0], np.cumsum(counts)])
        marks = np.linspace(0, progress[-1], min(int(progress[-1]), last - first) + 2)
        edges = np.unique(np.interp(marks, progress, rows).round().astype(np.int64))
        middles = (edges[1:] + edges[:-1]) / 2
        speeds = np.interp(middles, rows[1:] - (rows[1] - rows[0]) / 2, steps_m) / (rows[1] - rows[0])
        return cls.between(
            signals, edges, speeds * (edges[1:] - edges[:-1]), np.interp(middles, rows[1:], on_t)
        )

    @classmethod
    def between(cls, signals: Signals, edges: Ints, travel_m: Floats, on_t: Floats) -> Self:
        means = signals.means(edges)
        level_t = np.maximum(np.sqrt(means**2 @ signals.deck.level_weights), ON_SHARE * on_t)
        level_t *= min(max((LADEN_LEVEL_T / (level_t.max() + 1e-9)) ** LIVELY_POWER, 1.0), MOST_LIVELY)
        travel_m = np.maximum(travel_m, BIN_M / 2)
        return cls(
            signals,
            edges,
            (edges[1:] + edges[:-1] - 1) / (2 * signals.rate_hz),
            (edges[1:] - edges[:-1]) / signals.rate_hz,
            travel_m,
            means @ signals.deck.blending,
            ndimage.maximum_filter1d(level_t, 2 * round(LEVEL_REACH_M * len(travel_m) / travel_m.sum()) + 1),
        )

    def with_errors(self, errors: Errors) -> Self:
        """The same bins and blends, under another covariance."""
        signals = copy(self.signals)
        signals.deck = copy(signals.deck)
        signals.deck.take_errors(errors)
        return replace(self, signals=signals)

    @property
    def span_s(self) -> tuple[float, float]:
        return float(self.edges[0] / self.signals.rate_hz), float(self.edges[-1] / self.signals.rate_hz)


@compiled
def _follow(
    travel_m: Floats,
    behind_m: Floats,
    loads_t: Floats,
    way: Floats,
    bins_m: Floats,
    steps_m: Floats,
    counts: Floats,
    on_t: Floats,
) -> None:
    """For each step of a vehicle, raise the travel and the count of bins to its own, and add its load."""
    start_m, step_m, length_m, forward, fineness = way[0], way[1], way[2], way[3], way[4]
    for t in range(len(steps_m)):
        moved_m = travel_m[t + 1] - travel_m[t]
        for axle in range(len(behind_m)):
            along_m = travel_m[t] + moved_m / 2 - behind_m[axle]
            if -2 * LEVEL_REACH_M < along_m < length_m + 2 * LEVEL_REACH_M:
                point = int(((along_m if forward else length_m - along_m) - start_m) / step_m)
                steps_m[t] = max(steps_m[t], moved_m)
                counts[t] = max(counts[t], fineness * moved_m / bins_m[min(max(point, 0), len(bins_m) - 1)])
                on_t[t] += abs(loads_t[axle]) if -1 < along_m < length_m + 1 else 0.0
