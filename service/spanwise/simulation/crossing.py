"""One vehicle's path over the bridge."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import brentq

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.simulation.vehicles import RoadVehicle

KMH_PER_M_S = 3.6
BITE_S = 0.5  # Air brakes take about this long to reach their pressure.


@dataclass(frozen=True)
class Crossing:
    """A vehicle whose first axle reaches the bridge at `entry_s`, at `speed_kmh`.

    Attributes
    ----------
    offset_m
        Distance from the middle of the lane, towards rising `y_m`.
    later_speeds
        Pairs of seconds since entry and km/h. The speed changes evenly from each to the next, and
        keeps the last.
    meets_obstacle
        False if the scenario's obstacle is taken away for this crossing.
    later_offsets
        Pairs of metres since entry and `offset_m`, on a deck only. Every axle follows this path.
    """

    vehicle: RoadVehicle
    lane: int = 1
    speed_kmh: float = 80.0
    entry_s: float = 3.0
    offset_m: float = 0.0
    later_speeds: tuple[tuple[float, float], ...] = ()
    meets_obstacle: bool = True
    later_offsets: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        times_s, speeds_m_s = self._speeds()
        if speeds_m_s.min() < 0 or min(speeds_m_s[0], speeds_m_s[-1]) <= 0 or any(np.diff(times_s) <= 0):
            raise InputError("a vehicle must enter and leave at a speed above zero, with its times in order")
        if any(np.diff(self._path()[0]) <= 0):
            raise InputError("a vehicle's later_offsets must start beyond 0 m, with their distances in order")

    def stopping(self, after_m: float, wait_s: float) -> Self:
        """Brake evenly to rest with the first axle this far on, wait, and pull away as evenly."""
        braking_s = 2 * after_m * KMH_PER_M_S / self.speed_kmh
        speeds = ((braking_s, 0.0), (braking_s + wait_s, 0.0), (2 * braking_s + wait_s, self.speed_kmh))
        return replace(self, later_speeds=speeds)

    def travelled_m(self, times_s: Floats) -> Floats:
        """How far the first axle has come since entry; negative before."""
        knots_s, speeds_m_s = self._speeds()
        at_knots_m = np.append(0, np.cumsum(np.diff(knots_s) * (speeds_m_s[1:] + speeds_m_s[:-1]) / 2))
        since_s = times_s - self.entry_s
        last = np.maximum(np.searchsorted(knots_s, since_s) - 1, 0)
        mean_m_s = (speeds_m_s[last] + np.interp(since_s, knots_s, speeds_m_s)) / 2
        return np.asarray(at_knots_m[last] + mean_m_s * (since_s - knots_s[last]))

    def offsets_m(self, travelled_m: Floats) -> Floats:
        """The offset of an axle that has come this far since the bridge began."""
        return np.asarray(np.interp(travelled_m, *self._path()))

    def braking_m_s2(self, times_s: Floats) -> Floats:
        """How fast the speed falls, averaged over the time that brakes take to bite."""
        knots_s, speeds_m_s = self._speeds()
        before, after = (
            np.interp(times_s - self.entry_s + shift_s, knots_s, speeds_m_s) for shift_s in (-BITE_S, 0)
        )
        return np.asarray((before - after) / BITE_S)

    def exit_s(self, length_m: float) -> float:
        """When the last axle leaves a bridge of this length."""
        return self.reaches_s(length_m + self.vehicle.wheelbase_m)

    def reaches_s(self, way_m: float) -> float:
        """When the first axle has come this far since entry."""
        knots_s, speeds_m_s = self._speeds()
        latest_s = self.entry_s + knots_s[-1] + way_m / speeds_m_s[-1] + 1
        return float(
            brentq(lambda time_s: self.travelled_m(np.array(time_s)) - way_m, self.entry_s, latest_s)
        )

    def _path(self) -> tuple[Floats, Floats]:
        ways_m, offsets_m = np.array([(0.0, self.offset_m), *self.later_offsets]).T
        return ways_m, offsets_m

    def _speeds(self) -> tuple[Floats, Floats]:
        times_s, speeds_kmh = np.array([(0.0, self.speed_kmh), *self.later_speeds]).T
        return times_s, speeds_kmh / KMH_PER_M_S
