"""Who crosses when: free-flowing traffic, a queue, calibration runs and a load test."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, product, takewhile

import numpy as np

from spanwise.results import LORRY_MIN_T
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.crossing import KMH_PER_M_S, Crossing
from spanwise.simulation.fleet import FIVE_AXLE, THREE_AXLE, random_car, random_lorry
from spanwise.simulation.manoeuvres import braking, wandering, with_lane_changes
from spanwise.simulation.queues import stop_and_go
from spanwise.simulation.recorder import TAIL_S
from spanwise.simulation.scenario import Traffic
from spanwise.simulation.vehicles import RoadVehicle

QUIET_START_S = 6.0
CAR_SPEED_RATIO = 1.15
SPEED_SPREAD = 0.09
SHORTEST_HEADWAY_S = 0.7
SHORTEST_GAP_M = 5.0
CRAWL_KMH = 10.0
LOAD_TEST_KMH = (5.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0)
KNOWN_LORRIES = (THREE_AXLE, FIVE_AXLE)


def endless_traffic(bridge: Bridge, seed: int = 0) -> Iterator[Crossing]:
    """The scenario's traffic, spread evenly over the lanes, in order of entry."""
    lanes = bridge.site.lane_ids
    *rngs, changes_rng = np.random.default_rng(seed).spawn(len(lanes) + 1)
    streams = [_lane_traffic(bridge, lane, rng) for lane, rng in zip(lanes, rngs, strict=True)]
    merged = heapq.merge(*streams, key=lambda crossing: crossing.entry_s)
    return (
        with_lane_changes(bridge, merged, changes_rng)
        if bridge.scenario.traffic.lane_change_share
        else merged
    )


def mixed_traffic(bridge: Bridge, lorries: int, seed: int = 0) -> list[Crossing]:
    """The scenario's traffic until this many lorries have entered."""
    crossings: list[Crossing] = []
    stream = endless_traffic(bridge, seed)
    while lorries > 0:
        crossings.append(next(stream))
        lorries -= crossings[-1].vehicle.gvw_t >= LORRY_MIN_T
    return crossings


def traffic_within(bridge: Bridge, duration_s: float, seed: int = 0) -> list[Crossing]:
    """The scenario's traffic that leaves the bridge still by this time, so that its recording can loop."""
    entering = takewhile(lambda crossing: crossing.entry_s < duration_s, endless_traffic(bridge, seed))
    return [crossing for crossing in entering if crossing.exit_s(bridge.site.length_m) + TAIL_S <= duration_s]


def _lane_traffic(bridge: Bridge, lane: int, rng: np.random.Generator) -> Iterator[Crossing]:
    """Random arrivals, each held back as far as it must be to stay behind the vehicle ahead."""
    traffic, length_m = bridge.scenario.traffic, bridge.site.length_m
    per_s = traffic.lorries_per_hour * (1 + traffic.cars_per_lorry) / 3600 / len(bridge.site.lanes)
    queues = sorted((queue for queue in traffic.queues if queue.lane == lane), key=lambda queue: queue.from_s)
    arrival_s, start_clear_s, end_clear_s = QUIET_START_S, 0.0, 0.0
    while True:
        arrival_s += rng.exponential(1 / per_s)
        if queues and max(arrival_s, start_clear_s) >= queues[0].from_s:
            queue = queues.pop(0)
            from_s = max(queue.from_s, end_clear_s, QUIET_START_S)
            vehicles = (_random_vehicle(traffic, rng)[0] for _ in count())
            for crossing in stop_and_go(vehicles, lane, (from_s, from_s + queue.duration_s), length_m, rng):
                yield _within_reach(bridge, _placed(bridge, crossing, rng))
                arrival_s = start_clear_s = end_clear_s = crossing.exit_s(length_m)
            continue
        vehicle, is_lorry = _random_vehicle(traffic, rng)
        usual_kmh = traffic.speed_kmh * (1 if is_lorry else CAR_SPEED_RATIO)
        speed_kmh = usual_kmh * rng.lognormal(0, SPEED_SPREAD)
        speed_m_s = speed_kmh / KMH_PER_M_S
        entry_s = max(arrival_s, start_clear_s, end_clear_s - length_m / speed_m_s)
        crossing = _placed(bridge, Crossing(vehicle, lane, speed_kmh, entry_s), rng)
        headway_s = max(SHORTEST_HEADWAY_S, SHORTEST_GAP_M / speed_m_s)
        start_clear_s = entry_s + vehicle.wheelbase_m / speed_m_s + headway_s
        end_clear_s = start_clear_s + length_m / speed_m_s
        if traffic.braking_share and rng.random() < traffic.braking_share:
            crossing = braking(crossing, length_m, rng)
            clear_m = headway_s * speed_m_s
            start_clear_s, end_clear_s = crossing.exit_s(clear_m), crossing.exit_s(length_m + clear_m)
        yield crossing


def _within_reach(bridge: Bridge, crossing: Crossing) -> Crossing:
    """A vehicle that queues too long to be coupled hardly bounces, so it can be moving forces."""
    if bridge.can_couple(crossing):
        return crossing
    return replace(crossing, vehicle=replace(crossing.vehicle, model="forces"))


def _random_vehicle(traffic: Traffic, rng: np.random.Generator) -> tuple[RoadVehicle, bool]:
    """A vehicle, and whether it is a lorry."""
    if rng.random() < 1 / (1 + traffic.cars_per_lorry):
        return random_lorry(rng, traffic.model, traffic.fleet), True
    return random_car(rng, traffic.fleet), False


def _placed(bridge: Bridge, crossing: Crossing, rng: np.random.Generator) -> Crossing:
    """The crossing on a path of its own within its lane."""
    wander_sd_m = bridge.scenario.traffic.wander_sd_m
    crossing = replace(crossing, offset_m=rng.normal(0, wander_sd_m))
    return wandering(crossing, bridge.site.length_m, wander_sd_m, rng) if bridge.plate else crossing


def endless_queue(lane: int = 1, speed_kmh: float = 10.0, seed: int = 0) -> Iterator[Crossing]:
    """Lorries creeping nose to tail, as moving forces: at this speed they hardly bounce."""
    rng = np.random.default_rng(seed)
    entry_s = QUIET_START_S
    while True:
        lorry = random_lorry(rng, "forces")
        yield Crossing(lorry, lane, speed_kmh, entry_s)
        entry_s += (lorry.wheelbase_m + SHORTEST_GAP_M + rng.uniform(0, 3)) * KMH_PER_M_S / speed_kmh


def calibration_runs(
    bridge: Bridge, vehicles: Sequence[RoadVehicle] = KNOWN_LORRIES, repeats: int = 5, seed: int = 0
) -> list[Crossing]:
    """Each vehicle in each lane, at speeds around the traffic's, and on a deck at a crawl as well.

    Each run is for a recording of its own.
    """
    traffic, rng = bridge.scenario.traffic, np.random.default_rng(seed)
    speeds_kmh = traffic.speed_kmh * np.linspace(1.1, 0.7, repeats)
    driven = [replace(vehicle, model=traffic.model) for vehicle in vehicles]
    runs = [
        Crossing(vehicle, lane, round(float(speed_kmh), 1))
        for lane, vehicle, speed_kmh in product(bridge.site.lane_ids, driven, speeds_kmh)
    ]
    if bridge.plate:
        runs += [
            Crossing(vehicle, lane, CRAWL_KMH, meets_obstacle=False)
            for lane, vehicle in product(bridge.site.lane_ids, driven)
        ]
    return [_placed(bridge, run, rng) for run in runs]


def load_test_runs(
    bridge: Bridge, vehicle: RoadVehicle = THREE_AXLE, speeds_kmh: Sequence[float] = LOAD_TEST_KMH
) -> list[Crossing]:
    """One vehicle down the middle of the first lane at each speed, each run for a recording of its own.

    A crawl is the static reference, so any obstacle is taken away for it.
    """
    driven = replace(vehicle, model=bridge.scenario.traffic.model)
    return [
        Crossing(driven, bridge.site.lane_ids[0], speed_kmh, meets_obstacle=speed_kmh > CRAWL_KMH)
        for speed_kmh in speeds_kmh
    ]
