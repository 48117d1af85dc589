"""Stop-and-go traffic, by Newell's rule: each driver repeats the motion of the one ahead, a little later."""

from collections.abc import Iterator

import numpy as np

from spanwise.simulation.crossing import KMH_PER_M_S, Crossing
from spanwise.simulation.vehicles import RoadVehicle

# Together these send the wave of stops back along the queue at about 20 km/h, as on motorways.
REACTION_S = (1.0, 2.0)
STANDING_GAP_M = (3.5, 6.5)  # From axle to axle, so it holds both overhangs.
# One cycle of the queue takes about half a minute, at rates that a laden lorry can follow.
TOP_SPEEDS_KMH = (6.0, 25.0)
ROLLING_S = (2.0, 12.0)
STANDING_S = (2.0, 15.0)
PULLING_M_S2 = 0.7
BRAKING_M_S2 = 1.2


def stop_and_go(
    vehicles: Iterator[RoadVehicle],
    lane: int,
    during_s: tuple[float, float],
    length_m: float,
    rng: np.random.Generator,
) -> Iterator[Crossing]:
    """The vehicles of a queue that enter between these times."""
    from_s, until_s = during_s
    leader = _Leader(rng)
    behind_m, late_s = 0.0, from_s
    for vehicle in vehicles:
        speeds = leader.speeds_between(behind_m, behind_m + length_m + vehicle.wheelbase_m)
        (start_s, speed_kmh), *later = speeds
        if late_s + start_s >= until_s:
            return
        later_speeds = tuple((time_s - start_s, later_kmh) for time_s, later_kmh in later)
        yield Crossing(vehicle, lane, speed_kmh, late_s + start_s, later_speeds=later_speeds)
        behind_m += vehicle.wheelbase_m + rng.uniform(*STANDING_GAP_M)
        late_s += rng.uniform(*REACTION_S)


class _Leader:
    """The first vehicle's motion, as the time, speed and distance at each change, made as it is needed."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._times_s, self._ways_m = [0.0], [0.0]
        self._speeds_m_s = [TOP_SPEEDS_KMH[1] / KMH_PER_M_S]

    def speeds_between(self, start_m: float, end_m: float) -> list[tuple[float, float]]:
        """Pairs of s and km/h, from passing one place to rolling on beyond the other."""
        while self._ways_m[-1] <= end_m:
            self._add_cycle()
        first, last = np.searchsorted(self._ways_m, [start_m, end_m], side="right").tolist()
        while self._speeds_m_s[last] == 0:
            last += 1
        # Under an even acceleration, the square of the speed is linear in distance.
        around = slice(first - 1, first + 1)
        speed_m_s = float(
            np.sqrt(np.interp(start_m, self._ways_m[around], np.square(self._speeds_m_s[around])))
        )
        since_s = 2 * (start_m - self._ways_m[first - 1]) / (speed_m_s + self._speeds_m_s[first - 1])
        times_s = [self._times_s[first - 1] + since_s, *self._times_s[first : last + 1]]
        speeds_m_s = [speed_m_s, *self._speeds_m_s[first : last + 1]]
        return [(time_s, KMH_PER_M_S * each) for time_s, each in zip(times_s, speeds_m_s, strict=True)]

    def _add_cycle(self) -> None:
        rolling_m_s, next_m_s = self._speeds_m_s[-1], self._rng.uniform(*TOP_SPEEDS_KMH) / KMH_PER_M_S
        for duration_s, speed_m_s in (
            (self._rng.uniform(*ROLLING_S), rolling_m_s),
            (rolling_m_s / BRAKING_M_S2, 0.0),
            (self._rng.uniform(*STANDING_S), 0.0),
            (next_m_s / PULLING_M_S2, next_m_s),
        ):
            self._ways_m.append(self._ways_m[-1] + duration_s * (self._speeds_m_s[-1] + speed_m_s) / 2)
            self._times_s.append(self._times_s[-1] + duration_s)
            self._speeds_m_s.append(speed_m_s)
