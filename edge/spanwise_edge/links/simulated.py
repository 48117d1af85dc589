"""A node that exists only in software, with the bad clocks and the lossy delivery of a real one."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from spanwise_edge.channels import NodeNumber
from spanwise_edge.documents import Between
from spanwise_edge.frames import BOOT_MODULUS, COUNTER_MODULUS, Chip, Report, Samples
from spanwise_edge.links.base import Arrival, LinkHealth
from spanwise_edge.samples import Values

# The counts, of (times, axes), that a sensor of this number shows at these monotonic seconds.
Signal: TypeAlias = Callable[[int, Values], Values]

DRIFT_PERIOD_S = 600.0
# Nominal rate, gain and filter delay in microseconds, as the firmware sets the chips up.
_SETTINGS = {Chip.ADXL355: (500.0, 2, 3260), Chip.ADS1220: (593.968, 128, 842)}
_TONE_HZ = 4.0
_READ_S = 0.02


@dataclass(frozen=True)
class SimulatedNode:
    """Every chip runs `clock_error_pct` fast, and wanders by `drift_ppm` either way every ten minutes."""

    node: NodeNumber
    accelerometer: bool = True
    gauges: Annotated[int, Between(0, 15)] = 0
    clock_error_pct: Annotated[float, Between(-4, 4)] = 0.0
    drift_ppm: Annotated[float, Between(0, 5000)] = 0.0
    jitter_ms: Annotated[float, Between(0, 400)] = 0.0
    loss_pct: Annotated[float, Between(0, 100)] = 0.0
    seed: Annotated[int, Between(0, 2**32)] | None = None


class SimulatedLink:
    """Without a `signal`, the sensors show noise on a 4 Hz vibration: 2 mg on Z, and about 1 microstrain."""

    def __init__(self, node: SimulatedNode, signal: Signal | None = None) -> None:
        self.name = f"simulated node {node.node}"
        self.health = LinkHealth()
        self._node = node
        self._signal = signal or self._vibration
        self._random = np.random.default_rng(None if node.seed is None else [node.seed, node.node])
        self._boot = int(self._random.integers(BOOT_MODULUS))
        self._chips: list[_Chip] = []
        self._travelling: list[Arrival] = []

    def open(self) -> None:
        self.power_up(time.monotonic_ns())

    def read(self, timeout_s: float) -> list[Arrival]:
        time.sleep(min(timeout_s, _READ_S))
        return self.arrivals(time.monotonic_ns())

    def close(self) -> None:
        self.health.connected = False

    def power_up(self, monotonic_ns: int, counter: int = 0) -> None:
        """Start, or restart, at this moment."""
        self._boot = (self._boot + 1) % BOOT_MODULUS
        numbers = range(0 if self._node.accelerometer else 1, self._node.gauges + 1)
        start_s = monotonic_ns * 1e-9
        self._chips = [_Chip(self._node, n, self._boot, counter, start_s, self._random) for n in numbers]
        self.health.connected = True

    def arrivals(self, monotonic_ns: int) -> list[Arrival]:
        """What arrives up to this moment, without waiting for it. Each frame has a delay of its own."""
        sent = [arrival for chip in self._chips for arrival in chip.send(monotonic_ns * 1e-9, self._signal)]
        delays_ns = self._random.uniform(0, self._node.jitter_ms * 1e6, len(sent)).astype(int).tolist()
        lost = (self._random.uniform(0, 100, len(sent)) < self._node.loss_pct).tolist()
        self._travelling += [
            Arrival(frame, sent_ns + delay_ns)
            for (frame, sent_ns), delay_ns, is_lost in zip(sent, delays_ns, lost, strict=True)
            if not is_lost
        ]
        arrived = [arrival for arrival in self._travelling if arrival.monotonic_ns <= monotonic_ns]
        self._travelling = [arrival for arrival in self._travelling if arrival.monotonic_ns > monotonic_ns]
        self.health.frames += len(arrived)
        return sorted(arrived, key=lambda arrival: arrival.monotonic_ns)

    def _vibration(self, sensor: int, times_s: Values) -> Values:
        tone: Values = 512 * np.sin(2 * np.pi * _TONE_HZ * times_s)[:, None]
        if sensor:
            return tone + self._random.normal(20_000, 177, tone.shape)
        counts = self._random.normal(0, 64, (len(tone), 3))
        counts[:, 2:] += 256_000 + tone
        return counts


class _Chip:
    def __init__(
        self,
        node: SimulatedNode,
        sensor: int,
        boot: int,
        counter: int,
        start_s: float,
        rng: np.random.Generator,
    ) -> None:
        chip = Chip.ADS1220 if sensor else Chip.ADXL355
        temperature_c = None if sensor else 20.0
        self._report = Report(node.node, boot, sensor, chip, *_SETTINGS[chip], temperature_c=temperature_c)
        self._rate_hz = self._report.rate_hz * (1 + node.clock_error_pct / 100)
        self._wander_s = node.drift_ppm * 1e-6 * DRIFT_PERIOD_S / math.tau
        self._phase = rng.uniform(0, math.tau)
        self._start_s = self._report_s = start_s
        self._counter, self._sent = counter, 0

    def send(self, until_s: float, signal: Signal) -> list[Arrival]:
        """The frames that are finished by then."""
        report, size, sent = self._report, self._report.chip.samples_per_frame, []
        while self._report_s <= until_s:
            sent.append(Arrival(report, round(self._report_s * 1e9)))
            self._report_s += 1
        due = (until_s - self._start_s + 2 * self._wander_s) * self._rate_hz + 1
        steady_s = np.arange(self._sent, due) / self._rate_hz
        wander = np.sin(math.tau * steady_s / DRIFT_PERIOD_S + self._phase) - math.sin(self._phase)
        finished_s = self._start_s + steady_s + self._wander_s * wander
        finished_s = finished_s[: np.searchsorted(finished_s, until_s) // size * size]
        limit = 2 ** (report.chip.bits - 1)
        counts = np.rint(signal(report.sensor, finished_s - report.filter_delay_us * 1e-6))
        frames = counts.clip(-limit, limit - 1).astype(int).reshape(-1, size * report.chip.axes).tolist()
        for values, last_s in zip(frames, finished_s[size - 1 :: size].tolist(), strict=True):
            counter = (self._counter + self._sent) % COUNTER_MODULUS
            frame = Samples(report.node, report.boot, report.sensor, report.chip, counter, 0, tuple(values))
            sent.append(Arrival(frame, round(last_s * 1e9)))
            self._sent += size
        return sent
