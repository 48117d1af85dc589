"""Fits vehicles to a window by generalised least squares, and says how well they explain it.

A fit's cost is twice the negative log probability of the signals and the vehicles together, with the
vehicles' parameters integrated out (Laplace). So the costs of different vehicles can be compared, and an
axle or a vehicle more must earn its place.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from spanwise.arrays import Floats
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.covariance import whitener
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.kalman import Whitener
from spanwise.weighing.priors import expectations, oddness
from spanwise.weighing.response import Packed, axle_responses, respond
from spanwise.weighing.window import Window

MOST_STEPS = 12
# All further steps together may gain this many times what the next one promises.
OPTIMISM = 2.0
# A step that promises less than this moves no weight by as much as its deviation.
SETTLED = 0.6
# The covariance is made anew when the vehicles have moved enough to change χ² by this share.
STALE_SHARE = 1.5


@dataclass(frozen=True, eq=False)
class Fit:
    """Vehicles that were fitted to a window.

    `squares` is each bin's mean squared misfit, which is about one if the fit is as good as in calibration.
    `root` is Cholesky's upper factor of the normal equations, in which each vehicle starts at its `bounds`.
    """

    window: Window
    vehicles: tuple[Hypothesis, ...]
    cost: float
    squares: Floats
    root: Floats
    bounds: list[int]
    whitener: Whitener

    @cached_property
    def _covariance(self) -> Floats:
        inverse = lapack.dtrtri(self.root)[0]
        return np.asarray(inverse @ inverse.T)

    def loads_covariance(self, number: int) -> Floats:
        own = slice(self.bounds[number], self.bounds[number] + self.vehicles[number].axles)
        return self._covariance[own, own].copy()

    def spacing_sd_m(self, number: int) -> float:
        """The deviation of a vehicle's least sure spacing."""
        first, axles = self.bounds[number] + self.vehicles[number].axles, self.vehicles[number].axles
        return max((self._apart(n, n + 1) for n in range(first, first + axles - 1)), default=0.0)

    def speed_sd(self, number: int) -> float:
        """The relative deviation of a vehicle's mean speed."""
        knots_m = self.vehicles[number].motion.knots_m
        first = self.bounds[number] + 3 * self.vehicles[number].axles
        return self._apart(first, first + len(knots_m) - 1) / max(float(knots_m[-1] - knots_m[0]), 1e-3)

    def misfit(self, vehicle: Hypothesis) -> float:
        """The misfit while a vehicle is felt, in usual deviations."""
        first, last = self.window.times_s.searchsorted(self.window.signals.deck.felt_s(vehicle)).tolist()
        return float((self.squares[first:last].sum() / (last - first)) ** 0.5) if last > first else 1.0

    def _apart(self, one: int, two: int) -> float:
        """The deviation of the difference between two parameters."""
        among = self._covariance
        return float(max(among[one, one] + among[two, two] - 2 * among[one, two], 0.0) ** 0.5)


class Problem:
    """What is to be explained in a window, beside vehicles that stay `fixed`."""

    def __init__(self, window: Window, fixed: Sequence[Hypothesis] = ()) -> None:
        self.window, self._fixed, self._deck = window, list(fixed), window.signals.deck
        self._left, self._effects = window.values, []
        if fixed:
            packed = Packed.of(fixed)
            self._effects = [
                axle_responses(self._deck, packed, packed.parameters, window.times_s, window.widths_s)
            ]
            self._left = window.values - self._effects[0][:, :, 0].sum(axis=0)

    def solve(
        self,
        vehicles: Sequence[Hypothesis],
        to_beat: float = np.inf,
        borrowed: Whitener | None = None,
        *,
        loads_only: bool = False,
    ) -> Fit:
        """Levenberg-Marquardt steps from these vehicles. They end early once `to_beat` is out of reach.

        Much the same vehicles have much the same covariance, so that of another fit can be `borrowed`.
        """
        deck, window, packed = self._deck, self.window, Packed.of(vehicles)
        values, size = packed.parameters, len(packed.parameters)
        is_free = np.array(
            [free for vehicle in vehicles for free in deck.free_parameters(vehicle, loads_only)], dtype=bool
        )
        columns, places = is_free.cumsum() * is_free - 1, np.append(is_free.nonzero()[0], size)

        def equations(values: Floats) -> tuple[Floats, Floats, float]:
            design = respond(deck, packed, values, columns, window.times_s, window.widths_s, self._left)
            normal, cost = expectations(deck, packed, values)
            squares = filtered.add_equations(design, places, 1 / window.caution, normal)
            return squares, normal, cost + normal[-1, -1]

        filtered = borrowed or self._whitener(vehicles, packed, values)
        squares, normal, cost = equations(values)
        fresh_cost, damping = cost, 0.0
        for _ in range(MOST_STEPS if size else 0):
            damped = normal[:-1, :-1] * (1 + damping * np.eye(size)) if damping else normal[:-1, :-1]
            root, step, failed = lapack.dposv(damped, normal[:-1, -1])
            promised = float(step @ normal[:-1, -1])
            if not failed and not promised > SETTLED:
                break
            if to_beat < np.inf and not (damping or failed):
                rest = filtered.log_determinant / window.caution + facts.VEHICLE_COST * len(vehicles)
                if cost + rest + 2 * np.log(root.diagonal()).sum() - OPTIMISM * promised > to_beat:
                    break
            trial = equations(values + step)
            if not trial[2] < cost:
                damping = max(10 * damping, 0.01)
                continue
            damping = (
                (damping / 5 if damping > 1e-3 else 0.0)
                if cost - trial[2] > 0.3 * promised
                else max(2 * damping, 0.003)
            )
            values, (squares, normal, cost) = values + step, trial
            if not borrowed and fresh_cost - cost > STALE_SHARE * window.values.size / window.caution:
                filtered = self._whitener(packed.unpacked(vehicles, values), packed, values)
                squares, normal, cost = equations(values)
                fresh_cost = cost
        root, occam = _root(normal)
        fitted = packed.unpacked(vehicles, values)
        cost += filtered.log_determinant / window.caution + occam + oddness(deck, fitted, self._fixed)
        return Fit(window, tuple(fitted), float(cost), squares, root, packed.bounds, filtered)

    def _whitener(self, vehicles: Sequence[Hypothesis], packed: Packed, values: Floats) -> Whitener:
        effects = axle_responses(self._deck, packed, values, self.window.times_s, self.window.widths_s)
        return whitener(self.window, [*vehicles, *self._fixed], np.concatenate([effects, *self._effects]))


def _root(normal: Floats) -> tuple[Floats, float]:
    """Cholesky's factor of the equations, and the logarithm of their determinant."""
    if len(normal) == 1:
        return normal[:0, :0], 0.0
    root, failed = lapack.dpotrf(normal[:-1, :-1])
    return (np.eye(len(root)), np.inf) if failed else (root, 2 * float(np.log(root.diagonal()).sum()))
