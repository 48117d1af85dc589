"""A uniform Euler-Bernoulli beam on pinned supports, of one span or continuous over several.

Loads and deflections are positive downwards, and a sagging moment is positive. Shear deformation,
torsion and restraint at the supports are not covered.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import eigh

from spanwise.arrays import Floats, Ints

ELEMENTS_PER_HALF_WAVE = 6
FEWEST_ELEMENTS_PER_SPAN = 48


@dataclass(frozen=True, eq=False)
class Modes:
    """Bending modes, lowest first, scaled to a modal mass of 1 kg."""

    frequencies_hz: Floats
    spline: CubicHermiteSpline

    def shapes(self, x_m: Floats) -> Floats:
        """Shape (*x_m.shape, modes); zero off the beam."""
        return np.asarray(self.spline(np.clip(x_m, 0, self.spline.x[-1])))

    def curvatures(self, x_m: Floats) -> Floats:
        """Sagging curvature of each shape in 1/m², at positions on the beam."""
        return -np.asarray(self.spline(x_m, 2))

    def lowest(self, count: int) -> "Modes":
        nodes_m = self.spline.x
        spline = CubicHermiteSpline(
            nodes_m, self.spline(nodes_m)[:, :count], self.spline(nodes_m, 1)[:, :count]
        )
        return Modes(self.frequencies_hz[:count], spline)


@dataclass(frozen=True)
class Beam:
    spans_m: tuple[float, ...]
    stiffness_n_m2: float
    mass_kg_m: float

    @property
    def length_m(self) -> float:
        return sum(self.spans_m)

    def moment_lines(self, sections_m: Floats, loads_m: Floats) -> Floats:
        """Moment in N m at each section from 1 N at each place: shape (*loads_m.shape, sections)."""
        relief = self._pier_reactions(loads_m) @ self._simple_moment(sections_m, self._piers_m)
        return self._simple_moment(sections_m, loads_m) - relief

    def deflection_lines(self, sections_m: Floats, loads_m: Floats) -> Floats:
        """Deflection in m, laid out as `moment_lines`."""
        relief = self._pier_reactions(loads_m) @ self._simple_deflection(sections_m, self._piers_m)
        return self._simple_deflection(sections_m, loads_m) - relief

    def modes(self, count: int) -> Modes:
        """The lowest modes, from cubic finite elements with consistent mass."""
        nodes_m, supports = self._mesh(count)
        stiffness = self.stiffness_n_m2 * bending_matrix(nodes_m)
        mass = self.mass_kg_m * _mass_matrix(nodes_m)
        free = np.setdiff1d(np.arange(len(mass)), 2 * supports)
        kept = np.ix_(free, free)
        # Solved for 1/ω²: on a fine mesh the largest eigenvalues are the accurate ones.
        inverse, vectors = eigh(
            mass[kept], stiffness[kept], subset_by_index=(len(free) - count, len(free) - 1)
        )
        shapes = np.zeros((len(mass), count))
        shapes[free] = (vectors / np.sqrt(inverse))[:, ::-1]
        frequencies_hz = inverse[::-1] ** -0.5 / (2 * np.pi)
        return Modes(frequencies_hz, CubicHermiteSpline(nodes_m, shapes[0::2], shapes[1::2]))

    def _mesh(self, modes: int) -> tuple[Floats, Ints]:
        """Node positions, and the numbers of the supported nodes."""
        per_m = ELEMENTS_PER_HALF_WAVE * modes / self.length_m
        counts = [max(FEWEST_ELEMENTS_PER_SPAN, 2 * round(per_m * span_m / 2)) for span_m in self.spans_m]
        supports = np.cumsum([0, *counts])
        return np.interp(np.arange(supports[-1] + 1), supports, np.cumsum([0, *self.spans_m])), supports

    @property
    def _piers_m(self) -> Floats:
        return np.cumsum(self.spans_m, dtype=float)[:-1]

    def _pier_reactions(self, loads_m: Floats) -> Floats:
        """The forces that push one long simple span back to zero at the piers."""
        flexibility = self._simple_deflection(self._piers_m, self._piers_m)
        return self._simple_deflection(self._piers_m, loads_m) @ np.linalg.inv(flexibility)

    def _from_ends(self, sections_m: Floats, loads_m: Floats) -> tuple[Floats, Floats]:
        """Of each section and load: how far the first lies from the start, and the other from the end."""
        on_beam_m = np.clip(loads_m, 0, self.length_m)[..., None]
        return np.minimum(sections_m, on_beam_m), self.length_m - np.maximum(sections_m, on_beam_m)

    def _simple_moment(self, sections_m: Floats, loads_m: Floats) -> Floats:
        a, b = self._from_ends(sections_m, loads_m)
        return a * b / self.length_m

    def _simple_deflection(self, sections_m: Floats, loads_m: Floats) -> Floats:
        a, b = self._from_ends(sections_m, loads_m)
        return a * b * (self.length_m**2 - a**2 - b**2) / (6 * self.stiffness_n_m2 * self.length_m)


def bending_matrix(nodes_m: Floats) -> Floats:
    """Stiffness matrix for EI = 1. Each node has a deflection, then a slope."""
    pattern = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]], dtype=float)
    return _assemble(nodes_m, pattern, length_power=-3)


def _mass_matrix(nodes_m: Floats) -> Floats:
    pattern = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) / 420
    return _assemble(nodes_m, pattern, length_power=1)


def _assemble(nodes_m: Floats, pattern: Floats, length_power: int) -> Floats:
    matrix = np.zeros((2 * len(nodes_m),) * 2)
    for element, length_m in enumerate(np.diff(nodes_m)):
        scale = np.array([1, length_m, 1, length_m])
        own = slice(2 * element, 2 * element + 4)
        matrix[own, own] += pattern * np.outer(scale, scale) * length_m**length_power
    return matrix
