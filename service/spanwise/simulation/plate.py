"""A skew Kirchhoff plate on line supports, with or without webs under it, by Ritz's method on splines.

A place is (x, y), with x measured along the road from the first support line, so x follows the skew.
The slab's middle plane moves w downwards, u along the road and v across it. Webs hang below that plane,
so they stretch the slab and shear lag comes out by itself. Shear deformation is not covered.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.linalg import LinearOperator, eigsh

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.simulation.scenario import Crack
from spanwise.simulation.splines import DEGREE, graded_basis

W, U, V = range(3)
# A quarter of the smallest patch that a wheel spreads over.
FINEST_M = 0.15
# Beyond this many of the finest intervals in a span, rounding spoils the solution.
MOST_INTERVALS_PER_SPAN = 400
FEWEST_INTERVALS_PER_SPAN = 16
FEWEST_INTERVALS_ACROSS = 12
# Supports are springs this much stiffer than the span, and the slab is held in its plane this loosely.
SUPPORT_RATIO = 1e9
TETHER_RATIO = 1e-6
MOST_STORED_VALUES = 150_000_000

# A sum of derivatives: {(field, order in x, order in y): factor}.
Measure = dict[tuple[int, int, int], float]
# Places and their weights, along x or along y.
Rule = tuple[Floats, Floats]


@dataclass(frozen=True)
class Webs:
    """Equal rectangular webs under the slab. `torsion_n_m2` is the GJ of each."""

    y_m: tuple[float, ...]
    width_m: float
    depth_m: float
    torsion_n_m2: float


@dataclass(frozen=True)
class Plate:
    """The supports lie further along the road at higher y if the skew is positive.

    `end_restraint` is the stiffness against rotation at each end, over EI/L of the longest span.
    """

    spans_m: tuple[float, ...]
    edges_y_m: tuple[float, float]
    thickness_m: float
    modulus_pa: float
    mass_kg_m: float
    skew_deg: float = 0.0
    webs: Webs | None = None
    end_restraint: float = 0.0
    poisson_ratio: float = 0.2
    crack: Crack | None = None

    @property
    def width_m(self) -> float:
        return self.edges_y_m[1] - self.edges_y_m[0]

    @property
    def skew_slope(self) -> float:
        return math.tan(math.radians(self.skew_deg))

    @property
    def web_area_m2(self) -> float:
        """Of all webs together."""
        return len(self.webs.y_m) * self.webs.width_m * self.webs.depth_m if self.webs else 0.0

    @property
    def area_m2(self) -> float:
        return self.width_m * self.thickness_m + self.web_area_m2

    @property
    def web_arm_m(self) -> float:
        """From the slab's middle plane down to the middle of the webs."""
        return (self.thickness_m + self.webs.depth_m) / 2 if self.webs else 0.0

    @property
    def neutral_axis_m(self) -> float:
        """Below the slab's middle plane."""
        return self.web_area_m2 * self.web_arm_m / self.area_m2

    @property
    def second_moment_m4(self) -> float:
        own_m2 = self.webs.depth_m**2 / 12 if self.webs else 0.0
        about_slab_m4 = self.width_m * self.thickness_m**3 / 12 + self.web_area_m2 * (
            own_m2 + self.web_arm_m**2
        )
        return about_slab_m4 - self.area_m2 * self.neutral_axis_m**2


@dataclass(frozen=True, eq=False)
class PlateModes:
    """Lowest first, scaled to a modal mass of 1 kg. `vectors` has shape (unknowns, modes)."""

    frequencies_hz: Floats
    vectors: Floats

    def lowest(self, count: int) -> "PlateModes":
        return PlateModes(self.frequencies_hz[:count], self.vectors[:, :count])


class PlateSolver:
    """A plate's equations, on a mesh that is finest at the watched places (x, y)."""

    def __init__(self, plate: Plate, watched_m: Sequence[tuple[float, float]]) -> None:
        self.plate = plate
        self._fields = 3 if plate.webs else 1
        self._supports_m = np.cumsum([0.0, *plate.spans_m])
        along_m, across_m = [x_m for x_m, _ in watched_m], [y_m for _, y_m in watched_m]
        if plate.crack:
            along_m += plate.crack.along_m
        finest_m = max(FINEST_M, max(plate.spans_m) / MOST_INTERVALS_PER_SPAN)
        coarsest_m = max(plate.spans_m) / FEWEST_INTERVALS_PER_SPAN
        self.along = graded_basis(self._supports_m.tolist(), along_m, finest_m, coarsest_m)
        lines_y_m = sorted({*plate.edges_y_m, *(plate.webs.y_m if plate.webs else ())})
        self.across = graded_basis(lines_y_m, across_m, finest_m, plate.width_m / FEWEST_INTERVALS_ACROSS)
        self._size = self.along.size * self.across.size * self._fields
        self._factor = self._factorise()

    def deflection(self, x_m: float, y_m: float) -> Floats:
        """The row that reads the deflection here from the unknowns; also the load vector of 1 N here."""
        return self._row({(W, 0, 0): 1.0}, x_m, y_m)

    def strain(self, x_m: float, y_m: float, depth_m: float) -> Floats:
        """The row that reads the strain along the road, this far below the slab's middle plane."""
        return self._row(self._stretch(depth_m), x_m, y_m)

    def solve(self, loads: Floats) -> Floats:
        """The unknowns under each column of loads. Under a reading's row, w is its influence surface."""
        return np.asarray(cho_solve_banded((self._factor, True), loads, check_finite=False))

    def surfaces(self, unknowns: Floats) -> Floats:
        """The spline coefficients of w for each column: shape (along, across, columns)."""
        return unknowns[W :: self._fields].reshape(self.along.size, self.across.size, -1)

    def modes(self, count: int) -> PlateModes:
        """The lowest modes. Only vertical motion has inertia."""
        mass = self._mass()[W :: self._fields, W :: self._fields]

        def under(forces: Floats) -> Floats:
            loads = np.zeros((self._size, *forces.shape[1:]))
            loads[W :: self._fields] = forces
            return self.solve(loads)

        flexibility = LinearOperator(mass.shape, lambda forces: under(forces)[W :: self._fields], dtype=float)
        start = np.random.default_rng(0).standard_normal(mass.shape[0])
        # Given OPinv, eigsh takes only the size from its first argument.
        squares, shapes = eigsh(mass, count, mass, sigma=0, OPinv=flexibility, v0=start, tol=1e-9)
        order = np.argsort(squares)
        return PlateModes(np.sqrt(squares[order]) / (2 * np.pi), under(mass @ shapes * squares)[:, order])

    def _factorise(self) -> Floats:
        band = (DEGREE * self.across.size + DEGREE + 1) * self._fields
        if band * self._size > MOST_STORED_VALUES:
            raise InputError(
                "the deck needs too fine a mesh; put the sensors at fewer places along and across it, "
                "or simulate a beam"
            )
        lower = sparse.tril(self._stiffness(), format="coo")
        banded = np.zeros((band, self._size), order="F")
        banded[lower.row - lower.col, lower.col] = lower.data
        return np.asarray(cholesky_banded(banded, overwrite_ab=True, lower=True, check_finite=False))

    def _stiffness(self) -> sparse.csr_array:
        plate, everywhere = self.plate, (-np.inf, np.inf)
        matrix = self._elastic(everywhere, everywhere)
        if plate.crack:
            matrix -= plate.crack.loss * self._elastic(plate.crack.along_m, plate.crack.across_m)
        span_m, across = max(plate.spans_m), self.across.quadrature()
        bending_n_m = plate.modulus_pa * plate.second_moment_m4 / plate.width_m
        held = [(SUPPORT_RATIO * bending_n_m / span_m**3, {(W, 0, 0): 1.0})]
        matrix += self._squares(held, _points(self._supports_m), across)
        restrained = [(plate.end_restraint * bending_n_m / span_m, {(W, 1, 0): 1.0})]
        matrix += self._squares(restrained, _points(self._supports_m[[0, -1]]), across)
        if plate.webs:
            tether = TETHER_RATIO * plate.modulus_pa * plate.thickness_m / span_m**2
            tethers = [(tether, {(field, 0, 0): 1.0}) for field in (U, V)]
            matrix += self._squares(tethers, self.along.quadrature(), across)
        return matrix

    def _elastic(self, along_m: tuple[float, float], across_m: tuple[float, float]) -> sparse.csr_array:
        """The stiffness of the material within these bounds."""
        plate, slope = self.plate, self.plate.skew_slope
        along, across = self.along.quadrature(*along_m), self.across.quadrature(*across_m)
        # At a fixed place along the road, d/dy becomes d/dy - slope d/dx.
        curvature: Measure = {(W, 2, 0): 1.0}
        cross_curvature: Measure = {(W, 0, 2): 1.0, (W, 1, 1): -2 * slope, (W, 2, 0): slope**2}
        twist: Measure = {(W, 1, 1): 1.0, (W, 2, 0): -slope}
        terms = self._plane_stress(plate.thickness_m**3 / 12, curvature, cross_curvature, twist)
        if not plate.webs:
            return self._squares(terms, along, across)
        cross_stretch: Measure = {(V, 0, 1): 1.0, (V, 1, 0): -slope}
        shear: Measure = {(U, 0, 1): 0.5, (U, 1, 0): -slope / 2, (V, 1, 0): 0.5}
        terms += self._plane_stress(plate.thickness_m, self._stretch(0.0), cross_stretch, shear)
        webs = plate.webs
        axial_n = plate.modulus_pa * webs.width_m * webs.depth_m
        web_terms = [
            (axial_n, self._stretch(plate.web_arm_m)),
            (axial_n * webs.depth_m**2 / 12, curvature),
            (webs.torsion_n_m2, twist),
        ]
        within = _points([y_m for y_m in webs.y_m if across_m[0] <= y_m <= across_m[1]])
        return self._squares(terms, along, across) + self._squares(web_terms, along, within)

    def _plane_stress(
        self, size: float, xx: Measure, yy: Measure, xy: Measure
    ) -> list[tuple[float, Measure]]:
        """Twice the energy of plane stress, as a sum of squares."""
        ratio = self.plate.poisson_ratio
        stiffness = size * self.plate.modulus_pa / (1 - ratio**2)
        both = {key: xx.get(key, 0.0) + yy.get(key, 0.0) for key in xx | yy}
        rest = stiffness * (1 - ratio)
        return [(stiffness * ratio, both), (rest, xx), (rest, yy), (2 * rest, xy)]

    def _mass(self) -> sparse.csr_array:
        plate, along = self.plate, self.along.quadrature()
        density_kg_m3, motion = plate.mass_kg_m / plate.area_m2, {(W, 0, 0): 1.0}
        matrix = self._squares([(density_kg_m3 * plate.thickness_m, motion)], along, self.across.quadrature())
        if plate.webs:
            web_kg_m = density_kg_m3 * plate.webs.width_m * plate.webs.depth_m
            matrix += self._squares([(web_kg_m, motion)], along, _points(plate.webs.y_m))
        return matrix

    def _squares(self, terms: Iterable[tuple[float, Measure]], along: Rule, across: Rule) -> sparse.csr_array:
        """The matrix of the integral of each weight times its measure squared."""
        # The integrals along and across separate, so the matrix is a sum of Kronecker products.
        couplings: dict[tuple[int, int], dict[tuple[int, int], Floats]] = defaultdict(
            lambda: defaultdict(lambda: np.zeros((self._fields, self._fields)))
        )
        for weight, measure in terms:
            for ((f, fx, fy), a), ((g, gx, gy), b) in product(measure.items(), repeat=2):
                couplings[fx, gx][fy, gy][f, g] += weight * a * b
        matrix = sparse.csr_array((self._size, self._size))
        for (fx, gx), by_orders in couplings.items():
            lengthwise = (self.along.at(along[0], fx).T * along[1]) @ self.along.at(along[0], gx)
            crosswise = sum(
                np.kron((self.across.at(across[0], fy).T * across[1]) @ self.across.at(across[0], gy), fields)
                for (fy, gy), fields in by_orders.items()
            )
            matrix += sparse.kron(sparse.csr_array(lengthwise), sparse.csr_array(crosswise), format="csr")
        return matrix

    def _stretch(self, depth_m: float) -> Measure:
        return {(W, 2, 0): -depth_m} | ({(U, 1, 0): 1.0} if self.plate.webs else {})

    def _row(self, measure: Measure, x_m: float, y_m: float) -> Floats:
        row = np.zeros((self.along.size, self.across.size, self._fields))
        for (field, in_x, in_y), factor in measure.items():
            row[..., field] += factor * np.outer(self.along.at(x_m, in_x), self.across.at(y_m, in_y))
        return row.ravel()


def _points(places_m: Sequence[float] | Floats) -> Rule:
    return np.array(places_m, dtype=float), np.ones(len(places_m))
