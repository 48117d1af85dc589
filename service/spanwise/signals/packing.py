"""Compact, versioned bytes for events, traces and checkpoints.

A packet is a version byte and a zlib stream that holds the length of a JSON header, the header, and the
arrays that it lists. Each array's bytes are grouped by significance, which compresses far better.
"""

import json
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwise.errors import SpanwiseError
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.results import Trace

FORMAT = 1
_LENGTH = struct.Struct("<I")


def pack_state(state: Mapping[str, object]) -> bytes:
    """Pack NumPy arrays and JSON values by name, without loss."""
    arrays = {name: value for name, value in state.items() if isinstance(value, np.ndarray)}
    header = json.dumps(
        {
            "values": {name: value for name, value in state.items() if name not in arrays},
            "arrays": [[name, array.dtype.str, array.shape] for name, array in arrays.items()],
        }
    ).encode()
    planes = [array.T.ravel().view(np.uint8).reshape(-1, array.itemsize).T for array in arrays.values()]
    body = b"".join([_LENGTH.pack(len(header)), header, *(plane.tobytes() for plane in planes)])
    # Noisy samples hold runs but no repeated phrases, and looking for phrases takes most of zlib's time.
    compressor = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return bytes([FORMAT]) + compressor.compress(body) + compressor.flush()


def unpack_state(data: bytes) -> dict[str, Any]:
    if data[:1] != bytes([FORMAT]):
        raise SpanwiseError("these stored signals are in a newer format; upgrade Spanwise")
    try:
        body = zlib.decompress(data[1:])
    except zlib.error as error:
        raise SpanwiseError(f"these stored signals are damaged ({error}); restore a backup") from error
    offset = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    header = json.loads(body[_LENGTH.size : offset])
    state: dict[str, Any] = header["values"]
    for name, code, shape in header["arrays"]:
        dtype = np.dtype(code)
        size = dtype.itemsize * int(np.prod(shape))
        planes = np.frombuffer(body, np.uint8, size, offset).reshape(dtype.itemsize, -1)
        state[name] = planes.T.copy().view(dtype).reshape(shape[::-1]).T.copy()
        offset += size
    return state


def _coarsen(values: NDArray[Any]) -> NDArray[np.float32]:
    """Round to 16 significant bits: far below any sensor's noise, and a third smaller once packed."""
    bits = np.array(values, dtype=np.float32).view(np.uint32)
    return ((bits + np.uint32(0x80)) & np.uint32(0xFFFFFF00)).view(np.float32)


def pack_event(event: Event) -> bytes:
    return pack_state({**vars(event), "values": _coarsen(event.values), "flags": sorted(event.flags)})


def unpack_event(data: bytes) -> Event:
    state = unpack_state(data)
    return Event(
        start_index=state["start_index"],
        rate_hz=state["rate_hz"],
        values=state["values"].astype(float),
        noise=state["noise"],
        own_rows=tuple(state["own_rows"]),
        flags=frozenset(map(Flag, state["flags"])),
    )


def pack_trace(trace: Trace) -> bytes:
    return pack_state({**vars(trace), "measured": _coarsen(trace.measured), "fitted": _coarsen(trace.fitted)})


def unpack_trace(data: bytes) -> Trace:
    state = unpack_state(data)
    measured, fitted = state["measured"].astype(float), state["fitted"].astype(float)
    return Trace(state["rate_hz"], measured, fitted, tuple(state["on_rows"]))
