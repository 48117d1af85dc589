"""Tyres, and where they touch the bridge."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from spanwise.arrays import Floats

Tyre = Literal["car", "van", "single", "wide", "dual"]
FOOTPRINT_M = 0.25  # The length of a loaded lorry tyre's contact with the road.


class TyreSize(NamedTuple):
    """The width of one side's tread, and the distance between the middles of the two sides."""

    width_m: float
    track_m: float


# Lorry axles all end near the legal width of 2.5 m, so dual tyres have the narrowest track of them.
TYRES: dict[Tyre, TyreSize] = {
    "car": TyreSize(0.2, 1.54),
    "van": TyreSize(0.2, 1.74),
    "single": TyreSize(0.3, 2.06),
    "wide": TyreSize(0.38, 2.04),
    "dual": TyreSize(0.62, 1.82),
}
WIDEST_TRACK_M = max(size.track_m for size in TYRES.values())


@dataclass(frozen=True, eq=False)
class Wheels:
    """Places of shape (steps, wheels), with `x_m` following the skew, and each wheel's width.

    On a deck, the wheels at lower y come first, front to back, and then those at higher y. On a beam an
    axle is one wheel, and `y_m` is one number.
    """

    x_m: Floats
    y_m: Floats
    widths_m: Floats


def paired_wheels(tyres: tuple[Tyre, ...], axles_m: Floats, middles_y_m: Floats, skew_slope: float) -> Wheels:
    """Two wheels an axle. `axles_m` is measured along the road from where the first support meets y = 0."""
    widths_m, tracks_m = np.array([TYRES[tyre] for tyre in tyres]).T
    y_m = np.hstack([middles_y_m - tracks_m / 2, middles_y_m + tracks_m / 2])
    return Wheels(np.tile(axles_m, 2) - skew_slope * y_m, y_m, np.tile(widths_m, 2))
