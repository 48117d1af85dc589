"""What drivers do on the bridge: wander, brake and change lanes."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spanwise.arrays import Floats
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.crossing import KMH_PER_M_S, Crossing

# Short enough for straight pieces to follow a lane change.
PATH_STEP_M = 2.0
# A driver weaves with a period of 7 to 18 s, which at 80 km/h is this far.
WEAVE_LENGTHS_M = (150.0, 400.0)
# From lifting off the throttle to firm braking, well short of an emergency stop.
BRAKING_M_S2 = (0.5, 3.0)
LOWEST_SPEED_SHARE = 0.5
LANE_CHANGE_S = (3.0, 6.0)
# Slower than this, a vehicle is in a queue and stays there.
SLOWEST_CHANGE_KMH = 30.0
CLEAR_S = 0.5


def wandering(crossing: Crossing, length_m: float, wander_sd_m: float, rng: np.random.Generator) -> Crossing:
    """A slow weave from the crossing's offset, which keeps the scatter of paths the same all along."""
    ways_m = _ways_m(length_m)
    turns = 2 * np.pi * ways_m / rng.uniform(*WEAVE_LENGTHS_M)
    offsets_m = crossing.offset_m * np.cos(turns) + rng.normal(0, wander_sd_m) * np.sin(turns)
    return _along(crossing, ways_m, offsets_m)


def braking(crossing: Crossing, length_m: float, rng: np.random.Generator) -> Crossing:
    """Brake evenly from entry until the bridge is crossed or half the speed is gone."""
    rate_m_s2, speed_m_s = rng.uniform(*BRAKING_M_S2), crossing.speed_kmh / KMH_PER_M_S
    way_m = length_m + crossing.vehicle.wheelbase_m
    final_m_s = float(
        np.sqrt(max(speed_m_s**2 - 2 * rate_m_s2 * way_m, (LOWEST_SPEED_SHARE * speed_m_s) ** 2))
    )
    return replace(crossing, later_speeds=(((speed_m_s - final_m_s) / rate_m_s2, KMH_PER_M_S * final_m_s),))


@dataclass
class _Slot:
    """A crossing, and the lanes that it takes up until `clear_s`."""

    crossing: Crossing
    clear_s: float
    lanes: set[int]


def with_lane_changes(
    bridge: Bridge, endless: Iterator[Crossing], rng: np.random.Generator
) -> Iterator[Crossing]:
    """Some vehicles cross to or from a free lane beside theirs. Each is in its own lane at mid-bridge."""
    slots = (
        _Slot(crossing, crossing.exit_s(bridge.site.length_m) + CLEAR_S, {crossing.lane})
        for crossing in endless
    )
    earlier: list[_Slot] = []
    later = deque([next(slots)])
    while True:
        while later[-1].crossing.entry_s < later[0].clear_s:
            later.append(next(slots))
        slot = later.popleft()
        crossing = slot.crossing
        earlier = [other for other in earlier if other.clear_s > crossing.entry_s]
        if (
            rng.random() < bridge.scenario.traffic.lane_change_share
            and crossing.speed_kmh >= SLOWEST_CHANGE_KMH
        ):
            near = [*earlier, *(other for other in later if other.crossing.entry_s < slot.clear_s)]
            free = [lane for lane in _beside(bridge, crossing.lane) if all(lane not in o.lanes for o in near)]
            if free:
                lane = free[rng.integers(len(free))]
                slot.lanes.add(lane)
                apart_m = bridge.lane_y_m(lane) - bridge.lane_y_m(crossing.lane)
                crossing = _changing(crossing, bridge.site.length_m, apart_m, rng)
        earlier.append(slot)
        yield crossing


def _beside(bridge: Bridge, lane: int) -> list[int]:
    """The neighbouring lanes that run the same way."""
    site = bridge.site
    across = sorted(site.lane_ids, key=bridge.lane_y_m)
    return [
        other
        for other in across
        if abs(across.index(other) - across.index(lane)) == 1
        and site.is_forward(other) == site.is_forward(lane)
    ]


def _changing(crossing: Crossing, length_m: float, apart_m: float, rng: np.random.Generator) -> Crossing:
    change_m = rng.uniform(*LANE_CHANGE_S) * crossing.speed_kmh / KMH_PER_M_S
    ways_m = np.append(0, _ways_m(length_m))
    # It is astride the line after mid-bridge if it leaves its lane, and before if it joins it.
    onwards_m = rng.choice([-1, 1]) * (ways_m - length_m / 2)
    astride_m = rng.uniform(0, length_m / 2 + change_m / 4)
    progress = np.clip((onwards_m - astride_m) / change_m, -0.5, 0.5)
    offsets_m = crossing.offsets_m(ways_m) + apart_m * (1 + np.sin(np.pi * progress)) / 2
    return _along(replace(crossing, offset_m=float(offsets_m[0])), ways_m[1:], offsets_m[1:])


def _ways_m(length_m: float) -> Floats:
    return np.arange(PATH_STEP_M, length_m + 2 * PATH_STEP_M, PATH_STEP_M)


def _along(crossing: Crossing, ways_m: Floats, offsets_m: Floats) -> Crossing:
    return replace(crossing, later_offsets=tuple(zip(ways_m.tolist(), offsets_m.tolist(), strict=True)))
