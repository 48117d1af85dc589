"""A stretch of an event, averaged into samples that lie about evenly along the vehicles' way."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing.influence import interpolate


@dataclass(frozen=True, eq=False)
class Window:
    """Means of an event's rows between `edges`, which are fractional row numbers.

    Attributes
    ----------
    values
        Shape (samples, channels).
    step_m
        About how far the main vehicle travels from one sample to the next.
    """

    values: Floats
    edges: Floats
    rate_hz: float
    step_m: float

    @classmethod
    def along(cls, values: Floats, rate_hz: float, way_m: Floats, step_m: float) -> Self:
        """Cut the rows by `way_m`, the rising distance travelled by the start of each row and by the end."""
        total_m = way_m[-1] - way_m[0]
        count = int(np.clip(total_m / step_m, 2, max(len(values), 2)))
        edges = np.interp(np.linspace(way_m[0], way_m[-1], count + 1), way_m, np.arange(len(way_m)))
        return cls(block_means(values, edges), edges, rate_hz, float(total_m / count))

    @property
    def times_s(self) -> Floats:
        """Each sample's time, counted from the first row."""
        return (self.edges[1:] + self.edges[:-1] - 1) / (2 * self.rate_hz)

    @property
    def speed_m_s(self) -> float:
        """About how fast the main vehicle moves."""
        return float(self.step_m * len(self.values) * self.rate_hz / (self.edges[-1] - self.edges[0]))

    def holding(self, values: Floats) -> Self:
        """The same samples of other signals."""
        return replace(self, values=values)


def block_means(values: Floats, edges: Floats) -> Floats:
    """Means of the rows between fractional row numbers."""
    running = np.concatenate([np.zeros((1, values.shape[1])), np.cumsum(values, axis=0)])
    return np.diff(interpolate(running, edges), axis=0) / np.diff(edges)[:, None]


def extended(at: Floats, known: Floats, values: Floats) -> Floats:
    """Linear interpolation that carries the slope at each end on beyond it."""
    first, last = (np.diff(values[ends])[0] / np.diff(known[ends])[0] for ends in ([0, 1], [-2, -1]))
    beyond = first * np.minimum(at - known[0], 0) + last * np.maximum(at - known[-1], 0)
    return np.asarray(np.interp(at, known, values) + beyond)
