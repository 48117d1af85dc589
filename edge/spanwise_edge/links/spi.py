"""An ADXL355 on the gateway's own SPI bus, presented as sensor 0 of a node."""

import fcntl
import random
import time
from collections import deque
from functools import cached_property
from types import ModuleType
from typing import NamedTuple, Protocol

from spanwise_edge.frames import (
    BOOT_MODULUS,
    COUNTER_MODULUS,
    MAX_AGE_US,
    Chip,
    Fault,
    Frame,
    Report,
    Samples,
)
from spanwise_edge.links.adxl355 import RATES, Adxl355
from spanwise_edge.links.base import Arrival, LinkSetupError
from spanwise_edge.links.device import DeviceLink, import_extra

_CHIP = Chip.ADXL355
_SPI_HZ = 4_000_000
_POLL_S = 0.01
_REPORT_EVERY_S = 1.0
_MARKS_KEPT = 30
_FASTEST_CLOCK = 1.03
_NO_DATA_AFTER_S = 1.0
_TRIES_TO_RESUME = 20


class _Device(Protocol):
    """The part of ``spidev.SpiDev`` that the link uses."""

    mode: int
    max_speed_hz: int

    def open(self, bus: int, device: int, /) -> None: ...
    def xfer2(self, values: list[int], /) -> list[int]: ...
    def fileno(self) -> int: ...
    def close(self) -> None: ...


class _Mark(NamedTuple):
    """A sample whose number and time of completion are both known."""

    counter: int
    at_s: float


class SpiLink(DeviceLink):
    """``driver`` takes the place of the spidev module.

    The chip does not say how many samples an overrun cost. So the link times one sample's arrival
    each second, and after an overrun numbers the next from the rate that those marks show. Where
    they cannot settle it, the link takes a new boot number instead of guessing.
    """

    def __init__(
        self,
        node: int,
        bus: int = 0,
        device: int = 0,
        rate_hz: int = 500,
        range_g: int = 2,
        driver: ModuleType | None = None,
    ) -> None:
        self._path = f"/dev/spidev{bus}.{device}"
        super().__init__(f"spi {self._path}")
        self._node, self._address = node, (bus, device)
        self._rate_hz, self._range_g = rate_hz, range_g
        self._given_driver = driver
        self._chip = Adxl355(lambda values: self._device.xfer2(values), rate_hz, range_g)
        self._fault = Fault.NONE
        self._boot = random.randrange(BOOT_MODULUS)
        self._marks: deque[_Mark] = deque(maxlen=_MARKS_KEPT)
        self._counter = self._lost = self._failed_tries = 0
        self._counting = True
        self._booted_at_s = self._sampled_at_s = self._report_at_s = 0.0

    @cached_property
    def _device(self) -> _Device:
        device: _Device = (self._given_driver or import_extra("spidev", "spi")).SpiDev()
        return device

    def _connect(self) -> None:
        try:
            self._device.open(*self._address)
            # Two readers would each get half of the samples, and both would look plausible.
            fcntl.flock(self._device.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except FileNotFoundError as error:
            raise OSError(f"there is no {self._path}; enable SPI") from error
        except PermissionError as error:
            raise LinkSetupError(f"no permission for {self._path}; add this user to the group spi") from error
        except BlockingIOError as error:
            self._device.close()
            raise LinkSetupError(f"{self._path} is in use by another gateway; stop that one first") from error
        self._device.mode, self._device.max_speed_hz = 0, _SPI_HZ
        self._fault, self._report_at_s = Fault.NO_ANSWER, 0.0

    def _disconnect(self) -> None:
        self._device.close()

    def _receive(self, timeout_s: float) -> list[Arrival]:
        time.sleep(min(timeout_s, _POLL_S))
        if self._fault and time.monotonic() >= self._report_at_s:
            self._fault = self._chip.start()
            if not self._fault:
                self._begin_boot()
        frames: list[Frame] = [] if self._fault else [*self._sample()]
        now_ns = time.monotonic_ns()
        if time.monotonic() >= self._report_at_s:
            frames.insert(0, self._report())
        return [Arrival(frame, now_ns) for frame in frames]

    def _begin_boot(self) -> None:
        self._boot = (self._boot + 1) % BOOT_MODULUS
        self._counter, self._lost, self._counting = 0, 0, True
        self._marks.clear()
        self._booted_at_s = self._sampled_at_s = self._report_at_s = time.monotonic()

    def _sample(self) -> list[Samples]:
        counts = self._read_fifo(self._chip.samples_waiting())
        arrived_at_s = None
        if not (self._counting and self._marks) or time.monotonic() >= self._report_at_s:
            arrived_at_s = self._await_sample()
        if not self._chip.kept_settings():
            self._fault, self._report_at_s = Fault.SETTINGS_LOST, 0.0
            return []
        if time.monotonic() - self._sampled_at_s > _NO_DATA_AFTER_S:
            self._fault, self._report_at_s = Fault.NO_DATA, 0.0
        frames = self._frames(counts)
        if arrived_at_s is not None:
            self._mark(arrived_at_s)
        elif not self._counting:
            self._failed_tries += 1
            if self._failed_tries >= _TRIES_TO_RESUME:
                self._begin_boot()  # too busy to time a sample; better a new clock than no data
        return frames

    def _read_fifo(self, waiting: int) -> list[int]:
        if not waiting:
            return []
        self._sampled_at_s = time.monotonic()
        counts = self._chip.read_samples(waiting)
        if counts is None and self._counting:
            self._counting, self._failed_tries = False, 0
        return counts if counts and self._counting else []

    def _await_sample(self) -> float | None:
        """When the sample now first in the FIFO came, if it can be seen to within a quarter period."""
        period_s = 1 / self._rate_hz
        started_s, absent_at_s = time.monotonic(), None
        while (before_s := time.monotonic()) - started_s < 2 * period_s:
            if self._chip.samples_waiting():
                now_s = time.monotonic()
                return now_s if absent_at_s is not None and now_s - absent_at_s < period_s / 4 else None
            absent_at_s = before_s
        return None

    def _mark(self, at_s: float) -> None:
        if not self._counting:
            self._resume_count(at_s)
        self._marks.append(_Mark(self._counter, at_s))

    def _resume_count(self, at_s: float) -> None:
        # A quarter period of doubt in each mark must stay under half a period when carried forward.
        if not self._marks or self._marks[-1].at_s - self._marks[0].at_s < 2 * (at_s - self._marks[-1].at_s):
            self._begin_boot()
            return
        first, last = self._marks[0], self._marks[-1]
        rate_hz = (last.counter - first.counter) / (last.at_s - first.at_s)
        missed = max(0, last.counter + round((at_s - last.at_s) * rate_hz) - self._counter)
        self._counter, self._lost, self._counting = self._counter + missed, self._lost + missed, True

    def _frames(self, counts: list[int]) -> list[Samples]:
        frames, step = [], _CHIP.samples_per_frame * _CHIP.axes
        end = self._counter + len(counts) // _CHIP.axes
        for at in range(0, len(counts), step):
            part, first = tuple(counts[at : at + step]), self._counter % COUNTER_MODULUS
            self._counter += len(part) // _CHIP.axes
            age_us = min(int(1e6 * (end - self._counter) / self._rate_hz / _FASTEST_CLOCK), MAX_AGE_US)
            frames.append(Samples(self._node, self._boot, 0, _CHIP, first, age_us, part))
        return frames

    def _report(self) -> Report:
        self._report_at_s = time.monotonic() + _REPORT_EVERY_S
        return Report(
            self._node,
            self._boot,
            0,
            _CHIP,
            rate_hz=self._rate_hz,
            gain=self._range_g,
            filter_delay_us=RATES[self._rate_hz][1],
            fault=self._fault,
            temperature_c=None if self._fault else self._chip.temperature_c(),
            lost_samples=self._lost,
            uptime_s=0 if self._fault else int(time.monotonic() - self._booted_at_s),
        )
