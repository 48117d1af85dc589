"""What calibration learns about a site without axle detectors."""

from typing import Self

import numpy as np
from pydantic import model_validator

from spanwise.arrays import Floats
from spanwise.site import Positive, Settings
from spanwise.weighing.influence import InfluenceLines


class RowModel(Settings):
    """The lines of every track, and how real crossings depart from them.

    A track is a path along the deck whose lines were measured: a lane, or a path astride two lanes.

    Attributes
    ----------
    astride
        Lines of the astride tracks, numbered from 0, on the grid of `lines`.
    scatter
        Mean products of the strain gauges' misfits, as a share of the crossing's sum of squares.
    gvw_spread
        Half-width of the 95 % interval of a lone lorry's gross weight, as a share of that weight.
    """

    lines: InfluenceLines
    astride: InfluenceLines | None = None
    scatter: list[list[float]]
    gvw_spread: Positive

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        shapes = {lines.shape for part in self._parts for lines in part.arrays.values()}
        gauges = min(shapes)[1]
        if len(shapes) > 1 or [len(row) for row in self.scatter] != [gauges] * gauges:
            raise ValueError("the lines and the scatter must cover the same gauges and positions")
        return self

    @property
    def _parts(self) -> list[InfluenceLines]:
        return [self.lines] if self.astride is None else [self.lines, self.astride]

    @property
    def tracks(self) -> Floats:
        """Ordinates of shape (grid points, tracks, gauges): the lanes in their order, then astride."""
        return np.stack([lines for part in self._parts for lines in part.arrays.values()], axis=1)
