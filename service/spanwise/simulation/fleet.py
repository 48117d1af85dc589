"""Cars and lorries of the shapes common on European roads."""

from dataclasses import dataclass

import numpy as np

from spanwise.simulation.vehicles import GROUP_GAP_M, RoadVehicle, VehicleModel

TWO_AXLE = RoadVehicle((6.2, 10.9), (4.8,), bounce_hz=2.3)
THREE_AXLE = RoadVehicle((6.6, 9.8, 9.3), (3.9, 1.35), bounce_hz=2.5)
FIVE_AXLE = RoadVehicle((7.0, 11.0, 7.5, 7.4, 7.2), (3.7, 5.6, 1.31, 1.31), bounce_hz=1.8)
CAR = RoadVehicle((0.85, 0.7), (2.7,), model="forces")


@dataclass(frozen=True)
class _Kind:
    share: float
    spacings_m: tuple[float, ...]
    empty_t: tuple[float, ...]
    full_t: tuple[float, ...]


_KINDS = (
    _Kind(0.17, (4.7,), (3.6, 2.9), (6.5, 11.3)),
    _Kind(0.12, (4.1, 1.35), (4.6, 3.3, 2.9), (7.2, 9.8, 8.9)),
    _Kind(0.06, (1.8, 3.1, 1.38), (3.9, 3.7, 3.0, 2.9), (6.8, 6.8, 9.3, 9.2)),
    _Kind(0.10, (3.7, 6.3, 1.33), (5.2, 3.5, 2.4, 2.4), (6.9, 11.0, 9.0, 8.8)),
    _Kind(0.42, (3.7, 5.6, 1.31, 1.31), (5.4, 3.9, 2.0, 2.0, 2.0), (7.2, 11.3, 7.4, 7.4, 7.3)),
    _Kind(0.06, (4.5, 1.35, 4.6, 4.9), (5.0, 3.6, 2.7, 2.4, 2.2), (7.0, 9.9, 7.2, 8.1, 7.9)),
    _Kind(0.07, (3.1, 1.35, 5.4, 1.31, 1.31), (5.3, 2.6, 2.7, 2.0, 2.0, 2.0), (6.8, 7.0, 9.2, 7.2, 7.2, 7.1)),
)


def random_lorry(rng: np.random.Generator, model: VehicleModel = "lorry") -> RoadVehicle:
    """A lorry of two to six axles. Half are about full, and some of those overloaded."""
    kind = _KINDS[rng.choice(len(_KINDS), p=[kind.share for kind in _KINDS])]
    payload = rng.normal(0.95, 0.1) if rng.random() < 0.5 else rng.uniform(0, 0.85)
    empty_t, full_t = np.array(kind.empty_t), np.array(kind.full_t)
    loads_t = (empty_t + payload * (full_t - empty_t)) * rng.normal(1, 0.04, len(empty_t))
    spacings_m = np.array(kind.spacings_m)
    between_groups = rng.uniform(0.88, 1.12, len(spacings_m))
    spacings_m *= np.where(spacings_m > GROUP_GAP_M, between_groups, rng.uniform(0.96, 1.04))
    on_air = rng.random() < 0.7
    return RoadVehicle(
        tuple(loads_t.round(3).tolist()),
        tuple(spacings_m.round(3).tolist()),
        model,
        bounce_hz=rng.uniform(1.5, 2.0) if on_air else rng.uniform(2.2, 3.2),
        damping_ratio=rng.uniform(0.18, 0.28) if on_air else rng.uniform(0.12, 0.2),
    )


def random_car(rng: np.random.Generator) -> RoadVehicle:
    """A car is too light to be worth coupling to a bridge."""
    loads_t = np.array(CAR.axle_loads_t) * rng.uniform(0.7, 1.5)
    return RoadVehicle(tuple(loads_t.round(3).tolist()), (round(rng.uniform(2.4, 3.0), 3),), CAR.model)
