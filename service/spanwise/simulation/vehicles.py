"""Vehicles as forces, as sprung masses, or as lorries with axles, springs and tyres."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.units import GRAVITY_M_S2

VehicleModel = Literal["forces", "sprung-mass", "lorry"]

GROUP_GAP_M = 2.2
TRACK_M = 1.9
AXLE_MASS_KG = 750.0
LARGEST_AXLE_MASS_SHARE = 0.2
TYRE_HZ = 10.5  # An axle on its tyres alone: 3.3 MN/m under 750 kg.


@dataclass(frozen=True)
class RoadVehicle:
    """A vehicle of any number of axles.

    Attributes
    ----------
    model
        `forces` has no mass. `sprung-mass` puts each axle's load on a spring and dashpot of its own
        (Zacchei 2022, section 3.2). `lorry` has a body that bounces and pitches on sprung axles with
        tyres; with three or more axle groups it is hinged over the second.
    bounce_hz, damping_ratio
        Of the mass above an axle on its suspension, with the tyre held rigid.
    """

    axle_loads_t: tuple[float, ...]
    axle_spacings_m: tuple[float, ...]
    model: VehicleModel = "lorry"
    bounce_hz: float = 2.0
    damping_ratio: float = 0.2

    def __post_init__(self) -> None:
        if len(self.axle_spacings_m) != len(self.axle_loads_t) - 1:
            raise InputError("a vehicle needs one axle load more than it has spacings")
        if not all(0 < size < np.inf for size in (*self.axle_loads_t, *self.axle_spacings_m, self.bounce_hz)):
            raise InputError("a vehicle's axle loads, spacings and bounce frequency must be above zero")

    @property
    def gvw_t(self) -> float:
        return sum(self.axle_loads_t)

    @property
    def wheelbase_m(self) -> float:
        return sum(self.axle_spacings_m)

    @property
    def behind_m(self) -> Floats:
        """Distance of each axle behind the first."""
        return np.cumsum([0.0, *self.axle_spacings_m])

    @property
    def weights_n(self) -> Floats:
        return np.array([1000 * GRAVITY_M_S2 * load_t for load_t in self.axle_loads_t])

    @property
    def groups_m(self) -> list[Floats]:
        """`behind_m`, split into groups of close axles."""
        return np.split(self.behind_m, np.flatnonzero(np.array(self.axle_spacings_m) > GROUP_GAP_M) + 1)


@dataclass(frozen=True, eq=False)
class Suspension:
    """A vehicle's motion about its static position, positive downwards, in kg, N, m and s.

    `wheels` and `body`, of shape (axles, coordinates), give the motion of the top of each tyre and of
    the body above it.
    """

    mass: Floats
    damping: Floats
    stiffness: Floats
    wheels: Floats
    body: Floats
    tyre_stiffness: Floats
    tyre_damping: Floats


def suspension_of(vehicle: RoadVehicle) -> Suspension:
    return _sprung_masses(vehicle) if vehicle.model == "sprung-mass" else _lorry(vehicle)


def _springs(vehicle: RoadVehicle, masses_kg: Floats) -> tuple[Floats, Floats]:
    """Stiffness and damping under each mass."""
    omega = 2 * np.pi * vehicle.bounce_hz
    return masses_kg * omega**2, 2 * vehicle.damping_ratio * omega * masses_kg


def _sprung_masses(vehicle: RoadVehicle) -> Suspension:
    masses_kg = 1000 * np.array(vehicle.axle_loads_t)
    own = np.eye(len(masses_kg))
    return Suspension(np.diag(masses_kg), 0 * own, 0 * own, own, own, *_springs(vehicle, masses_kg))


def _lorry(vehicle: RoadVehicle) -> Suspension:
    loads_kg = 1000 * np.array(vehicle.axle_loads_t)
    axles_kg = np.minimum(AXLE_MASS_KG, LARGEST_AXLE_MASS_SHARE * loads_kg)
    sprung_kg = loads_kg - axles_kg
    frame = _frame(vehicle)
    body = np.hstack([frame, np.zeros((len(frame),) * 2)])
    wheels = np.hstack([np.zeros_like(frame), np.eye(len(frame))])
    travel = body - wheels
    springs, dampers = _springs(vehicle, sprung_kg)
    return Suspension(
        mass=(body.T * sprung_kg) @ body + (wheels.T * axles_kg) @ wheels,
        damping=(travel.T * dampers) @ travel,
        stiffness=(travel.T * springs) @ travel,
        wheels=wheels,
        body=body,
        tyre_stiffness=axles_kg * (2 * np.pi * TYRE_HZ) ** 2,
        tyre_damping=np.zeros_like(axles_kg),
    )


def _frame(vehicle: RoadVehicle) -> Floats:
    """The body's motion over each axle, from that at its two ends and at its hinge."""
    groups_m = vehicle.groups_m
    hinges_m = [float(groups_m[1].mean())] if len(groups_m) >= 3 else []
    joints_m = np.unique([0.0, *hinges_m, vehicle.wheelbase_m])
    return np.column_stack([np.interp(vehicle.behind_m, joints_m, unit) for unit in np.eye(len(joints_m))])
