"""What a vehicle is taken to be."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing.motion import Motion
from spanwise.weighing.road_vehicles import CAR_AXLE_T, LIGHT_T, shape_cost


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A vehicle's axles, motion and place across the deck.

    Attributes
    ----------
    track
        Its number in the deck's tracks.
    behind_m
        Each axle's distance behind the first.
    pulse_gains
        How much taller each axle's pulses are than its load would make them.
    across
        How much of each of the track's variations its lines have.
    """

    track: int
    forward: bool
    motion: Motion
    loads_t: Floats
    behind_m: Floats
    pulse_gains: Floats
    across: Floats

    @cached_property
    def gvw_t(self) -> float:
        return float(sum(self.loads_t.tolist()))

    @cached_property
    def is_lorry(self) -> bool:
        return self.gvw_t >= LIGHT_T and max(self.loads_t.tolist()) >= CAR_AXLE_T

    @cached_property
    def shape_cost(self) -> float:
        return shape_cost(self.loads_t.tolist(), self.spacings_m.tolist())

    @property
    def axles(self) -> int:
        return len(self.loads_t)

    @property
    def wheelbase_m(self) -> float:
        return float(self.behind_m[-1])

    @cached_property
    def spacings_m(self) -> Floats:
        return self.behind_m[1:] - self.behind_m[:-1]

    @property
    def parameters(self) -> Floats:
        return np.concatenate(
            [self.loads_t, self.behind_m, self.pulse_gains, self.motion.knots_m, self.across]
        )

    def with_parameters(self, values: Floats) -> "Hypothesis":
        n, motion = self.axles, self.motion
        behind_m, knots_m = values[n : 2 * n], values[3 * n : 3 * n + len(motion.knots_m)]
        return Hypothesis(
            self.track,
            self.forward,
            Motion(motion.start_s, motion.piece_s, knots_m - behind_m[0]),
            values[:n],
            np.maximum.accumulate(behind_m - behind_m[0]),
            values[2 * n : 3 * n],
            values[3 * n + len(knots_m) :],
        )

    def with_axles(self, loads_t: Floats, behind_m: Floats, length_m: float) -> Self:
        """Other axles on the same motion. `behind_m` counts from the present first axle."""
        order = np.argsort(behind_m)
        first_m, wheelbase_m = float(behind_m[order[0]]), float(np.ptp(behind_m))
        is_alike = abs(first_m) < 1e-9 and abs(wheelbase_m - self.wheelbase_m) < 2.0
        return replace(
            self,
            motion=self.motion if is_alike else self.motion.behind(first_m, length_m + wheelbase_m),
            loads_t=loads_t[order],
            behind_m=behind_m[order] - first_m,
            pulse_gains=np.full(len(order), float(self.pulse_gains.mean())),
        )

    def refitted(self, length_m: float) -> Self:
        """With the pieces of its motion laid anew, if its crossing has outgrown them."""
        motion, (entry_s, exit_s) = self.motion, self.crossing_s(length_m)
        beyond_s = max(motion.start_s - entry_s, exit_s - motion.start_s - motion.pieces * motion.piece_s)
        return (
            replace(self, motion=motion.behind(0.0, length_m + self.wheelbase_m))
            if beyond_s > motion.piece_s
            else self
        )

    def crossing_s(self, length_m: float, margin_m: float = 0.0) -> tuple[float, float]:
        """When its first axle comes within this margin of the bridge, and when its last leaves it."""
        return self.motion.when(-margin_m, length_m + self.wheelbase_m + margin_m)

    def speed_m_s(self, length_m: float) -> float:
        """The mean over the crossing."""
        entry_s, exit_s = self.crossing_s(length_m)
        return (length_m + self.wheelbase_m) / (exit_s - entry_s)
