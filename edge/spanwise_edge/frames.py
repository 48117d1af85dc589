"""What a sensor node sends: frames of at most 32 bytes, as docs/node-frames.md defines them."""

import struct
from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum

from cobs import cobs

from spanwise_edge.errors import EdgeError

FORMAT = 1
MAX_FRAME_BYTES = 32
COUNTER_MODULUS = 1 << 24
BOOT_MODULUS = 1 << 8
AGE_STEP_US = 64
MAX_AGE_US = 255 * AGE_STEP_US

_REPORT_KIND = 0
_HEADER = struct.Struct(">BBBI")  # format, kind and sensor; node; boot; counter and age
_REPORT = struct.Struct(">BBB?IHhII")
_CHECKSUM_BYTES = 2
_NO_TEMPERATURE = -32768


class FrameError(EdgeError, ValueError):
    """The bytes are not a frame that this release can read."""


class Chip(IntEnum):
    """The kind of sensor. Each chip runs on an oscillator of its own, up to 2 % off."""

    ADXL355 = 1
    ADS1220 = 2

    @property
    def axes(self) -> int:
        """Values in one sample: X, Y and Z, or one bridge."""
        return 3 if self is Chip.ADXL355 else 1

    @property
    def bits(self) -> int:
        """Width of one two's complement value. Either extreme means that the input clipped."""
        return 20 if self is Chip.ADXL355 else 24

    @property
    def samples_per_frame(self) -> int:
        return 3 if self is Chip.ADXL355 else 7

    @property
    def gains(self) -> tuple[int, ...]:
        """The ranges in g of the ADXL355, or the amplifier gains of the ADS1220."""
        return (2, 4, 8) if self is Chip.ADXL355 else (1, 2, 4, 8, 16, 32, 64, 128)


class Fault(IntEnum):
    """Why a sensor sends no samples."""

    NONE = 0
    NO_ANSWER = 1
    TRIM = 2
    SELF_TEST = 3
    SETTINGS_LOST = 4
    NO_DATA = 5

    @property
    def advice(self) -> str:
        """The cause and the remedy, for an installer."""
        return _ADVICE[self]


_ADVICE = {
    Fault.NONE: "working",
    Fault.NO_ANSWER: "the chip does not answer; check its supply, chip select and SPI wires",
    Fault.TRIM: "the factory trim does not load; cut the chip's power for a minute, or replace it",
    Fault.SELF_TEST: "the self-test failed; check that the chip is an ADXL355, or replace it",
    Fault.SETTINGS_LOST: "the chip lost its settings or the bus is stuck; check its supply and SPI wires",
    Fault.NO_DATA: "the chip answers but delivers no samples; check its data-ready wire and supply",
}


@dataclass(frozen=True, slots=True)
class Samples:
    """Consecutive samples of one sensor.

    ``counter`` numbers the first sample. It counts the chip's conversions, delivered or not, so a
    jump is a gap. ``age_us`` is the least time between the chip finishing the *last* sample and
    the frame reaching the gateway. ``counts`` holds ``chip.axes`` values for each sample in turn.
    """

    node: int
    boot: int
    sensor: int
    chip: Chip
    counter: int
    age_us: int
    counts: tuple[int, ...]

    @property
    def sample_count(self) -> int:
        return len(self.counts) // self.chip.axes


@dataclass(frozen=True, slots=True)
class Report:
    """A sensor's settings and health, sent before its first samples and then once a second.

    ``rate_hz`` is nominal. ``gain`` is one of ``chip.gains``. A sample shows the structure as it
    was ``filter_delay_us`` before the chip finished it. ``lost_samples`` counts what the node
    itself had to drop since it started.
    """

    node: int
    boot: int
    sensor: int
    chip: Chip
    rate_hz: float
    gain: int
    filter_delay_us: int
    fault: Fault = Fault.NONE
    temperature_c: float | None = None
    lost_samples: int = 0
    uptime_s: int = 0
    watchdog_reset: bool = False


Frame = Samples | Report


def encode(frame: Frame) -> bytes:
    """The frame as a radio packet."""
    if isinstance(frame, Report):
        kind, timing, payload = _REPORT_KIND, 0, _pack_report(frame)
    else:
        age = min(frame.age_us, MAX_AGE_US) // AGE_STEP_US
        kind, timing, payload = frame.chip.value, frame.counter << 8 | age, _pack_counts(frame)
    body = _HEADER.pack(FORMAT << 6 | kind << 4 | frame.sensor, frame.node, frame.boot, timing) + payload
    return body + crc_hqx(body, 0xFFFF).to_bytes(_CHECKSUM_BYTES)


def decode(packet: bytes) -> Frame:
    """The frame in a radio packet; raises FrameError for anything else."""
    if not _HEADER.size + _CHECKSUM_BYTES < len(packet) <= MAX_FRAME_BYTES:
        raise FrameError(f"{len(packet)} bytes cannot be a frame")
    if crc_hqx(packet, 0xFFFF):
        raise FrameError("wrong checksum")
    first, node, boot, timing = _HEADER.unpack_from(packet)
    version, kind, sensor = first >> 6, first >> 4 & 3, first & 15
    if version != FORMAT:
        raise FrameError(f"node {node} sends format {version}, not {FORMAT}; update the gateway")
    payload = packet[_HEADER.size : -_CHECKSUM_BYTES]
    if kind == _REPORT_KIND:
        return _unpack_report(node, boot, sensor, payload)
    chip = _chip(kind)
    age_us = (timing & 255) * AGE_STEP_US
    return Samples(node, boot, sensor, chip, timing >> 8, age_us, _unpack_counts(chip, payload))


def encode_serial(frame: Frame) -> bytes:
    """The frame as it travels on a serial line: COBS, then a zero byte."""
    return bytes(cobs.encode(encode(frame))) + b"\0"


def decode_serial(stuffed: bytes) -> Frame:
    """The frame between two zero bytes of a serial line; raises FrameError for anything else."""
    try:
        return decode(cobs.decode(stuffed))
    except cobs.DecodeError as error:
        raise FrameError("broken byte stuffing") from error


def _chip(code: int) -> Chip:
    try:
        return Chip(code)
    except ValueError:
        raise FrameError(f"unknown chip {code}; update the gateway") from None


def _pack_counts(frame: Samples) -> bytes:
    bits, packed = frame.chip.bits, 0
    for count in frame.counts:
        packed = packed << bits | count & ((1 << bits) - 1)
    used = bits * len(frame.counts)
    return (packed << -used % 8).to_bytes((used + 7) // 8)


def _unpack_counts(chip: Chip, payload: bytes) -> tuple[int, ...]:
    bits, width = chip.bits, 8 * len(payload)
    values, padding = divmod(width, bits)
    if padding >= 8 or values % chip.axes:
        raise FrameError(f"{len(payload)} bytes are not whole {chip.name} samples")
    packed, mask, sign = int.from_bytes(payload), (1 << bits) - 1, 1 << bits - 1
    return tuple([((packed >> shift & mask) ^ sign) - sign for shift in range(width - bits, -1, -bits)])


def _pack_report(report: Report) -> bytes:
    return _REPORT.pack(
        report.chip,
        report.fault,
        report.gain,
        report.watchdog_reset,
        round(report.rate_hz * 1000),
        report.filter_delay_us,
        _NO_TEMPERATURE if report.temperature_c is None else round(report.temperature_c * 100),
        report.lost_samples,
        report.uptime_s,
    )


def _unpack_report(node: int, boot: int, sensor: int, payload: bytes) -> Report:
    if len(payload) != _REPORT.size:
        raise FrameError(f"a report has {_REPORT.size} bytes, not {len(payload)}")
    code, fault, gain, watchdog, millihertz, delay_us, centidegrees, lost, uptime_s = _REPORT.unpack(payload)
    chip = _chip(code)
    if fault not in _ADVICE or gain not in chip.gains or not millihertz:
        raise FrameError(f"node {node} reports fault {fault}, gain {gain}, rate {millihertz} mHz")
    return Report(
        node,
        boot,
        sensor,
        chip,
        rate_hz=millihertz / 1000,
        gain=gain,
        filter_delay_us=delay_us,
        fault=Fault(fault),
        temperature_c=None if centidegrees == _NO_TEMPERATURE else centidegrees / 100,
        lost_samples=lost,
        uptime_s=uptime_s,
        watchdog_reset=watchdog,
    )
