"""Random cars and lorries: a basic European fleet, and the fuller ones of `catalogue`."""

from dataclasses import replace
from typing import Literal

import numpy as np

from spanwise.simulation.catalogue import AMERICA, AUSTRALIA, BASIC, EUROPE, LIGHT, SPECIAL, Kind
from spanwise.simulation.vehicles import GROUP_GAP_M, RoadVehicle, VehicleModel

Fleet = Literal["basic", "europe", "america", "australia", "mixed"]

TWO_AXLE = RoadVehicle((6.2, 10.9), (4.8,), bounce_hz=2.3)
THREE_AXLE = RoadVehicle((6.6, 9.8, 9.3), (3.9, 1.35), bounce_hz=2.5)
FIVE_AXLE = RoadVehicle((7.0, 11.0, 7.5, 7.4, 7.2), (3.7, 5.6, 1.31, 1.31), bounce_hz=1.8)
CAR = RoadVehicle((0.85, 0.7), (2.7,), model="forces")

# Each list of kinds, with its part of the fleet. A real road has fewer special vehicles, but a trial of
# a hundred lorries should meet some.
_FLEETS: dict[Fleet, tuple[tuple[float, tuple[Kind, ...]], ...]] = {
    "basic": ((1.0, BASIC),),
    "europe": ((0.9, EUROPE), (0.1, SPECIAL)),
    "america": ((0.9, AMERICA), (0.1, SPECIAL)),
    "australia": ((0.9, AUSTRALIA), (0.1, SPECIAL)),
    "mixed": ((0.45, EUROPE), (0.25, AMERICA), (0.15, AUSTRALIA), (0.15, SPECIAL)),
}
# Drivers raise a lifting axle below about this part of a full payload.
LIFTING_PAYLOAD = 0.35


def random_lorry(
    rng: np.random.Generator, model: VehicleModel = "lorry", fleet: Fleet = "basic"
) -> RoadVehicle:
    """Half of the lorries are about full, and some of those overloaded."""
    kinds = [(part * kind.share, kind) for part, kinds in _FLEETS[fleet] for kind in kinds]
    _, kind = kinds[rng.choice(len(kinds), p=[share for share, _ in kinds])]
    payload = rng.normal(0.95, 0.1) if rng.random() < 0.5 else rng.uniform(0, 0.85)
    lorry = _loaded(kind, payload, rng)
    on_air = rng.random() < 0.7
    return replace(
        lorry,
        model=model,
        bounce_hz=rng.uniform(1.5, 2.0) if on_air else rng.uniform(2.2, 3.2),
        damping_ratio=rng.uniform(0.18, 0.28) if on_air else rng.uniform(0.12, 0.2),
    )


def random_car(rng: np.random.Generator, fleet: Fleet = "basic") -> RoadVehicle:
    """A car is too light to be worth coupling to a bridge. The fuller fleets have vans and trailers too."""
    if fleet != "basic":
        kind = LIGHT[rng.choice(len(LIGHT), p=[kind.share for kind in LIGHT])]
        return replace(_loaded(kind, rng.random(), rng), model=CAR.model)
    loads_t = np.array(CAR.axle_loads_t) * rng.uniform(0.7, 1.5)
    spacings_m = (round(rng.uniform(2.4, 3.0), 3),)
    return RoadVehicle(tuple(loads_t.round(3).tolist()), spacings_m, CAR.model, type="car")


def _loaded(kind: Kind, payload: float, rng: np.random.Generator) -> RoadVehicle:
    empty_t, full_t = np.array(kind.empty_t), np.array(kind.full_t)
    loads_t = (empty_t + payload * (full_t - empty_t)) * rng.normal(1, 0.04, len(empty_t))
    spacings_m = np.array(kind.spacings_m)
    between_groups = rng.uniform(0.88, 1.12, len(spacings_m))
    spacings_m *= np.where(spacings_m > GROUP_GAP_M, between_groups, rng.uniform(0.96, 1.04))
    tyres, name = list(kind.tyres), kind.name
    if kind.lifting is not None and payload < LIFTING_PAYLOAD:
        behind_m = np.cumsum([0, *spacings_m])
        away_m = np.delete(np.abs(behind_m - behind_m[kind.lifting]), kind.lifting)
        raised_t, loads_t = loads_t[kind.lifting], np.delete(loads_t, kind.lifting)
        # Its load passes to the nearest axle, and to those grouped with that one.
        takers = away_m <= away_m.min() + GROUP_GAP_M
        loads_t[takers] += raised_t / takers.sum()
        spacings_m = np.diff(np.delete(behind_m, kind.lifting))
        del tyres[kind.lifting]
        name += "-lifted"
    return RoadVehicle(
        tuple(loads_t.round(3).tolist()), tuple(spacings_m.round(3).tolist()), tyres=tuple(tyres), type=name
    )
