"""Histograms with bins at whole multiples of their width."""

import numpy as np
from pydantic import BaseModel

from spanwise.arrays import Floats, Ints

# Keeps 0.3 in the bin from 0.3, though 0.3 / 0.1 is just under 3 in floating point.
_NUDGE = 1e-5
_MAX_NUMBER = 100_000


class Bin(BaseModel):
    """`low` is included and `high` is not. Empty bins are left out."""

    low: float
    high: float
    count: int


def bin_numbers(values: Floats, width: float) -> Ints:
    """The last bin takes whatever lies beyond it, so an absurd value cannot exhaust memory."""
    return (values / width + _NUDGE).clip(0, _MAX_NUMBER).astype(np.intp)


def bin_edge(number: int, width: float) -> float:
    return round(number * width, 9)


def histogram(values: Floats, width: float) -> list[Bin]:
    counts = np.bincount(bin_numbers(values, width))
    return [
        Bin(low=bin_edge(number, width), high=bin_edge(number + 1, width), count=counts[number])
        for number in np.flatnonzero(counts).tolist()
    ]
