"""Digests held in memory, and checked against the database on every use."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

from sqlalchemy import Connection, event, func, literal_column, select

from spanwise.store.queries.digest import BUCKET_NS, Digest, is_readable, pack
from spanwise.store.schema import vehicle_digests as digests

CAPACITY_BYTES = 200 * 2**20
BUCKETS_PER_SLAB = 64
_BINARY = 1  # psycopg.pq.Format.BINARY, without importing an optional package

_Key = tuple[str, str, int]


class Ledger:
    """A cache that is never out of date. Packed digests are joined into slabs of about ten days."""

    def __init__(self, capacity_bytes: int = CAPACITY_BYTES) -> None:
        self._free_bytes = capacity_bytes
        self._held: OrderedDict[_Key, tuple[Hashable, Digest]] = OrderedDict()
        self._lock = threading.Lock()
        self._loading: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self.unreadable: set[tuple[str, int]] = set()
        """Site and bucket of the digests that another release packed, for the packer to replace."""

    @property
    def has_room(self) -> bool:
        return self._free_bytes > CAPACITY_BYTES // 10

    def slabs(
        self, connection: Connection, site_id: str, start_ns: int, end_ns: int, *, newest_first: bool = False
    ) -> Iterator[list[Digest]]:
        """At least the vehicles of this range, slab by slab. Within a slab, digests may interleave."""
        slab_ns = BUCKETS_PER_SLAB * BUCKET_NS
        within = (digests.c.site_id == site_id) & digests.c.bucket.between(
            start_ns // slab_ns * BUCKETS_PER_SLAB, (end_ns // slab_ns + 1) * BUCKETS_PER_SLAB - 1
        )
        stale: defaultdict[int, dict[int, int]] = defaultdict(dict)
        unpacked = select(digests.c.bucket, digests.c.revision).where(within, digests.c.packed.is_(None))
        for bucket, revision in connection.execute(unpacked):
            stale[bucket // BUCKETS_PER_SLAB][bucket] = revision
        number = digests.c.bucket // literal_column(str(BUCKETS_PER_SLAB), digests.c.bucket.type)
        sums = connection.execute(select(number, func.sum(digests.c.revision)).where(within).group_by(number))
        for slab, revisions in sorted(map(tuple, sums), reverse=newest_first):
            # Revisions only rise, so while the same buckets are stale, their sum shows any change.
            version = (revisions - sum(stale[slab].values()), frozenset(stale[slab]))
            found = [self._get((site_id, "slab", slab), version, partial(self._read_slab, connection))]
            for bucket, revision in stale[slab].items():
                if bucket * BUCKET_NS < end_ns and (bucket + 1) * BUCKET_NS > start_ns:
                    found.append(
                        self._get((site_id, "rows", bucket), revision, partial(_read_rows, connection))
                    )
            yield found

    def forget_rows(self, site_id: str, bucket: int) -> None:
        """Free what was read from a bucket's rows, now that it is packed."""
        with self._lock:
            self._drop((site_id, "rows", bucket))

    def _read_slab(self, connection: Connection, site_id: str, slab: int) -> Digest:
        query = select(digests.c.bucket, digests.c.packed).where(
            digests.c.site_id == site_id,
            digests.c.bucket.between(slab * BUCKETS_PER_SLAB, (slab + 1) * BUCKETS_PER_SLAB - 1),
            digests.c.packed.is_not(None),
        )
        if connection.dialect.name == "postgresql":
            event.listen(connection, "before_cursor_execute", _fetch_in_binary, once=True)
        packs = []
        for bucket, packed in connection.execute(query.order_by(digests.c.bucket)).all():
            if not is_readable(packed):
                self.unreadable.add((site_id, bucket))
                packed = pack(connection, site_id, bucket)
            packs.append(packed)
        return Digest.unpack(packs)

    def _get(self, key: _Key, version: Hashable, read: Callable[[str, int], Digest]) -> Digest:
        site_id, _, number = key
        # A dashboard asks several things at once; one request reads, and the others wait for it.
        with self._loading[site_id]:
            with self._lock:
                if key in self._held and self._held[key][0] == version:
                    self._held.move_to_end(key)
                    return self._held[key][1]
            digest = read(site_id, number)
            with self._lock:
                self._drop(key)
                self._held[key] = (version, digest)
                self._free_bytes -= digest.size_bytes
                while self._free_bytes < 0:
                    self._drop(next(iter(self._held)))
            return digest

    def _drop(self, key: _Key) -> None:
        if key in self._held:
            self._free_bytes += self._held.pop(key)[1].size_bytes


def _fetch_in_binary(_connection: Connection, cursor: Any, *_: object) -> None:
    """As text, PostgreSQL would send two hexadecimal digits for each byte."""
    cursor.format = _BINARY


def _read_rows(connection: Connection, site_id: str, bucket: int) -> Digest:
    return Digest.unpack([pack(connection, site_id, bucket)])
