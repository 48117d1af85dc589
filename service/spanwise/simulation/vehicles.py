"""Vehicles as forces, as sprung masses, or as lorries with axles, springs and tyres."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import block_diag

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.simulation.wheels import TYRES, Tyre
from spanwise.units import GRAVITY_M_S2

VehicleModel = Literal["forces", "sprung-mass", "lorry"]

GROUP_GAP_M = 2.2
TRACK_M = 1.9
AXLE_MASS_KG = 750.0
LARGEST_AXLE_MASS_SHARE = 0.2
TYRE_HZ = 10.5  # An axle on its tyres alone: 3.3 MN/m under 750 kg.
# Roll, as motion at the wheels and over the same for bounce. Springs sit inboard of the wheels and a
# body's mass lies high, so it rolls at two thirds of its bounce frequency; an axle tramps near 13 Hz.
BODY_ROLL_INERTIA = 1.1
AXLE_ROLL_INERTIA = 0.65
ROLL_STIFFNESS = 0.5
# The height of a part-laden lorry's centre of mass.
MASS_HEIGHT_M = 1.5
LIGHTEST_LORRY_T = 3.5
_LORRY_TYRES: tuple[Tyre, Tyre] = ("single", "dual")
_CAR_TYRES: tuple[Tyre, Tyre] = ("car", "car")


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
    tyres
        One for each axle; only a deck feels them. By default a lorry steers on single tyres and has
        dual ones behind.
    type
        A name to pass on to the truth.
    """

    axle_loads_t: tuple[float, ...]
    axle_spacings_m: tuple[float, ...]
    model: VehicleModel = "lorry"
    bounce_hz: float = 2.0
    damping_ratio: float = 0.2
    tyres: tuple[Tyre, ...] = ()
    type: str = ""

    def __post_init__(self) -> None:
        if len(self.axle_spacings_m) != len(self.axle_loads_t) - 1:
            raise InputError("a vehicle needs one axle load more than it has spacings")
        if not all(0 < size < np.inf for size in (*self.axle_loads_t, *self.axle_spacings_m, self.bounce_hz)):
            raise InputError("a vehicle's axle loads, spacings and bounce frequency must be above zero")
        if self.tyres and (len(self.tyres) != len(self.axle_loads_t) or set(self.tyres) - set(TYRES)):
            raise InputError(f"a vehicle needs one tyre for each axle, out of {', '.join(TYRES)}")

    @property
    def fitted_tyres(self) -> tuple[Tyre, ...]:
        first, others = _LORRY_TYRES if self.gvw_t > LIGHTEST_LORRY_T else _CAR_TYRES
        return self.tyres or (first, *[others] * len(self.axle_spacings_m))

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

    `wheels` and `body` have a column for each coordinate. They give the motion of the top of each tyre,
    and of the body above the middle of each axle.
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


def two_track_suspension(vehicle: RoadVehicle) -> Suspension:
    """The vehicle in three dimensions, with its wheels in the order of `Wheels`.

    A vehicle is symmetric, so roll is a second system beside bounce and pitch. Only the tyres join them.
    """
    level = suspension_of(vehicle)
    roll = level if vehicle.model == "sprung-mass" else _lorry(vehicle, rolling=True)
    return Suspension(
        mass=block_diag(level.mass, roll.mass),
        damping=block_diag(level.damping, roll.damping),
        stiffness=block_diag(level.stiffness, roll.stiffness),
        wheels=np.block([[level.wheels, -roll.wheels], [level.wheels, roll.wheels]]),
        body=np.hstack([level.body, np.zeros_like(roll.body)]),
        tyre_stiffness=np.tile(level.tyre_stiffness / 2, 2),
        tyre_damping=np.tile(level.tyre_damping / 2, 2),
    )


def braking_shift_n(vehicle: RoadVehicle) -> Floats:
    """What each axle gains for each m/s² of braking, under a rigid body on springs that match their loads."""
    weights_n = vehicle.weights_n
    if len(weights_n) == 1:
        return np.zeros(1)
    ahead_m = np.average(vehicle.behind_m, weights=weights_n) - vehicle.behind_m
    moment_n_m = 1000 * vehicle.gvw_t * MASS_HEIGHT_M
    return np.asarray(moment_n_m * weights_n * ahead_m / (weights_n @ ahead_m**2))


def _springs(vehicle: RoadVehicle, masses_kg: Floats) -> tuple[Floats, Floats]:
    """Stiffness and damping under each mass."""
    omega = 2 * np.pi * vehicle.bounce_hz
    return masses_kg * omega**2, 2 * vehicle.damping_ratio * omega * masses_kg


def _sprung_masses(vehicle: RoadVehicle) -> Suspension:
    masses_kg = 1000 * np.array(vehicle.axle_loads_t)
    own = np.eye(len(masses_kg))
    return Suspension(np.diag(masses_kg), 0 * own, 0 * own, own, own, *_springs(vehicle, masses_kg))


def _lorry(vehicle: RoadVehicle, rolling: bool = False) -> Suspension:
    of_body, of_axle, of_springs = (
        (BODY_ROLL_INERTIA, AXLE_ROLL_INERTIA, ROLL_STIFFNESS) if rolling else (1, 1, 1)
    )
    loads_kg = 1000 * np.array(vehicle.axle_loads_t)
    axles_kg = np.minimum(AXLE_MASS_KG, LARGEST_AXLE_MASS_SHARE * loads_kg)
    sprung_kg = loads_kg - axles_kg
    frame = np.ones((len(loads_kg), 1)) if rolling else _frame(vehicle)
    body = np.hstack([frame, np.zeros((len(frame),) * 2)])
    wheels = np.hstack([np.zeros_like(frame), np.eye(len(frame))])
    travel = body - wheels
    springs, dampers = _springs(vehicle, of_springs * sprung_kg)
    return Suspension(
        mass=of_body * (body.T * sprung_kg) @ body + of_axle * (wheels.T * axles_kg) @ wheels,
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
