"""How girders share a load across the deck, by Fauchart's method (Zacchei 2022, eq. 1).

A strip of slab one metre long rests on a vertical spring EI (π/L)⁴ and a rotational spring GJ (π/L)²
at each girder. The method holds for a span without cross-beams.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from spanwise.arrays import Floats
from spanwise.simulation.beam import bending_matrix


@dataclass(frozen=True)
class Deck:
    """Two or more equal girders under a slab. The stiffnesses are one girder's, and one metre of slab's."""

    girders_y_m: tuple[float, ...]
    span_m: float
    bending_n_m2: float
    torsion_n_m2: float
    slab_bending_n_m2: float

    def shares(self, loads_y_m: Floats) -> Floats:
        """The part of a load at each place that each girder carries: shape (loads, girders)."""
        girders_y_m = np.array(self.girders_y_m)
        wave = np.pi / self.span_m
        vertical, rotational = self.bending_n_m2 * wave**4, self.torsion_n_m2 * wave**2
        springs = np.diag(np.tile([vertical, rotational], len(girders_y_m)))
        flexibility = np.linalg.inv(self.slab_bending_n_m2 * bending_matrix(girders_y_m) + springs)
        # By reciprocity, a girder's influence line is the strip's shape under a load on that girder.
        lines = CubicHermiteSpline(girders_y_m, flexibility[0::2, 0::2], flexibility[1::2, 0::2])
        inside_m = np.clip(loads_y_m, girders_y_m[0], girders_y_m[-1])
        overhang_m = (loads_y_m - inside_m)[:, None]
        return np.asarray(vertical * (lines(inside_m) + overhang_m * lines(inside_m, 1)))
