"""Turns crossings into the samples that a site's logger would record."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.results import LORRY_MIN_T
from spanwise.simulation.bridge import Bridge, Passage
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.newmark import ModalResponse
from spanwise.simulation.truth import TrueVehicle, Witness, lane_gauges

TAIL_S = 4.0
CHUNK_S = 10.0


@dataclass(frozen=True, eq=False)
class Simulated:
    """Samples, of shape (rows, site channels), and the vehicles that left the bridge during them.

    `static` is what the sensors, with their gains but no other error, would show if nothing vibrated.
    """

    values: Floats
    static: Floats
    vehicles: tuple[TrueVehicle, ...]


class Recorder:
    """One recording, made piece by piece in bounded memory. Any chunking gives the same samples.

    The crossings come in order of entry, and may be endless. The seed fixes the noise.
    """

    def __init__(self, bridge: Bridge, crossings: Iterable[Crossing], seed: int = 0) -> None:
        self._bridge = bridge
        self._crossings = iter(crossings)
        self._next = next(self._crossings, None)
        self._on_bridge: list[Witness] = []
        self._gauges = {lane: lane_gauges(bridge, lane) for lane in bridge.site.lane_ids}
        self._modes = ModalResponse(bridge.oscillators)
        self._rng = np.random.default_rng(seed)
        self._step = 0

    def take(self, rows: int) -> Simulated:
        """The next rows."""
        bridge = self._bridge
        steps = range(self._step, self._step + rows * bridge.steps_per_sample)
        self._admit(steps)
        total, static = self._respond(steps)
        for witness in self._on_bridge:
            during, own = _overlap(witness.passage, steps)
            if during:
                witness.observe(total[own], static[own])
        left = [witness.report() for witness in self._on_bridge if witness.passage.steps.stop <= steps.stop]
        self._on_bridge = [witness for witness in self._on_bridge if witness.passage.steps.stop > steps.stop]
        self._step = steps.stop
        sampled = slice(None, None, bridge.steps_per_sample)
        times_s = np.arange(steps.start, steps.stop)[sampled] * bridge.step_s
        values = bridge.instruments.read(times_s, total[sampled], self._rng)
        return Simulated(values, bridge.instruments.scaled(static[sampled]), tuple(left))

    def chunks(self, duration_s: float) -> Iterator[Simulated]:
        """The next stretch of this length, in pieces of ten seconds."""
        rate_hz = self._bridge.site.sample_rate_hz
        rows, size = round(duration_s * rate_hz), math.ceil(CHUNK_S * rate_hz)
        for first in range(0, rows, size):
            yield self.take(min(size, rows - first))

    def _admit(self, steps: range) -> None:
        bridge = self._bridge
        while self._next is not None and self._next.entry_s < steps.stop * bridge.step_s:
            crossing, self._next = self._next, next(self._crossings, None)
            if crossing.entry_s < 0 or (self._next is not None and self._next.entry_s < crossing.entry_s):
                raise InputError("crossings must come in order of entry_s, from 0 on; sort them")
            witness = Witness(bridge, bridge.drive(crossing), self._gauges[crossing.lane])
            for other in self._on_bridge:
                if other.passage.exit_s > crossing.entry_s:
                    other.shares_bridge |= crossing.vehicle.gvw_t >= LORRY_MIN_T
                    witness.shares_bridge |= other.passage.crossing.vehicle.gvw_t >= LORRY_MIN_T
            self._on_bridge.append(witness)

    def _respond(self, steps: range) -> tuple[Floats, Floats]:
        """The true total and static response at every step."""
        bridge = self._bridge
        total, static = np.zeros((2, len(steps), len(bridge.site.channels)))
        modal_forces = np.zeros((len(steps), len(bridge.modes.frequencies_hz)))
        for witness in self._on_bridge:
            crossing = witness.passage.crossing
            during, own = _overlap(witness.passage, steps)
            axles_m = bridge.axles_m(crossing, during)
            forces_n = witness.passage.forces_during(during)[:, None, :]
            lines = bridge.layout.influence(axles_m, bridge.lane_y_m(crossing.lane) + crossing.offset_m)
            static[own] += crossing.vehicle.weights_n @ lines
            total[own] += (forces_n @ lines)[:, 0]
            modal_forces[own] += (forces_n @ bridge.modes.shapes(axles_m))[:, 0]
        displacements, accelerations = self._modes.advance(modal_forces)
        beyond_static = displacements - modal_forces / bridge.oscillators.stiffness
        return total + bridge.layout.vibration(beyond_static, accelerations), static


def _overlap(passage: Passage, steps: range) -> tuple[range, slice]:
    """Those of the steps in which the vehicle is on the bridge, and where they lie among them."""
    first = max(passage.steps.start, steps.start)
    during = range(first, max(first, min(passage.steps.stop, steps.stop)))
    return during, slice(during.start - steps.start, during.stop - steps.start)


def ending_s(bridge: Bridge, crossings: Iterable[Crossing]) -> float:
    """A length of recording that holds these crossings and the ringing after them."""
    return max((crossing.exit_s(bridge.site.length_m) for crossing in crossings), default=0.0) + TAIL_S


def record(
    bridge: Bridge, crossings: Iterable[Crossing], duration_s: float | None = None, seed: int = 0
) -> Simulated:
    """A whole recording of crossings in any order, with its vehicles in order of entry."""
    ordered = sorted(crossings, key=lambda crossing: crossing.entry_s)
    pieces = list(Recorder(bridge, ordered, seed).chunks(duration_s or ending_s(bridge, ordered)))
    vehicles = sorted((vehicle for piece in pieces for vehicle in piece.vehicles), key=lambda v: v.entry_s)
    return Simulated(
        np.concatenate([piece.values for piece in pieces]),
        np.concatenate([piece.static for piece in pieces]),
        tuple(vehicles),
    )
