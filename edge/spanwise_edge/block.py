"""The messages of a stream and their bytes, as docs/wire-format.md defines them."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from spanwise_edge.errors import MalformedError, NewerFormatError
from spanwise_edge.samples import Values, pack_samples, unpack_samples
from spanwise_edge.topics import NAME_RULE, is_name

FORMAT = 1
MAX_MESSAGE_BYTES = 1 << 20
MAX_SAMPLES = 100_000
MAX_CHANNELS = 255

_MAGIC = b"SPWB"
# Magic, format, kind, clock, channels; sequence, sequences covered, first row, rows; start; rate.
_HEADER = struct.Struct("<4sBBBBQQQQqd")
_CHECKSUM = struct.Struct("<I")
_SAMPLES, _LOSS, _END = 1, 2, 3
_MAX_COUNT = 10**15
_MAX_NS = 2**63 - 1


class Clock(IntEnum):
    """How far a block's times can be trusted."""

    GOOD = 0
    SETTLING = 1  # A sensor's clock is not yet known well, so channels may be shifted against each other.
    UNSYNCHRONISED = 2  # The gateway does not know the time of day; intervals are still right.


class Channel(NamedTuple):
    id: str
    unit: str


@dataclass(frozen=True, kw_only=True)
class Place:
    """Where a message lies in its stream. Row `first_row` was taken at `start_ns`, in UTC since 1970."""

    site: str
    stream: str
    sequence: int
    first_row: int
    start_ns: int
    rate_hz: float

    def time_ns(self, row: int) -> int:
        """The time of any row of the stream."""
        return self.start_ns + round((row - self.first_row) * 1e9 / self.rate_hz)


@dataclass(frozen=True, kw_only=True)
class Block(Place):
    """Evenly spaced samples: `values` has the shape (rows, channels), with NaN where one is missing."""

    channels: tuple[Channel, ...]
    values: Values
    clock: Clock = Clock.GOOD

    @property
    def rows(self) -> int:
        return len(self.values)

    @property
    def end_sequence(self) -> int:
        return self.sequence + 1


@dataclass(frozen=True, kw_only=True)
class Loss(Place):
    """The blocks from `sequence` up to, not including, `end_sequence` will never be sent (again)."""

    end_sequence: int
    rows: int


@dataclass(frozen=True, kw_only=True)
class End(Place):
    """The stream's last message. It takes a sequence number; `first_row` is the stream's length."""

    @property
    def rows(self) -> int:
        return 0

    @property
    def end_sequence(self) -> int:
        return self.sequence + 1


Message: TypeAlias = Block | Loss | End


def encode(message: Message) -> bytes:
    """The bytes of a message; raises MalformedError for one that `decode` would refuse."""
    count = message.end_sequence - message.sequence
    _check(message, count, message.rows)
    names = _pack_texts(message.site, message.stream)
    if isinstance(message, Block):
        kind, clock, channels = _SAMPLES, message.clock, len(message.channels)
        _check_shape(message.rows, channels)
        _check_channels(message.channels)
        if message.values.shape != (message.rows, channels):
            raise MalformedError(f"values of shape {message.values.shape} are not of {channels} channels")
        table = _pack_texts(*(text for channel in message.channels for text in channel))
        body = len(table).to_bytes(4, "little") + table + pack_samples(message.values.astype(float))
    else:
        kind, clock, channels, body = _LOSS if isinstance(message, Loss) else _END, Clock.GOOD, 0, b""
    place = message.sequence, count, message.first_row, message.rows, message.start_ns, message.rate_hz
    data = _HEADER.pack(_MAGIC, FORMAT, kind, clock, channels, *place) + names + body
    return data + _CHECKSUM.pack(zlib.crc32(data))


def decode(data: bytes) -> Message:
    """The message in these bytes. Anything else raises MalformedError, in bounded time and memory."""
    check_envelope(data)
    _, _, kind, clock, channels, sequence, count, row, rows, start_ns, rate_hz = _HEADER.unpack_from(data)
    site, offset = _unpack_text(data, _HEADER.size)
    stream, offset = _unpack_text(data, offset)
    place = Place(
        site=site, stream=stream, sequence=sequence, first_row=row, start_ns=start_ns, rate_hz=rate_hz
    )
    _check(place, count, rows)
    body = data[offset : -_CHECKSUM.size]
    if kind == _SAMPLES and count == 1 and clock <= max(Clock):
        _check_shape(rows, channels)
        table_end = 4 + int.from_bytes(body[:4], "little")
        table = _unpack_channels(body[4:table_end], channels)
        values = unpack_samples(body[table_end:], rows, channels)
        return Block(**vars(place), channels=table, values=values, clock=Clock(clock))
    bare = not (body or channels or clock)
    if kind == _LOSS and bare and count <= rows:
        return Loss(**vars(place), end_sequence=sequence + count, rows=rows)
    if kind == _END and bare and (count, rows) == (1, 0):
        return End(**vars(place))
    raise MalformedError(f"the fields do not make a message of kind {kind}")


def check_envelope(data: bytes) -> None:
    """Check size, magic, checksum and format, which every format keeps in the same place."""
    if not _HEADER.size + _CHECKSUM.size <= len(data) <= MAX_MESSAGE_BYTES:
        raise MalformedError(f"{len(data)} bytes cannot be a block; the limit is {MAX_MESSAGE_BYTES}")
    if data[:4] != _MAGIC:
        raise MalformedError("it does not begin like a block")
    if _CHECKSUM.pack(zlib.crc32(data[: -_CHECKSUM.size])) != data[-_CHECKSUM.size :]:
        raise MalformedError("wrong checksum")
    if data[4] > FORMAT:
        raise NewerFormatError(f"block format {data[4]} is newer than {FORMAT}; update this release")
    if data[4] != FORMAT:
        raise MalformedError(f"there is no block format {data[4]}")


def _check(place: Place, count: int, rows: int) -> None:
    if not (is_name(place.site) and is_name(place.stream)):
        raise MalformedError(f"site {place.site!r} and stream {place.stream!r} must be {NAME_RULE}")
    if not 0.1 <= place.rate_hz <= 100_000:
        raise MalformedError(f"a rate of {place.rate_hz} Hz is outside 0.1 to 100,000 Hz")
    if not (count > 0 and 0 <= place.sequence <= place.first_row <= _MAX_COUNT - count - rows):
        raise MalformedError(f"sequence {place.sequence} at row {place.first_row} is out of range")
    if place.time_ns(0) < -1000 or place.time_ns(place.first_row + rows) > _MAX_NS:
        raise MalformedError("the stream must lie between the years 1970 and 2262")


def _check_shape(rows: int, channels: int) -> None:
    if not (channels <= MAX_CHANNELS and 0 < rows * channels <= MAX_SAMPLES):
        raise MalformedError(f"{rows} rows of {channels} channels are not 1 to {MAX_SAMPLES} samples")


def _check_channels(channels: tuple[Channel, ...]) -> None:
    if len({channel.id for channel in channels} - {""}) != len(channels):
        raise MalformedError("each channel needs an id of its own")


def _pack_texts(*texts: str) -> bytes:
    packed = bytearray()
    for text in texts:
        raw = text.encode()
        if len(raw) > 255 or "\0" in text:
            raise MalformedError(f"{text!r} must be at most 255 bytes, none of them zero")
        packed += bytes([len(raw)]) + raw
    return bytes(packed)


def _unpack_text(data: bytes, offset: int) -> tuple[str, int]:
    if offset >= len(data) or (end := offset + 1 + data[offset]) > len(data):
        raise MalformedError("a name is cut off")
    try:
        text = data[offset + 1 : end].decode()
    except UnicodeDecodeError:
        raise MalformedError("a name is not UTF-8") from None
    if "\0" in text:
        raise MalformedError("a name holds a zero byte")
    return text, end


@lru_cache(maxsize=128)
def _unpack_channels(table: bytes, count: int) -> tuple[Channel, ...]:
    channels, offset = [], 0
    for _ in range(count):
        name, offset = _unpack_text(table, offset)
        unit, offset = _unpack_text(table, offset)
        channels.append(Channel(name, unit))
    if offset != len(table):
        raise MalformedError(f"the channel table does not hold {count} channels")
    _check_channels(tuple(channels))
    return tuple(channels)
