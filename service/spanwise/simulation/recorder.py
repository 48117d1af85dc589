"""Turns crossings into the samples that a site's logger would record."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.results import LORRY_MIN_T
from spanwise.simulation.bridge import Bridge, Condition, Passage
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.newmark import ModalResponse
from spanwise.simulation.truth import TrueVehicle, Witness, lane_gauges

TAIL_S = 4.0
CHUNK_S = 10.0
LOW_PASS_ORDER = 4  # As in most loggers' amplifiers.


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
        self._ringing: dict[Condition, ModalResponse] = {}
        cut_off_hz = bridge.scenario.sensors.low_pass_hz
        self._low_pass = cut_off_hz and butter(LOW_PASS_ORDER, cut_off_hz, fs=1 / bridge.step_s, output="sos")
        self._low_pass_state = np.zeros((LOW_PASS_ORDER // 2, 2, len(bridge.site.channels)))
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
        if self._low_pass is not None:
            total, self._low_pass_state = sosfilt(self._low_pass, total, axis=0, zi=self._low_pass_state)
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
        while self._next is not None and self._next.entry_s < steps.stop * bridge.step_s + bridge.lead_s:
            crossing, self._next = self._next, next(self._crossings, None)
            if crossing.entry_s < 0 or (self._next is not None and self._next.entry_s < crossing.entry_s):
                raise InputError("crossings must come in order of entry_s, from 0 on; sort them")
            witness = Witness(bridge, bridge.drive(crossing), self._gauges[crossing.lane])
            for other in self._on_bridge:
                if other.passage.exit_s > crossing.entry_s:
                    other.shares_bridge |= crossing.vehicle.gvw_t >= LORRY_MIN_T
                    witness.shares_bridge |= other.passage.crossing.vehicle.gvw_t >= LORRY_MIN_T
            self._on_bridge.append(witness)
            condition = witness.passage.condition
            if condition not in self._ringing:
                self._ringing[condition] = ModalResponse(condition.oscillators)

    def _respond(self, steps: range) -> tuple[Floats, Floats]:
        """The true total and static response at every step."""
        bridge = self._bridge
        total, static = np.zeros((2, len(steps), len(bridge.site.channels)))
        # Each vehicle rings the bridge as it found it, so no filter changes in the middle of a swing.
        for condition, modes in list(self._ringing.items()):
            layout, oscillators = condition.layout, condition.oscillators
            modal_forces = np.zeros((len(steps), len(oscillators.mass)))
            passages = [each.passage for each in self._on_bridge if each.passage.condition is condition]
            for passage in passages:
                during, own = _overlap(passage, steps)
                wheels = bridge.wheels(passage.crossing, bridge.travelled_m(passage.crossing, during))
                forces_n = passage.forces_during(during)[:, None, :]
                lines = layout.influence(wheels) / condition.stiffness_ratio
                static[own] += passage.weights_n @ lines
                total[own] += (forces_n @ lines)[:, 0]
                modal_forces[own] += (forces_n @ layout.shapes(wheels))[:, 0]
            displacements, accelerations = modes.advance(modal_forces)
            total += layout.vibration(displacements - modal_forces / oscillators.stiffness, accelerations)
            if not passages and modes.is_still():
                del self._ringing[condition]
        return total, static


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
