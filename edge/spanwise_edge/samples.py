"""Lossless packing of a block's samples, as docs/wire-format.md defines it."""

import zlib
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spanwise_edge.errors import MalformedError

Values: TypeAlias = NDArray[np.float64]

_MAX_DECIMALS = 15
_FLOAT_BITS = 255  # In place of a number of decimals: the counts are IEEE 754 bit patterns.
_POWERS = np.array([float(10**decimals) for decimals in range(_MAX_DECIMALS + 1)])
_LARGEST_COUNT = 2.0**53


def pack_samples(values: Values) -> bytes:
    """Pack an array of (rows, channels). Whatever is not finite counts as missing."""
    missing = ~np.isfinite(values.T)
    decimals, counts = _to_counts(np.where(missing, 0.0, values.T))
    steps = np.diff(counts, axis=1, prepend=0)
    zigzag = ((steps << 1) ^ (steps >> 63)).astype("<u8").ravel()
    width = max(1, (int(zigzag.max()).bit_length() + 7) // 8)
    # Bytes of equal significance side by side compress far better than whole numbers.
    planes = zigzag.view(np.uint8).reshape(-1, 8)[:, :width].T
    body = planes.tobytes() + np.packbits(missing).tobytes()
    return bytes([width]) + decimals.tobytes() + zlib.compress(body, 3)


def unpack_samples(packed: bytes, rows: int, channels: int) -> Values:
    """The inverse of `pack_samples`. It never inflates more than this many samples can need."""
    if len(packed) <= 1 + channels or not 1 <= packed[0] <= 8:
        raise MalformedError("the samples have no valid header")
    width, size = packed[0], rows * channels
    body = np.frombuffer(_inflate(packed[1 + channels :], width * size + (size + 7) // 8), np.uint8)
    octets = np.zeros((size, 8), np.uint8)
    octets[:, :width] = body[: width * size].reshape(width, size).T
    zigzag = octets.view("<u8").reshape(channels, rows)
    steps = (zigzag >> 1).view(np.int64) ^ -(zigzag & 1).view(np.int64)
    values = _from_counts(np.frombuffer(packed, np.uint8, channels, 1), steps.cumsum(axis=1))
    values[np.unpackbits(body[width * size :], count=size).reshape(channels, rows).view(np.bool_)] = np.nan
    return np.ascontiguousarray(values.T)


def _to_counts(series: Values) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """For each channel, the fewest decimals that give back every value exactly."""
    decimals = np.full(len(series), _FLOAT_BITS, np.uint8)
    counts = series.copy(order="C").view(np.int64)
    left = np.flatnonzero(np.abs(series).max(axis=1) < _LARGEST_COUNT)
    for places, power in enumerate(_POWERS):
        if not left.size:
            break
        wanted = series[left]
        whole = np.rint(wanted * power)
        exact = ((whole / power == wanted) & (np.abs(whole) < _LARGEST_COUNT)).all(axis=1)
        decimals[left[exact]] = places
        counts[left[exact]] = whole[exact]
        left = left[~exact]
    return decimals, counts


def _from_counts(decimals: NDArray[np.uint8], counts: NDArray[np.int64]) -> Values:
    as_bits = decimals == _FLOAT_BITS
    if (decimals[~as_bits] > _MAX_DECIMALS).any():
        raise MalformedError(f"a channel has more than {_MAX_DECIMALS} decimals")
    values: Values = counts / _POWERS[np.where(as_bits, 0, decimals), None]
    if as_bits.any():
        values[as_bits] = counts[as_bits].view(np.float64)
        if not np.isfinite(values).all():
            raise MalformedError("a sample is not a finite number")
    return values


def _inflate(compressed: bytes, size: int) -> bytes:
    inflater = zlib.decompressobj()
    try:
        body = inflater.decompress(compressed, size + 1)
    except zlib.error as error:
        raise MalformedError(f"the samples do not inflate: {error}") from None
    if len(body) != size or not inflater.eof or inflater.unused_data:
        raise MalformedError(f"the samples do not inflate to the {size} bytes that the header states")
    return body
