"""Newmark's average-acceleration steps, for the bridge's modes alone and coupled to a vehicle.

The coupling follows Wang 2024, eq. 23 to 29, with the tyre forces as the unknowns of each step: the
large matrices then stay constant, and a wheel that lifts off can carry no load.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import lfilter

from spanwise.arrays import Floats
from spanwise.simulation.vehicles import Suspension

STEPS_AT_ONCE = 1024
# A lorry leaves a state of about 1 to 1000, so this is lost in a recording's rounding.
STILL = 1e-12


@dataclass(frozen=True, eq=False)
class Oscillators:
    """The bridge's modes, each obeying m q'' + c q' + k q = force."""

    mass: Floats
    damping: Floats
    stiffness: Floats
    step_s: float


def tuned_oscillators(frequencies_hz: Floats, damping_ratio: float, step_s: float) -> Oscillators:
    """Modes of unit mass, adjusted to ring at their true frequency and damping under Newmark's steps.

    The method lengthens each period, by 12 % at five steps a cycle. A slightly smaller mass undoes
    that exactly, and leaves the static response alone.
    """
    omega = 2 * np.pi * frequencies_hz
    pole = omega * (-damping_ratio + 1j * np.sqrt(1 - damping_ratio**2))
    warped = 2 / step_s * np.tanh(pole * step_s / 2)
    mass = omega**2 / np.abs(warped) ** 2
    return Oscillators(mass, -2 * warped.real * mass, omega**2, step_s)


class ModalResponse:
    """The modes' response to given forces, starting at rest and carried on from call to call."""

    def __init__(self, modes: Oscillators) -> None:
        # For one degree of freedom, Newmark's step is a second-order recursive filter.
        rate = 2 / modes.step_s
        self._summing = np.array([1.0, 2.0, 1.0])
        self._inertia = np.outer(modes.mass * rate**2, [1, -2, 1])
        self._feedback = (
            self._inertia
            + np.outer(modes.damping * rate, [1, 0, -1])
            + np.outer(modes.stiffness, self._summing)
        )
        self._state = np.zeros((len(modes.mass), 2, 2))

    def advance(self, forces: Floats) -> tuple[Floats, Floats]:
        """Displacements and accelerations under modal forces, all of shape (steps, modes)."""
        response = np.empty((2, *forces.shape))
        for mode, feedback in enumerate(self._feedback):
            for output, taps in enumerate((self._summing, self._inertia[mode])):
                response[output, :, mode], self._state[mode, output] = lfilter(
                    taps, feedback, forces[:, mode], zi=self._state[mode, output]
                )
        return response[0], response[1]

    def is_still(self) -> bool:
        return bool(np.abs(self._state).max() < STILL)


def couple(
    modes: Oscillators, vehicle: Suspension, weights_n: Floats, shapes: Floats, road_m: Floats
) -> tuple[Floats, Floats]:
    """Solve a vehicle and the bridge together, both starting at rest.

    Parameters
    ----------
    shapes
        The mode shapes under each axle at each step: (steps, axles, modes).
    road_m
        The road's height under each axle, positive upwards: (steps, axles).

    Returns
    -------
    The axle forces in N, and the body's acceleration over each axle in m/s², both (steps, axles).
    """
    carry, loading = _step_matrices(
        block_diag(np.diag(modes.mass), vehicle.mass),
        block_diag(np.diag(modes.damping), vehicle.damping),
        block_diag(np.diag(modes.stiffness), vehicle.stiffness),
        modes.step_s,
    )
    shape_rates = np.gradient(shapes, modes.step_s, axis=0)
    road_n = vehicle.tyre_stiffness * road_m + vehicle.tyre_damping * np.gradient(
        road_m, modes.step_s, axis=0
    )
    extra_n, accelerations = np.empty_like(road_m), np.empty((len(road_m), len(vehicle.mass)))
    state, lifted_n = np.zeros(len(carry)), -weights_n
    for first in range(0, len(road_m), STEPS_AT_ONCE):
        part = slice(first, first + STEPS_AT_ONCE)
        spread, relief = _contact(vehicle, shapes[part], shape_rates[part])
        push = loading @ spread.mT
        implicit = np.linalg.inv(np.eye(len(weights_n)) + relief @ push)
        from_road, from_state = (implicit @ road_n[part, :, None])[..., 0], implicit @ relief
        from_weight = (weights_n @ shapes[part]) @ loading[:, : len(modes.mass)].T
        for step in range(len(push)):
            state = carry @ state + from_weight[step]
            extra_n[first + step] = extra = np.maximum(from_road[step] - from_state[step] @ state, lifted_n)
            state += push[step] @ extra
            accelerations[first + step] = state[-len(vehicle.mass) :]
    return weights_n + extra_n, accelerations @ vehicle.body.T


def _step_matrices(mass: Floats, damping: Floats, stiffness: Floats, step_s: float) -> tuple[Floats, Floats]:
    """A and B of: next state = A state + B next load. A state is displacements, velocities, accelerations."""
    unit = np.eye(len(mass))
    predict = np.kron([[1, step_s, step_s**2 / 4], [0, 1, step_s / 2], [0, 0, 0]], unit)
    correct = np.kron([[step_s**2 / 4], [step_s / 2], [1]], unit)
    resistance = np.hstack([stiffness, damping, mass])
    loading = correct @ np.linalg.inv(resistance @ correct)
    return predict - loading @ resistance @ predict, loading


def _contact(vehicle: Suspension, shapes: Floats, shape_rates: Floats) -> tuple[Floats, Floats]:
    """At each step: the loads that unit tyre forces make, and how far a state relieves each tyre."""
    wheels = np.broadcast_to(vehicle.wheels, (len(shapes), *vehicle.wheels.shape))
    spread = np.concatenate([shapes, -wheels], axis=2)
    spread_rates = np.concatenate([shape_rates, np.zeros_like(wheels)], axis=2)
    springs, dampers = vehicle.tyre_stiffness[:, None], vehicle.tyre_damping[:, None]
    relief = [springs * spread + dampers * spread_rates, dampers * spread, np.zeros_like(spread)]
    return spread, np.concatenate(relief, axis=2)
