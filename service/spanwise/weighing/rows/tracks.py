"""The tracks' influence lines, seen through a few well-chosen blends of the gauges."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spanwise.arrays import Floats, Mask
from spanwise.site import Site
from spanwise.weighing.influence import interpolate
from spanwise.weighing.rows.layout import gauged_span_m
from spanwise.weighing.rows.model import RowModel
from spanwise.weighing.types import BridgeMode

SHRINKAGE = 0.03
UNKNOWN_RINGING_S = 0.7
MOST_CHANNELS = 12
NEGLIGIBLE_SHARE = 3e-4
FELT_SHARE = 0.15


def whitening(scatter: Floats) -> Floats:
    """Blends of the gauges in which the usual misfits are alike in size and independent.

    Ringing and wander within a lane each move the gauges in a pattern of their own, and this plays such
    patterns down. A few runs cannot show every pattern, so a little of the mean is added to all.
    """
    variances, patterns = np.linalg.eigh(scatter)
    return np.asarray(patterns / np.sqrt(variances.clip(0) + SHRINKAGE * variances.mean() + 1e-12))


@dataclass(frozen=True, eq=False)
class Tracks:
    """Lines of shape (grid points, tracks, channels), where channels are `strains @ mixing`.

    The first `lanes` tracks are lanes, and `span_m` is the span with the gauges. `usual_misfit` is the share
    of the channels' squares that a good fit leaves. The bridge's vibration dies by 1/e in `ringing_s`.
    """

    lines: Floats
    mixing: Floats
    start_m: float
    step_m: float
    length_m: float
    span_m: float
    lanes: int
    usual_misfit: float
    ringing_s: float

    @classmethod
    def of_gauges(cls, site: Site, model: RowModel, mode: BridgeMode | None) -> Self:
        """Every gauge as it is."""
        decay_per_s = 2 * np.pi * mode.frequency_hz * mode.damping_ratio if mode else 1 / UNKNOWN_RINGING_S
        return cls(
            lines=model.tracks,
            mixing=np.eye(len(model.scatter)),
            start_m=model.lines.start_m,
            step_m=model.lines.step_m,
            length_m=site.length_m,
            span_m=gauged_span_m(site),
            lanes=len(model.lines.lanes),
            usual_misfit=float(np.trace(model.scatter)),
            ringing_s=1 / max(decay_per_s, 0.5),
        )

    def blended(self, scatter: Floats, sound: Mask) -> Self:
        """The whitened blends of the sound gauges that carry the lines."""
        mixing = np.zeros((len(sound), sound.sum()))
        mixing[sound] = whitening(scatter[np.ix_(sound, sound)])
        flat = self.lines.reshape(-1, len(sound)) @ mixing
        powers, patterns = np.linalg.eigh(flat.T @ flat)
        kept = min(MOST_CHANNELS, int(np.sum(powers > NEGLIGIBLE_SHARE * powers.sum())))
        mixing = mixing @ patterns[:, len(powers) - kept :]
        lines = self.lines @ mixing
        usual = np.trace(mixing.T @ scatter @ mixing) * np.sum(self.lines**2) / np.sum(lines**2)
        return replace(self, lines=lines, mixing=mixing, usual_misfit=float(usual))

    @property
    def count(self) -> int:
        return int(self.lines.shape[1])

    @cached_property
    def slopes(self) -> Floats:
        return np.asarray(np.gradient(self.lines, self.step_m, axis=0))

    def read(self, table: Floats, x_m: Floats) -> Floats:
        """Rows of a (grid points, channels) table at these places; the channels are a new last axis."""
        return interpolate(table, (x_m - self.start_m) / self.step_m)

    def felt_m(self, track: int, forward: bool) -> tuple[float, float]:
        """How far an axle has come when it first and last moves the channels clearly."""
        size = np.linalg.norm(self.lines[:, track], axis=1)
        x_m = self.start_m + self.step_m * np.flatnonzero(size >= FELT_SHARE * size.max())
        travel_m = (x_m if forward else self.length_m - x_m).clip(0, self.length_m)
        return float(travel_m.min()), float(travel_m.max())
