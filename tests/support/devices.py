"""Stand-ins for what the gateway's links talk to: a serial port, pyrf24's radio and spidev's ADXL355."""

import os
import time
import tty
from collections import deque
from types import SimpleNamespace

from spanwise_edge.frames import Chip, Samples
from support.node import TABLE_ROWS, Packet, distinct_counts


def gauge_frame(counter, node=1, boot=1):
    return Samples(node, boot, 1, Chip.ADS1220, counter, 0, tuple(range(counter, counter + 7)))


def read_until(link, done, timeout_s=30):
    """The frames that the link delivers until ``done(frames)``."""
    frames, deadline_s = [], time.monotonic() + timeout_s
    while not done(frames):
        assert time.monotonic() < deadline_s, link.health
        frames += [arrival.frame for arrival in link.read(0.02)]
    return frames


def listen(link, clock, seconds):
    """What arrives while the given seconds pass on a ``Clock``."""
    end_s, arrivals = clock.now_s + seconds, []
    while clock.now_s < end_s:
        arrivals += link.read(0.1)
    return arrivals


def only(kind, arrivals):
    return [arrival.frame for arrival in arrivals if isinstance(arrival.frame, kind)]


class Terminal:
    """A pseudo-terminal that appears at ``path``, as a USB adapter appears under /dev."""

    def __init__(self, path):
        self.path = path
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        path.symlink_to(os.ttyname(self._far))

    def write(self, data):
        while data:
            data = data[os.write(self._near, data) :]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.path.unlink()
        os.close(self._near)
        os.close(self._far)


class Clock:
    """Takes the place of the time module, so that seconds pass at once and alike in every run."""

    def __init__(self, monkeypatch, *modules):
        self.now_s = 1000.0
        for module in modules:
            monkeypatch.setattr(f"spanwise_edge.links.{module}.time", self)

    def monotonic(self):
        return self.now_s

    def monotonic_ns(self):
        return round(self.now_s * 1e9)

    def sleep(self, seconds):
        assert seconds >= 0
        self.now_s += seconds


class Radio:
    """pyrf24's RF24 with a chip behind it, which hears only what matches its settings.

    ``trouble`` is "silent" or "babbling". The first lasts until it is cleared, the second until ``begin``.
    """

    def __init__(self):
        self.driver = SimpleNamespace(
            RF24=lambda ce_pin, csn_pin, spi_speed: self,
            RF24_1MBPS=0,
            RF24_2MBPS=1,
            RF24_250KBPS=2,
            RF24_CRC_16=2,
            RF24_PA_MAX=3,
        )
        self.trouble = None
        self.brown_out()

    def brown_out(self):
        self.channel, self.data_rate, self.crc_length, self.pa_level = 2, 1, 1, 3
        self.dynamic_payloads = self.listen = self.power = False
        self._pipes, self._fifo = {}, deque()

    def hear(self, packet):
        """Whether the radio took the packet, and so confirmed it."""
        mine = self.channel, (1000, 2000, 250)[self.data_rate], self.crc_length, self.dynamic_payloads
        heard = self.power and self.listen and not self.trouble and packet[1:5] == mine
        if heard and packet.address in self._pipes.values() and len(self._fifo) < 3:
            self._fifo.append(packet.payload)
            return True
        return False

    def hear_payload(self, payload, node=1):
        return self.hear(Packet(0, 76, 1000, 2, True, bytes([0xC0 + node]) + b"Span", payload))

    @property
    def is_chip_connected(self):
        return self.trouble != "silent"

    def begin(self):
        self.brown_out()
        self.power = self.is_chip_connected
        if self.trouble == "babbling":
            self.trouble = None
        return self.power

    def open_rx_pipe(self, number, address):
        assert 0 <= number <= 5
        # Pipes 2 to 5 have only their first byte to themselves.
        self._pipes[number] = address if number < 2 else address[:1] + self._pipes[1][1:]

    def available(self):
        return self.trouble == "babbling" or bool(self._fifo)

    def get_dynamic_payload_size(self):
        return len(self._fifo[0]) if self._fifo else 32

    def read(self, length):
        return bytearray(self._fifo.popleft()[:length] if self._fifo else length)

    def flush_rx(self):
        self._fifo.clear()


class Accelerometer:
    """spidev's SpiDev with an ADXL355 behind it. Sample k of ``distinct_counts`` comes at k periods."""

    def __init__(self, clock, path, oscillator=1.0):
        self.driver = SimpleNamespace(SpiDev=lambda: self)
        self.mode = self.max_speed_hz = self.stuck_at = self._file = None
        self.sensitivity, self.drop_entries, self.empty_entries, self.transfer_s = 1, 0, 0, 50e-6
        self._clock, self._path, self._oscillator = clock, path, oscillator
        self.brown_out()

    def brown_out(self):
        self._registers = bytearray(128)
        self._registers[:8] = b"\xad\x1d\xed\x01\0\0" + (1885 - 181).to_bytes(2)
        self._registers[0x2C:0x2E] = b"\x81\x01"
        self._fifo, self._overrun, self._next = deque(maxlen=96), False, 0

    @property
    def rate_hz(self):
        return self._oscillator * 4000 / 2 ** self._registers[0x28]

    def open(self, bus, device):
        self._file = self._path.open("w")

    def fileno(self):
        return self._file.fileno()

    def close(self):
        if self._file:
            self._file.close()

    def xfer2(self, values):
        assert self.mode == 0
        assert self.max_speed_hz <= 10e6
        self._clock.sleep(self.transfer_s)
        self._measure()
        address, count = values[0] >> 1, len(values) - 1
        if self.stuck_at is not None:
            return [self.stuck_at] * len(values)
        return [0, *(self._read(address, count) if values[0] & 1 else self._write(address, values[1]))]

    def _measure(self):
        newest = int(self._clock.now_s * self.rate_hz)
        if self._registers[0x2D] & 1:
            self._fifo.clear()
            self._overrun = False
        else:
            for index in range(max(self._next, newest - 40), newest + 1):
                for axis, count in enumerate(distinct_counts(0)[index % TABLE_ROWS].tolist()):
                    self._store(self._entry(count, axis == 0))
        self._next = newest + 1

    def _entry(self, count, flags=0):
        return (int(count) >> (self._registers[0x2C] & 3) - 1 << 4 | flags).to_bytes(3, signed=True)

    def _store(self, entry):
        if self.drop_entries:
            self.drop_entries -= 1
        else:
            self._overrun |= len(self._fifo) == 96
            self._fifo.append(entry)

    def _pop(self):
        if self.empty_entries or not self._fifo:
            self.empty_entries = max(0, self.empty_entries - 1)
            return b"\x5a\x5a\x53"
        return self._fifo.popleft()

    def _read(self, address, count):
        if address == 0x11:
            return b"".join(self._pop() for _ in range(count // 3))
        if address == 0x08:
            levels_g = (0.3, 0.3, 2.5) if self._registers[0x2E] == 3 else (0, 0, 1)
            return b"".join(self._entry(256000 * level * self.sensitivity) for level in levels_g)
        self._registers[4:6] = [self._overrun << 2, len(self._fifo)]
        self._overrun &= address != 4
        return self._registers[address : address + count]

    def _write(self, address, value):
        assert address in (0x2D, 0x2E) or self._registers[0x2D] & 1, "set up while measuring"
        self._registers[address] = value
        return [0]
