"""Packs digests and sums days of fatigue in the background. Without it, answers are only slower."""

import logging
import threading
import time
from itertools import chain

from sqlalchemy import select, update

from spanwise.store.database import Database, DatabaseUnavailable
from spanwise.store.queries.digest import BUCKET_NS, pack
from spanwise.store.queries.fatigue import sum_days
from spanwise.store.queries.filters import END_OF_TIME_NS
from spanwise.store.queries.ledger import Ledger
from spanwise.store.schema import sites
from spanwise.store.schema import vehicle_digests as digests

log = logging.getLogger(__name__)

PAUSE_S = 10.0
FATIGUE_PAUSE_S = 6 * 3600.0


class Packer:
    def __init__(self, database: Database, ledger: Ledger) -> None:
        self._database = database
        self._ledger = ledger
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="packer", daemon=True)
        self._warm: set[str] = set()
        self._fatigue_due_s = 0.0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def catch_up(self) -> None:
        """Pack every bucket but the one that is filling now, and load what changed while there is room."""
        stale = select(digests.c.site_id, digests.c.bucket).where(
            digests.c.packed.is_(None), digests.c.bucket != time.time_ns() // BUCKET_NS
        )
        with self._database.read() as connection:
            buckets = {(row.site_id, row.bucket) for row in connection.execute(stale)}
            site_ids = set(connection.scalars(select(sites.c.id)))
        for site_id, bucket in sorted(buckets | self._ledger.unreadable.copy(), reverse=True):
            if self._stopping.is_set():
                return
            self._pack(site_id, bucket)
        for site_id in sorted(site_ids - self._warm):
            self._load(site_id)
        if time.monotonic() >= self._fatigue_due_s:
            days = chain.from_iterable(sum_days(self._database, site_id) for site_id in site_ids)
            for _ in days:
                if self._stopping.is_set():
                    return
            self._fatigue_due_s = time.monotonic() + FATIGUE_PAUSE_S

    def _run(self) -> None:
        while True:
            try:
                self.catch_up()
            except DatabaseUnavailable as error:
                log.warning("digests are not packed for now: %s", error)
            except Exception:
                log.exception("packing digests failed; statistics will be slower")
            if self._stopping.wait(PAUSE_S):
                return

    def _pack(self, site_id: str, bucket: int) -> None:
        this = (digests.c.site_id == site_id) & (digests.c.bucket == bucket)
        with self._database.read() as connection:
            revision = connection.scalar(select(digests.c.revision).where(this))
            packed = pack(connection, site_id, bucket)
        # If a vehicle changed meanwhile, the revision differs and the bucket stays stale.
        with self._database.write() as connection:
            connection.execute(
                update(digests).where(this, digests.c.revision == revision).values(packed=packed)
            )
        self._ledger.unreadable.discard((site_id, bucket))
        self._ledger.forget_rows(site_id, bucket)
        self._warm.discard(site_id)

    def _load(self, site_id: str) -> None:
        self._warm.add(site_id)
        if not self._ledger.has_room:
            return
        with self._database.read() as connection:
            for _ in self._ledger.slabs(connection, site_id, 0, END_OF_TIME_NS, newest_first=True):
                if self._stopping.is_set() or not self._ledger.has_room:
                    return
