"""Cubic B-splines along one side of a plate."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline

from spanwise.arrays import Floats

DEGREE = 3
# Each interval is a quarter longer than the last; wheel peaks then come within 1 % of the exact series.
GROWTH = 0.25


class Basis:
    """Splines with continuous curvature between rising `breaks_m`."""

    def __init__(self, breaks_m: Floats) -> None:
        self.breaks_m = breaks_m
        self.knots_m = np.pad(breaks_m, DEGREE, mode="edge")
        self.size = len(breaks_m) + DEGREE - 1
        self._splines = BSpline(self.knots_m, np.eye(self.size), DEGREE)

    def at(self, places_m: Floats | float, order: int = 0) -> Floats:
        """This derivative of every spline: shape (*places_m.shape, splines)."""
        return np.asarray(self._splines(places_m, order))

    def quadrature(self, start_m: float = -np.inf, end_m: float = np.inf) -> tuple[Floats, Floats]:
        """Places and weights that integrate a product of two splines exactly over this stretch."""
        breaks_m = np.unique(np.clip(self.breaks_m, start_m, end_m))
        points, weights = np.polynomial.legendre.leggauss(DEGREE + 1)
        halves_m = np.diff(breaks_m)[:, None] / 2
        return (breaks_m[:-1, None] + halves_m * (1 + points)).ravel(), (halves_m * weights).ravel()

    def averaging(self, width_m: float) -> Floats:
        """The matrix that turns a curve's coefficients into those of its running mean.

        The window narrows towards the ends, so a curve that ends at zero still does.
        """
        places_m = np.convolve(self.knots_m[1:-1], np.ones(DEGREE) / DEGREE, "valid")
        to_end_m = np.minimum(places_m - self.breaks_m[0], self.breaks_m[-1] - places_m)
        halves_m = np.minimum(width_m / 2, to_end_m)[1:-1]
        integral = self._splines.antiderivative()
        exact = self.at(places_m)
        means = exact.copy()
        inner_m = places_m[1:-1]
        means[1:-1] = (integral(inner_m + halves_m) - integral(inner_m - halves_m)) / (2 * halves_m[:, None])
        return np.linalg.solve(exact, means)


def graded_basis(
    fixed_m: Sequence[float], watched_m: Sequence[float], finest_m: float, coarsest_m: float
) -> Basis:
    """Breaks at each fixed place, and between them closest where a place is watched."""
    breaks_m = [fixed_m[0]]
    for start_m, end_m in pairwise(fixed_m):
        places_m = np.linspace(start_m, end_m, 2 + int(4 * (end_m - start_m) / finest_m))
        middles_m = (places_m[1:] + places_m[:-1]) / 2
        away_m = np.abs(middles_m[:, None] - np.array(watched_m)).min(axis=1, initial=np.inf)
        lengths_m = np.minimum(finest_m + GROWTH * away_m, coarsest_m)
        intervals = np.append(0, np.cumsum(np.diff(places_m) / lengths_m))
        evenly = np.linspace(0, intervals[-1], int(np.ceil(intervals[-1])) + 1)
        breaks_m.extend(np.interp(evenly[1:], intervals, places_m))
    return Basis(np.array(breaks_m))
