"""Vehicles as arrays: what statistics and filters need of them, in about 90 bytes each.

A million rows take seconds to read from either database. So each four hours of a site are also kept as one
packed digest, which a trigger empties when any of its vehicles changes (migration 0002).
"""

import struct
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json
from sqlalchemy import Connection, Text, cast, select

from spanwise.flags import Flag
from spanwise.store.columns import NS_PER_S
from spanwise.store.schema import vehicles

BUCKET_NS = 4 * 3600 * NS_PER_S

_AS_STORED = {
    "id": "<i8",
    "entry_ns": "<i8",
    "gvw_t": "<f8",
    "daf": "<f8",
    "daf_model": "<f8",
    "own_cutoff_hz": "<f4",
    "speed_kmh": "<f4",
    "lane": "<u2",
    "axle_count": "u1",
    "cost323_class": "u1",
    "fhwa_class": "u1",
    "selected": "?",
    "overloaded": "?",
}
_DERIVED = {"flags": "<u4", "calibration": "<u4", "certainly_overloaded": "?"}
_AS_TEXT = ("flags", "calibration_id", "overloads", "axle_loads_t", "axle_groups")
_VEHICLE = np.dtype([*_AS_STORED.items(), *_DERIVED.items()])
# `opens_group` is the size of the group that begins with this axle, or 0 within a group.
_AXLE = np.dtype([("load_t", "<f4"), ("opens_group", "u1")])
_HEADER = struct.Struct("<4sI")
# A release with other fields or flags packs its digests anew.
_LAYOUT = zlib.crc32(repr((_VEHICLE.descr, _AXLE.descr, [flag.value for flag in Flag])).encode()).to_bytes(4)
_FLAG_BITS = {flag.value: 1 << bit for bit, flag in enumerate(Flag)}

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Digest:
    """Columns of vehicles by entry time and id, and of their axles in the same order. NaN is null."""

    vehicles: Columns
    axles: Columns

    @classmethod
    def unpack(cls, packs: Sequence[bytes]) -> Self:
        views = [
            (memoryview(packed), _HEADER.size + _HEADER.unpack_from(packed)[1] * _VEHICLE.itemsize)
            for packed in packs
        ]
        return cls(
            _split(b"".join(view[_HEADER.size : middle] for view, middle in views), _VEHICLE),
            _split(b"".join(view[middle:] for view, middle in views), _AXLE),
        )

    @property
    def size_bytes(self) -> int:
        return sum(column.nbytes for column in chain(self.vehicles.values(), self.axles.values()))


def flag_bits(flags: Iterable[str]) -> int:
    return sum(_FLAG_BITS[flag] for flag in set(flags))


def calibration_key(calibration_id: str) -> int:
    return zlib.crc32(calibration_id.encode())


def is_readable(packed: bytes) -> bool:
    return packed.startswith(_LAYOUT)


def pack(connection: Connection, site_id: str, bucket: int) -> bytes:
    """Read a bucket's vehicles from their rows."""
    query = select(
        *(vehicles.c[name] for name in _AS_STORED), *(cast(vehicles.c[name], Text) for name in _AS_TEXT)
    ).where(
        vehicles.c.site_id == site_id,
        vehicles.c.entry_ns >= bucket * BUCKET_NS,
        vehicles.c.entry_ns < (bucket + 1) * BUCKET_NS,
    )
    rows = connection.execute(query.order_by(vehicles.c.entry_ns, vehicles.c.id)).all()
    header = _HEADER.pack(_LAYOUT, len(rows))
    if not rows:
        return header
    found = dict(zip((*_AS_STORED, *_AS_TEXT), zip(*rows, strict=True), strict=True))
    records = np.empty(len(rows), _VEHICLE)
    for name, kind in _AS_STORED.items():
        records[name] = np.array(found[name], dtype=kind)
    records["flags"] = [flag_bits(words.split()) if words else 0 for words in found["flags"]]
    records["calibration"] = list(map(calibration_key, found["calibration_id"]))
    records["certainly_overloaded"] = [
        any(overload["certain"] for overload in overloads) for overloads in parse_all(found["overloads"])
    ]
    return header + records.tobytes() + _axles(found["axle_loads_t"], found["axle_groups"]).tobytes()


def _axles(loads_t: Sequence[str], groups: Sequence[str]) -> NDArray[Any]:
    loads = np.fromiter(chain.from_iterable(parse_all(loads_t)), float)
    sizes = np.fromiter(chain.from_iterable(parse_all(groups)), int)
    axles = np.zeros(len(loads), _AXLE)
    axles["load_t"] = loads
    axles["opens_group"][np.cumsum(sizes) - sizes] = sizes
    return axles


def parse_all(texts: Sequence[str]) -> list[Any]:
    """A column of JSON texts. One call for all is several times faster than one for each."""
    parsed: list[Any] = from_json(f"[{','.join(texts)}]")
    return parsed


def _split(data: bytes, record: np.dtype[Any]) -> Columns:
    records = np.frombuffer(data, record)
    return {name: records[name].copy() for name in record.names or ()}
