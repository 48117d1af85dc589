"""How connections to SQLite and PostgreSQL are set up, and what their errors mean."""

import sqlite3
import time

from sqlalchemy import URL, Engine, create_engine, event, exc
from sqlalchemy.engine.interfaces import DBAPIConnection

from spanwise.errors import InputError
from spanwise.store.wal import TRIM_AT_BYTES

LOCK_TIMEOUT_S = 10

# A worker that froze or lost its network in mid-transaction must not hold the others' lock for long.
_IDLE_TRANSACTION_S = 30
_POSTGRESQL_TIMEOUTS = {
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
    "application_name": "spanwise",
}
_SQLITE_OUTAGES = {
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_NOMEM,
    sqlite3.SQLITE_PROTOCOL,
    sqlite3.SQLITE_READONLY,
}
# Read-only after a fail-over; idle for too long in a transaction.
_POSTGRESQL_OUTAGES = {"25006", "25P03"}


def create(url: URL) -> Engine:
    if url.get_backend_name() == "sqlite":
        # `Database` begins each transaction itself, as the driver would leave reads outside one.
        arguments = {"timeout": LOCK_TIMEOUT_S, "isolation_level": None}
        engine = create_engine(
            url, connect_args=arguments, pool_size=8, max_overflow=40, hide_parameters=True
        )
        event.listen(engine, "connect", _set_up_sqlite)
        return engine
    try:
        engine = create_engine(
            url.set(query={**_POSTGRESQL_TIMEOUTS, **url.query}),
            pool_size=8,
            max_overflow=16,
            pool_pre_ping=True,
            hide_parameters=True,
        )
    except ImportError as error:
        raise InputError('PostgreSQL needs its driver; install Spanwise with its "postgres" extra') from error
    event.listen(engine, "connect", _set_up_postgresql)
    return engine


def _set_up_sqlite(connection: sqlite3.Connection, _: object) -> None:
    _use_wal(connection)
    # An acknowledged block has left its spool, so a commit must survive a power cut.
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute(f"PRAGMA journal_size_limit = {TRIM_AT_BYTES // 4}")


def _use_wal(connection: sqlite3.Connection) -> None:
    """SQLite does not wait when two processes turn a new file to WAL at once."""
    deadline = time.monotonic() + LOCK_TIMEOUT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _set_up_postgresql(connection: DBAPIConnection, _: object) -> None:
    cursor = connection.cursor()
    cursor.execute(f"SET lock_timeout = '{LOCK_TIMEOUT_S}s'")
    cursor.execute(f"SET idle_in_transaction_session_timeout = '{_IDLE_TRANSACTION_S}s'")
    cursor.close()
    connection.commit()


def is_outage(error: exc.DBAPIError) -> bool:
    """Whether the database is at fault rather than the statement."""
    if isinstance(error.orig, sqlite3.Error):
        return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF in _SQLITE_OUTAGES
    return (
        isinstance(error, exc.OperationalError)
        or error.connection_invalidated
        or getattr(error.orig, "sqlstate", None) in _POSTGRESQL_OUTAGES
    )


def cause(error: exc.DBAPIError) -> str:
    return str(error.orig).partition("\n")[0]
