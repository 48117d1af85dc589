"""The spool's SQLite file: making it, opening it for one process alone, and setting a damaged one aside."""

import itertools
import logging
import sqlite3
from contextlib import closing
from pathlib import Path

from spanwise_edge.errors import SettingError

FORMAT = 1
FILE_NAME = "spool.db"
# SQLite keeps no checksums, so damage can also show as a value of the wrong type or range.
FAILURES = (sqlite3.Error, TypeError, ValueError, ArithmeticError)
_NOT_DAMAGE = {
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_PROTOCOL,
    sqlite3.SQLITE_READONLY,
}

log = logging.getLogger(__name__)

# A stream's row says where its next message lies. An entry repeats the place that its payload holds,
# so that it can still be declared lost when the payload is damaged.
_SCHEMA = f"""
CREATE TABLE streams (
    id INTEGER PRIMARY KEY, site TEXT NOT NULL, name TEXT NOT NULL, rate_hz REAL NOT NULL,
    sequence INTEGER NOT NULL, first_row INTEGER NOT NULL, start_ns INTEGER NOT NULL, ended INTEGER NOT NULL,
    UNIQUE (site, name));
CREATE TABLE entries (
    id INTEGER PRIMARY KEY, stream_id INTEGER NOT NULL, kind TEXT NOT NULL,
    sequence INTEGER NOT NULL, end_sequence INTEGER NOT NULL,
    first_row INTEGER NOT NULL, rows INTEGER NOT NULL, start_ns INTEGER NOT NULL, payload BLOB NOT NULL);
CREATE UNIQUE INDEX entries_in_order ON entries (stream_id, sequence, end_sequence, kind);
CREATE TABLE dropped (blocks INTEGER NOT NULL, seconds REAL NOT NULL);
INSERT INTO dropped VALUES (0, 0);
PRAGMA user_version = {FORMAT};
"""
_SETTINGS = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA secure_delete = OFF;
PRAGMA wal_autocheckpoint = 256;
PRAGMA journal_size_limit = 2097152;
BEGIN IMMEDIATE;
COMMIT;
"""


def error_code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def is_damage(error: Exception) -> bool:
    """Whether one of the FAILURES lies in the file's content, and not in its disk or its use."""
    return not isinstance(error, sqlite3.ProgrammingError) and error_code(error) not in _NOT_DAMAGE


def open_file(folder: Path) -> sqlite3.Connection:
    """Open or make the spool in this folder; raises SettingError where neither is possible."""
    path = folder / FILE_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if path.exists():
            # SQLite would take an emptied file for a new one, and delete its log.
            if path.stat().st_size and (connection := _connect(path)):
                return connection
            set_aside(folder)
        _create(path)
        if connection := _connect(path):
            return connection
        raise SettingError(f"{path} is damaged as soon as it is written; replace the disk")
    except (OSError, sqlite3.Error) as error:
        if error_code(error) == sqlite3.SQLITE_BUSY:
            remedy = "stop it, or give this one a folder of its own"
            raise SettingError(f"another process is using the spool {folder}; {remedy}") from None
        remedy = "choose a folder that can be written and has space"
        raise SettingError(f"the spool {folder} cannot be opened ({error}); {remedy}") from None


def set_aside(folder: Path) -> None:
    names = (folder / f"damaged-{number}.db" for number in itertools.count(1))
    kept = next(name for name in names if not name.exists())
    if (journal := folder / f"{FILE_NAME}-wal").exists():
        journal.replace(f"{kept}-wal")
    (folder / FILE_NAME).rename(kept)
    log.error("the spool was damaged and what it held is not sent; it is kept as %s", kept)


def count_damaged(folder: Path) -> int:
    return len(list(folder.glob("damaged-*.db")))


def _create(path: Path) -> None:
    # Made under another name, so that a file without the tables is always a damaged one.
    draft = path.with_suffix(".new")
    for leftover in (draft, Path(f"{draft}-journal"), Path(f"{path}-wal")):
        leftover.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as connection:
        connection.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
    draft.rename(path)


def _connect(path: Path) -> sqlite3.Connection | None:
    """None if the file is damaged."""
    connection = sqlite3.connect(path, timeout=1, check_same_thread=False)
    try:
        connection.executescript(_SETTINGS)
        (version,) = connection.execute("PRAGMA user_version").fetchone()
    except FAILURES as error:
        connection.close()
        if is_damage(error):
            return None
        raise
    if version == FORMAT:
        return connection
    connection.close()
    if version > FORMAT:
        raise SettingError(f"{path} has format {version}, newer than {FORMAT}; update this release")
    return None
