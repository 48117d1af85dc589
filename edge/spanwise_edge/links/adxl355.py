"""The ADXL355's registers, for a chip on the gateway's own SPI bus."""

import time
from collections.abc import Callable

from spanwise_edge.frames import Fault

# Rate in Hz: the code for the FILTER register, and the filter's group delay in µs.
RATES = {1000: (2, 1780), 500: (3, 3260), 250: (4, 6270), 125: (5, 12340)}

_IDENTITY, _STATUS, _FIFO_ENTRIES, _TEMPERATURE, _NEWEST, _FIFO_DATA = 0x00, 0x04, 0x05, 0x06, 0x08, 0x11
_FILTER, _SYNC, _RANGE, _POWER, _SELF_TEST = 0x28, 0x2B, 0x2C, 0x2D, 0x2E
_RANGE_CODES = {2: 0x81, 4: 0x82, 8: 0x83}
_MEASURE, _STANDBY = 0, 1
_OVERRUN = 0x04
_X_MARKER, _EMPTY = 0x01, 0x02
_AXES = 3
_SELF_TEST_LIMITS_G = ((0.1, 0.6), (0.1, 0.6), (0.5, 3.0))
_COUNTS_PER_G_AT_8_G = 64_000


def _entries(data: bytes) -> list[int]:
    """Three bytes each: a count in the top 20 bits, then the flags."""
    return [int.from_bytes(data[at : at + 3], signed=True) for at in range(0, len(data), 3)]


class Adxl355:
    """``transfer`` exchanges bytes with the chip in one selection."""

    def __init__(self, transfer: Callable[[list[int]], list[int]], rate_hz: int, range_g: int) -> None:
        self._transfer = transfer
        self._settings = {
            _FILTER: RATES[rate_hz][0],
            _SYNC: 0,
            _RANGE: _RANGE_CODES[range_g],
            _POWER: _MEASURE,
        }
        self._unfinished: list[int] = []

    def start(self) -> Fault:
        """Check the chip and set it measuring. It is never reset, as that can spoil its trim."""
        if self._read(_IDENTITY, 3) != b"\xad\x1d\xed":
            return Fault.NO_ANSWER
        self._set_up(self._settings | {_RANGE: _RANGE_CODES[8]})
        if not self._passes_self_test():
            return Fault.SELF_TEST
        self._set_up(self._settings)
        self._unfinished = []
        return Fault.NONE if self.kept_settings() else Fault.SETTINGS_LOST

    def kept_settings(self) -> bool:
        found = self._read(_FILTER, _POWER - _FILTER + 1)
        return all(found[address - _FILTER] == value for address, value in self._settings.items())

    def samples_waiting(self) -> int:
        return (len(self._unfinished) + self._read(_FIFO_ENTRIES, 1)[0]) // _AXES

    def read_samples(self, count: int) -> list[int] | None:
        """X, Y and Z of up to ``count`` waiting samples, or None if the FIFO has lost any."""
        counts, self._unfinished = self._unfinished, []
        intact = True
        for entry in _entries(self._read(_FIFO_DATA, 3 * (count * _AXES - len(counts)))):
            if entry & _EMPTY:
                continue
            is_x = bool(entry & _X_MARKER)
            if is_x != (len(counts) % _AXES == 0):
                intact, counts = False, []
            if is_x or counts:
                counts.append(entry >> 4)
        # Asked afterwards, so that it also covers an overrun during the read.
        if self._read(_STATUS, 1)[0] & _OVERRUN:
            return None
        whole = len(counts) - len(counts) % _AXES
        self._unfinished = counts[whole:]
        return counts[:whole] if intact else None

    def temperature_c(self) -> float | None:
        """None when the reading changed between its two bytes."""
        high, low = self._read(_TEMPERATURE, 2)
        if self._read(_TEMPERATURE, 1)[0] != high:
            return None
        return 25 + (1885 - ((high & 0x0F) << 8 | low)) / 9.05

    def _set_up(self, settings: dict[int, int]) -> None:
        self._write(_POWER, _STANDBY)
        for address, value in settings.items():
            self._write(address, value)

    def _passes_self_test(self) -> bool:
        """The limits also turn away the ADXL357, which has the same identity and a fifth of the gain."""
        resting, pushed = self._self_test_levels_g(0x01), self._self_test_levels_g(0x03)
        self._write(_SELF_TEST, 0)
        time.sleep(0.02)
        return all(
            least <= abs(after - before) <= most
            for before, after, (least, most) in zip(resting, pushed, _SELF_TEST_LIMITS_G, strict=True)
        )

    def _self_test_levels_g(self, mode: int, readings: int = 16) -> list[float]:
        self._write(_SELF_TEST, mode)
        time.sleep(0.02)
        counts: list[int] = []
        for _ in range(readings):
            time.sleep(0.001)
            counts += [entry >> 4 for entry in _entries(self._read(_NEWEST, 3 * _AXES))]
        return [sum(counts[axis::_AXES]) / readings / _COUNTS_PER_G_AT_8_G for axis in range(_AXES)]

    def _read(self, address: int, count: int) -> bytes:
        return bytes(self._transfer([address << 1 | 1] + [0] * count)[1:])

    def _write(self, address: int, value: int) -> None:
        self._transfer([address << 1, value])
