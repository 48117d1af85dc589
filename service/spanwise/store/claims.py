"""Database locks by which workers share out the sites. A lock goes when its worker does."""

import hashlib
import math
import sqlite3
from collections.abc import Collection
from typing import Protocol

from sqlalchemy import Connection, exc, func, select, text

from spanwise.store import engines
from spanwise.store.database import SITE_LOCK, WORKER_LOCK, Database, DatabaseUnavailable

# PostgreSQL drops the locks of a worker that has not spoken for this long: frozen, or cut off.
SILENT_WORKER_S = 8

# Claimed like a site, whose id is never empty. Its holder does the work that belongs to no site.
LEAD = ""

_COUNT_WORKERS = text(
    "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND classid = :lock AND granted"
    " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
).bindparams(lock=WORKER_LOCK)


class Claims(Protocol):
    """One worker's locks. `workers` is how many there were at the last `rebalance`."""

    workers: int

    def rebalance(self, site_ids: Collection[str]) -> frozenset[str]:
        """Take or give up sites to hold a fair share, and return those held. Call it every second."""

    def close(self) -> None: ...


def open_claims(database: Database) -> Claims:
    return _OneAtATime(database) if database.file else _AdvisoryLocks(database)


class _OneAtATime:
    """SQLite has one writer, so one worker takes every site and any other stands by."""

    def __init__(self, database: Database) -> None:
        self.workers = 1
        self._name, self._is_held = f"{database.file}-worker", False
        self._lock = sqlite3.connect(self._name, timeout=0, isolation_level=None, check_same_thread=False)

    def rebalance(self, site_ids: Collection[str]) -> frozenset[str]:
        if not self._is_held:
            try:
                self._lock.execute("PRAGMA journal_mode = OFF")
                self._lock.execute("BEGIN EXCLUSIVE")
                self._is_held = True
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise DatabaseUnavailable(f"{self._name}: {error}") from error
        self.workers = 1 if self._is_held else 2
        return frozenset([LEAD, *site_ids] if self._is_held else ())

    def close(self) -> None:
        self._lock.close()


class _AdvisoryLocks:
    """PostgreSQL's session locks, all on one connection that is kept for them."""

    def __init__(self, database: Database) -> None:
        self.workers = 1
        self._database = database
        self._connection: Connection | None = None
        self._held: set[str] = set()

    def rebalance(self, site_ids: Collection[str]) -> frozenset[str]:
        try:
            return self._rebalance(self._connection or self._join(), site_ids)
        except exc.DBAPIError as error:
            self.close()
            raise DatabaseUnavailable(f"{self._database}: {engines.cause(error)}") from error

    def close(self) -> None:
        if self._connection is not None:
            # Back in the pool, it would keep its locks.
            self._connection.invalidate()
            self._connection.close()
        self._connection, self._held = None, set()

    def _join(self) -> Connection:
        connection = self._database.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        self._connection = connection
        connection.exec_driver_sql(f"SET idle_session_timeout = '{SILENT_WORKER_S}s'")
        connection.execute(select(func.pg_advisory_lock_shared(WORKER_LOCK, 0)))
        return connection

    def _rebalance(self, connection: Connection, site_ids: Collection[str]) -> frozenset[str]:
        self.workers = connection.execute(_COUNT_WORKERS).scalar_one()
        share = math.ceil(len(site_ids) / self.workers)
        mine = sorted(self._held.intersection(site_ids))
        for name in self._held - {LEAD, *mine[:share]}:
            connection.execute(select(func.pg_advisory_unlock(SITE_LOCK, _key(name))))
            self._held.remove(name)
        wanted = share - len(mine)
        for name in sorted(set(site_ids) - self._held):
            if wanted > 0 and self._take(connection, name):
                wanted -= 1
        if LEAD not in self._held:
            self._take(connection, LEAD)
        return frozenset(self._held)

    def _take(self, connection: Connection, name: str) -> bool:
        if connection.scalar(select(func.pg_try_advisory_lock(SITE_LOCK, _key(name)))):
            self._held.add(name)
        return name in self._held


def _key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:4]) >> 1
