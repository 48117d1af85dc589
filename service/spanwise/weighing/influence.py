"""Influence lines: each gauge's response to one tonne, against that tonne's position."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy import linalg, sparse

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
        """From arrays of shape (grid points, channels), kept to six significant digits."""
        rounded = {
            lane: [[float(f"{ordinate:.6g}") for ordinate in line] for line in lines.T]
            for lane, lines in lanes.items()
        }
        return cls(start_m=float(grid_m[0]), step_m=float(grid_m[1] - grid_m[0]), lanes=rounded)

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


def interpolate(table: Floats, rows: Floats) -> Floats:
    """Rows of a (points, channels) table at fractional row numbers, and zero outside it."""
    inside = (rows >= 0) & (rows <= len(table) - 1)
    lower = np.minimum((rows * inside).astype(np.intp), len(table) - 2)
    upper_share = (rows - lower) * inside
    values: Floats = table.take(lower, axis=0) * (inside - upper_share)[..., None]
    values += table.take(lower + 1, axis=0) * upper_share[..., None]
    return values


@dataclass(frozen=True, eq=False)
class LineEquations:
    """Normal equations for a lane's lines (the matrix method). Those of several crossings add up."""

    normal: Floats
    right: Floats

    @classmethod
    def of_crossing(
        cls, grid_m: Floats, axle_x_m: Floats, loads_t: Floats, signals: Floats, weight: float = 1.0
    ) -> Self:
        """`axle_x_m` is (samples, axles) and `signals` is (samples, channels)."""
        design = load_matrix(grid_m, axle_x_m, loads_t)
        return cls(weight * (design.T @ design).toarray(), weight * (design.T @ signals))

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        return cls(np.sum([p.normal for p in parts], axis=0), np.sum([p.right for p in parts], axis=0))

    def solve(self, step_m: float, smoothing_m: float, kinks: Sequence[float] = ()) -> Floats:
        """Ordinates of shape (grid points, channels).

        A penalty on curvature damps detail shorter than about 2π·`smoothing_m`. That is where axle
        groups leave the equations blind, and where noise and ringing would otherwise collect. It spares
        `kinks`, fractional grid indices where a line may have a corner: at its gauge and at the supports.
        """
        points = len(self.normal)
        curvature = np.diff(np.eye(points), 2, axis=0)
        for kink in kinks:
            curvature[np.abs(np.arange(1, points - 1) - kink) < 0.99] *= 0.05
        scale = np.trace(self.normal) / points
        penalty = (smoothing_m / step_m) ** 4 * curvature.T @ curvature + 1e-9 * np.eye(points)
        lines: Floats = linalg.solve(self.normal + scale * penalty, self.right, assume_a="pos")
        return lines


def load_matrix(grid_m: Floats, axle_x_m: Floats, loads_t: Floats) -> sparse.csr_array:
    """The (samples, grid points) matrix that turns ordinates into the response to these axles."""
    place = (axle_x_m - grid_m[0]) / (grid_m[1] - grid_m[0])
    sample, axle = np.nonzero((place >= 0) & (place < len(grid_m) - 1))
    lower = place[sample, axle].astype(np.intp)
    upper_share = place[sample, axle] - lower
    entries = np.concatenate([loads_t[axle] * (1 - upper_share), loads_t[axle] * upper_share])
    where = np.tile(sample, 2), np.concatenate([lower, lower + 1])
    return sparse.csr_array((entries, where), shape=(len(axle_x_m), len(grid_m)))
