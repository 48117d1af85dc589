"""A cap on SQLite's write-ahead log, which overlapping readers would let grow without end."""

import time
from pathlib import Path

from sqlalchemy import Connection

TRIM_AT_BYTES = 32 << 20
CAP_BYTES = 256 << 20
_READER_WAIT_MS = 1500
_TRIM_PAUSE_S = 5.0


class WalGuard:
    """Empties the log once it is large, and stops writing while a reader pins it at its cap."""

    complaint = "its write-ahead log is full; end the backup or program that has been reading it for so long"

    def __init__(self, database_file: Path) -> None:
        self._file = Path(f"{database_file}-wal")
        self._next_try_s = 0.0

    def make_room(self, connection: Connection) -> bool:
        """Whether a write may begin. Call it outside a transaction."""
        if self._size() < TRIM_AT_BYTES:
            return True
        if time.monotonic() >= self._next_try_s and not self._trim(connection):
            self._next_try_s = time.monotonic() + _TRIM_PAUSE_S
        return self._size() < CAP_BYTES

    def _trim(self, connection: Connection) -> bool:
        usual_ms = connection.exec_driver_sql("PRAGMA busy_timeout").scalar_one()
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {_READER_WAIT_MS}").close()
        try:
            return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar_one()
        finally:
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {usual_ms}").close()

    def _size(self) -> int:
        try:
            return self._file.stat().st_size
        except FileNotFoundError:
            return 0
