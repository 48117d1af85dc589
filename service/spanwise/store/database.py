"""Opening the database, and its two kinds of transaction."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy import URL, Connection, Table, exc, func, make_url, select
from sqlalchemy.dialects import postgresql, sqlite

from spanwise.errors import InputError, SpanwiseError
from spanwise.store import engines
from spanwise.store.migrate import is_current, migrate
from spanwise.store.wal import WalGuard

DATABASE_FILE = "spanwise.db"

# Two-key advisory locks of PostgreSQL: the first key says what is locked.
WRITE_LOCK, WORKER_LOCK, SITE_LOCK = 0x53570001, 0x53570002, 0x53570003

_URL_FORMS = "give postgresql://USER:PASSWORD@HOST/NAME or sqlite:///PATH"


class DatabaseUnavailable(SpanwiseError):
    """The database is down, locked or full. The same transaction may succeed later."""


class Database:
    """A SQLite or PostgreSQL database with an up-to-date schema; safe to share between threads."""

    def __init__(self, url: URL) -> None:
        self.url = url
        self.engine = engines.create(url)
        self.file = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        self._wal = WalGuard(self.file) if self.file else None
        self._turn = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __str__(self) -> str:
        return str(self.file or self.url.set(drivername="postgresql", query={}))

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent snapshot. Keep it short: never hold it while waiting for a client."""
        with self._outages(), self.engine.connect() as connection:
            if self.file:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
            yield connection

    @contextmanager
    def write(self, *, alone: bool = True) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends, or undone if it raises.

        Writers take turns across all workers, so what one reads stays true until it commits, and ids
        become visible in order. Keep it short. One that needs neither may pass `alone=False`.
        """
        with self._outages(), self._sqlite_turn(), self.engine.begin() as connection:
            if self._wal:
                if not self._wal.make_room(connection):
                    raise DatabaseUnavailable(f"{self}: {self._wal.complaint}")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif alone:
                connection.execute(select(func.pg_advisory_xact_lock(WRITE_LOCK, 0)))
            yield connection

    def is_ready(self) -> bool:
        try:
            with self.read() as connection:
                connection.exec_driver_sql("SELECT 1 FROM sites LIMIT 1")
        except DatabaseUnavailable:
            return False
        return True

    @contextmanager
    def _sqlite_turn(self) -> Iterator[None]:
        """Queue this process's writers here, as SQLite's own waiting polls and can starve one."""
        if not self.file:
            yield
            return
        if not self._turn.acquire(timeout=engines.LOCK_TIMEOUT_S):
            raise DatabaseUnavailable(f"{self}: database is locked")
        try:
            yield
        finally:
            self._turn.release()

    @contextmanager
    def _outages(self) -> Iterator[None]:
        try:
            yield
        except exc.TimeoutError as error:
            raise DatabaseUnavailable(f"{self}: every connection is in use") from error
        except exc.DBAPIError as error:
            if not engines.is_outage(error):
                raise
            raise DatabaseUnavailable(f"{self}: {engines.cause(error)}") from error


def open_database(data_dir: Path, url: str | None = None) -> Database:
    """Open the database at `url`, or else the SQLite file in `data_dir`; create or upgrade its tables."""
    parsed = _parse(url) if url else URL.create("sqlite", database=str(data_dir / DATABASE_FILE))
    if parsed.get_backend_name() == "sqlite":
        file = Path(parsed.database or "").absolute()
        file.parent.mkdir(parents=True, exist_ok=True)
        parsed = parsed.set(database=str(file))
    database = Database(parsed)
    try:
        _upgrade(database)
    except (DatabaseUnavailable, exc.DBAPIError) as error:
        database.close()
        reason = f"{database}: {engines.cause(error)}" if isinstance(error, exc.DBAPIError) else error
        raise InputError(
            f"cannot open the database {reason}; check --data or --database, and the database's health"
        ) from error
    return database


def _upgrade(database: Database) -> None:
    with database.read() as connection:
        if is_current(connection, str(database)):
            return
    # Of two workers that start together, the second finds the work done when its turn comes.
    with database.write() as connection:
        migrate(connection)


def _parse(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        # The text may hold a password, so it is not repeated.
        raise InputError(f"the database URL cannot be read; {_URL_FORMS}") from None
    backend = url.get_backend_name()
    if backend in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if backend == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise InputError(f"{url} is not a database that Spanwise can use; {_URL_FORMS}")


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)
