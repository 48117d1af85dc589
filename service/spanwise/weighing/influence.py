"""Influence lines: each gauge's response to one tonne, against that tonne's position."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from spanwise.arrays import Floats
from spanwise.site import Positive, Settings


class InfluenceLines(Settings):
    """Lines on an even grid of `x_m`, straight between its points and zero outside it.

    `lanes` maps a lane to one list of ordinates per channel, in the channel's unit per tonne.
    """

    start_m: float
    step_m: Positive
    lanes: dict[int, list[list[float]]]

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        shapes = {(len(lines), len(line)) for lines in self.lanes.values() for line in lines}
        if len(shapes) != 1 or min(shapes)[1] < 2:
            raise ValueError("every lane needs the same number of lines, all of one length")
        return self

    @classmethod
    def from_arrays(cls, grid_m: Floats, lanes: dict[int, Floats]) -> Self:
        """From arrays of shape (grid points, channels)."""
        tables = {lane: rounded(lines.T) for lane, lines in lanes.items()}
        return cls(start_m=float(grid_m[0]), step_m=float(grid_m[1] - grid_m[0]), lanes=tables)

    @property
    def channels(self) -> int:
        return len(next(iter(self.lanes.values())))

    @cached_property
    def arrays(self) -> dict[int, Floats]:
        """Each lane's ordinates, of shape (grid points, channels)."""
        return {lane: np.array(lines).T.copy() for lane, lines in self.lanes.items()}

    @cached_property
    def grid_m(self) -> Floats:
        return self.start_m + self.step_m * np.arange(len(next(iter(self.arrays.values()))))

    def at(self, lane: int, x_m: Floats) -> Floats:
        """Ordinates at positions of any shape; the channels are a new last axis."""
        return interpolate(self.arrays[lane], (x_m - self.start_m) / self.step_m)

    def __eq__(self, other: object) -> bool:
        # The cached arrays must not take part.
        return isinstance(other, InfluenceLines) and self.model_dump() == other.model_dump()


def rounded(table: Floats) -> list[list[float]]:
    """Rows of numbers for a file, kept to six significant digits."""
    return [[float(f"{value:.6g}") for value in row] for row in table.tolist()]


def interpolate(table: Floats, rows: Floats) -> Floats:
    """Rows of a (points, channels) table at fractional row numbers, and zero outside it."""
    inside = (rows >= 0) & (rows <= len(table) - 1)
    lower = np.minimum((rows * inside).astype(np.intp), len(table) - 2)
    upper_share = (rows - lower) * inside
    values: Floats = table.take(lower, axis=0) * (inside - upper_share)[..., None]
    values += table.take(lower + 1, axis=0) * upper_share[..., None]
    return values


def block_means(values: Floats, edges: Floats) -> Floats:
    """Means of the rows between fractional row numbers."""
    running = np.concatenate([np.zeros((1, values.shape[1])), np.cumsum(values, axis=0)])
    return np.diff(interpolate(running, edges), axis=0) / np.diff(edges)[:, None]
