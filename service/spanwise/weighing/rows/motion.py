"""How far a vehicle has come at each sample of a window: a steady pace, plus smooth changes of speed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing.rows.window import extended

USUAL_ACCELERATION_M_S2 = 0.7
USUAL_SPEED_CHANGE = 0.3
SECONDS_PER_TERM = 0.7
METRES_PER_TERM = 1.5
MOST_TERMS = 24
LEAST_STEP_M = 1e-4


@dataclass(frozen=True, eq=False)
class Motion:
    """Travel of the first axle since it reached the bridge, as `basis @ terms`.

    The first two terms are a place and a pace. The others are the cosine series of the speed during the
    crossing. `stiffness` is the inverse of each term's usual size, and zero for the first two: a quick
    crossing leaves no time to change speed much, and a crawl leaves plenty.
    """

    basis: Floats
    terms: Floats
    stiffness: Floats

    @classmethod
    def through(cls, times_s: Floats, travel_m: Floats, way_m: float) -> Self:
        """The motion nearest to `travel_m`, for a crossing that is over after `way_m`."""
        samples = np.arange(len(times_s), dtype=float)
        ends = extended(np.array([0.0, way_m]), rising(travel_m), samples)
        duration_s = float(np.diff(extended(ends, samples, times_s))[0])
        count = int(min(2 + duration_s / SECONDS_PER_TERM, way_m / METRES_PER_TERM, MOST_TERMS))
        order = np.arange(1, count + 1)
        turns = np.pi * order
        done = ((samples - ends[0]) / (ends[1] - ends[0]))[:, None]
        during = np.clip(done, 0, 1)
        waves = np.sin(turns * during) / turns + np.cos(turns * during) * (done - during)
        basis = np.hstack([np.ones_like(done), done, waves])
        usual_m = np.minimum(USUAL_ACCELERATION_M_S2 * duration_s**2 / turns, USUAL_SPEED_CHANGE * way_m)
        stiffness = np.concatenate([[0.0, 0.0], order / usual_m])
        near = basis * np.where(done == during, 1.0, 1e-3)
        terms = np.linalg.solve(near.T @ basis + np.diag(1e-6 * stiffness**2), near.T @ travel_m)
        return cls(basis, terms, stiffness)

    @cached_property
    def travel_m(self) -> Floats:
        return self.basis @ self.terms

    def moved(self, change: Floats) -> Self:
        return replace(self, terms=self.terms + change)

    def shifted(self, by_m: float) -> Self:
        return self.moved(by_m * (np.arange(len(self.terms)) == 0))

    def when(self, travel_m: Floats, times_s: Floats) -> Floats:
        """Times at which the first axle has come this far."""
        return extended(travel_m, rising(self.travel_m), times_s)


def rising(travel_m: Floats) -> Floats:
    """Travel with any rolling back taken out, so that it can be inverted."""
    return np.maximum.accumulate(travel_m) + LEAST_STEP_M * np.linspace(0, 1, len(travel_m))


def places_m(travel_m: Floats, behind_m: Floats, forward: bool, length_m: float) -> Floats:
    """Each axle's `x_m`, of shape (samples, axles)."""
    along_m = travel_m[:, None] - behind_m
    return along_m if forward else length_m - along_m
