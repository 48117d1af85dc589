"""Backup and restore. A backup is a zip of a manifest and a SQLite database, whichever kind it came from.

The zip's checksums show damage, and the migrations bring an old backup up to date.
"""

import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection, exc, func, select

from spanwise.errors import InputError
from spanwise.operations.room import check_room
from spanwise.operations.table_copy import copy_tables, is_empty
from spanwise.store import engines
from spanwise.store.database import DATABASE_FILE, Database, open_database
from spanwise.store.schema import sites, vehicles
from spanwise.version import __version__

FORMAT = 1
MANIFEST_FILE = "manifest.json"
_MANIFEST_BYTES = 2**20

Progress = Callable[[float], None]


class _Format(BaseModel):
    format: int = FORMAT


class Manifest(_Format):
    software_version: str
    made_time: datetime
    sites: int
    vehicles: int


def back_up(data_dir: Path, url: str | None, output: Path, progress: Progress) -> Manifest:
    """One consistent snapshot, while the service runs or not. `output` appears only once it is whole."""
    if output.exists():
        raise InputError(f"{output} exists; name a new file, as no backup is ever overwritten")
    if not output.parent.is_dir():
        raise InputError(f"there is no folder {output.parent}; make it, or name another")
    if url is None and not (data_dir / DATABASE_FILE).exists():
        raise InputError(f"there is no database in {data_dir}; give the service's --data or --database")
    made_time = datetime.now(UTC).replace(microsecond=0)
    with _workplace(output.parent) as folder:
        with open_database(data_dir, url) as database:
            _snapshot(database, folder, progress)
        with open_database(folder) as copy, copy.read() as connection:
            counts = {
                table.name: connection.execute(select(func.count()).select_from(table)).scalar_one()
                for table in (sites, vehicles)
            }
        manifest = Manifest(software_version=__version__, made_time=made_time, **counts)
        _pack(folder, manifest, output)
    return manifest


def _snapshot(database: Database, folder: Path, progress: Progress) -> None:
    with database.read() as source:
        if is_empty(source):
            raise InputError(f"the database {database} is empty; give the service's --data or --database")
        if database.file is None:
            # The snapshot sits idle while gigabytes of the copy reach the disk, and holds up no writer.
            source.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            check_room(folder, 2 * source.scalar(select(func.pg_database_size(func.current_database()))))
            with open_database(folder) as copy, copy.write() as target:
                copy_tables(source, target, progress)
            return
    check_room(folder, 2 * database.file.stat().st_size)
    with database.engine.connect() as source:
        source.exec_driver_sql("VACUUM INTO ?", (str(folder / DATABASE_FILE),))


def _pack(folder: Path, manifest: Manifest, output: Path) -> None:
    partial = folder / "backup.zip"
    # It holds the webhooks' secrets.
    partial.touch(mode=0o600)
    with zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(MANIFEST_FILE, manifest.model_dump_json())
        archive.write(folder / DATABASE_FILE, DATABASE_FILE)
    _put_in_place(partial, output)


def restore(backup: Path, data_dir: Path, url: str | None, progress: Progress) -> Manifest:
    """Fill a new or empty database with all of a backup, or with nothing."""
    file = data_dir / DATABASE_FILE
    # A log that an earlier database left behind would be taken for the new file's own.
    is_new_file = url is None and not (file.exists() or Path(f"{file}-wal").exists())
    with _opened(backup) as (archive, manifest):
        if not is_new_file:
            with open_database(data_dir, url) as database, database.read() as target:
                _check_empty(database, target)
        data_dir.mkdir(parents=True, exist_ok=True)
        with _workplace(data_dir) as folder:
            check_room(folder, archive.getinfo(DATABASE_FILE).file_size)
            with archive.open(DATABASE_FILE) as packed, (folder / DATABASE_FILE).open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            with open_database(folder) as copy:
                if not is_new_file:
                    _fill(copy, data_dir, url, progress)
            if is_new_file:
                _put_in_place(folder / DATABASE_FILE, file)
    return manifest


def _fill(copy: Database, data_dir: Path, url: str | None, progress: Progress) -> None:
    with open_database(data_dir, url) as database, copy.read() as source, database.write() as target:
        _check_empty(database, target)
        copy_tables(source, target, progress)


def _check_empty(database: Database, connection: Connection) -> None:
    if not is_empty(connection):
        raise InputError(
            f"the database {database} holds data, which a restore never overwrites; "
            "give a new folder with --data, or an empty database with --database"
        )


@contextmanager
def _opened(backup: Path) -> Iterator[tuple[zipfile.ZipFile, Manifest]]:
    try:
        with zipfile.ZipFile(backup) as archive:
            _check_holds(archive, MANIFEST_FILE)
            with archive.open(MANIFEST_FILE) as file:
                text = file.read(_MANIFEST_BYTES)
            if _Format.model_validate_json(text).format > FORMAT:
                raise InputError(f"{backup}: this backup is in a newer format; upgrade Spanwise")
            _check_holds(archive, DATABASE_FILE)
            yield archive, Manifest.model_validate_json(text)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValidationError) as error:
        cause = "its manifest cannot be read" if isinstance(error, ValidationError) else error
        raise InputError(
            f"{backup}: it is damaged, or no backup ({cause}); give a whole file that `spanwise backup` wrote"
        ) from error


def _check_holds(archive: zipfile.ZipFile, name: str) -> None:
    if name not in archive.namelist():
        raise zipfile.BadZipFile(f"it has no {name}")


@contextmanager
def _workplace(parent: Path) -> Iterator[Path]:
    """A folder on the same disk as the result, which goes whatever happens."""
    try:
        with tempfile.TemporaryDirectory(prefix=".spanwise-partial-", dir=parent) as name:
            yield Path(name).absolute()
    except (OSError, exc.DBAPIError) as error:
        cause = engines.cause(error) if isinstance(error, exc.DBAPIError) else error.strerror
        raise InputError(
            f"{parent}: the copy failed ({cause}); check the database, and this folder's disk"
        ) from error


def _put_in_place(partial: Path, final: Path) -> None:
    _sync(partial)
    if final.exists():
        raise InputError(f"{final} has appeared meanwhile, and is left as it is; try again")
    partial.rename(final)
    _sync(final.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
