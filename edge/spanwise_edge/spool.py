"""Messages on disk, from before they are sent until the service has stored them."""

import functools
import logging
import sqlite3
import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Concatenate, NamedTuple, ParamSpec, Self, TypeVar

from spanwise_edge import spool_file
from spanwise_edge.block import End, Loss, Message, Place, check_envelope, encode
from spanwise_edge.errors import DeliveryError, MalformedError
from spanwise_edge.status import SpoolStatus

DEFAULT_LIMIT_BYTES = 2_000_000_000
_KEPT_REFUSALS = 100
_STREAM_ID = "(SELECT id FROM streams WHERE site = ? AND name = ?)"
_WAITING = "EXISTS (SELECT 1 FROM entries WHERE stream_id = streams.id)"

P = ParamSpec("P")
T = TypeVar("T")
log = logging.getLogger(__name__)


class Entry(NamedTuple):
    """Names a message of one site. `kind` is "Block", "Loss" or "End"."""

    stream: str
    sequence: int
    end_sequence: int
    kind: str


def _guarded(method: Callable[Concatenate["Spool", P], T]) -> Callable[Concatenate["Spool", P], T]:
    """Take turns between threads, and try once more after damage or a full disk."""

    @functools.wraps(method)
    def run(spool: "Spool", /, *args: P.args, **kwargs: P.kwargs) -> T:
        with spool._lock:
            try:
                try:
                    return method(spool, *args, **kwargs)
                except spool_file.FAILURES as error:
                    spool._recover(error)
                    return method(spool, *args, **kwargs)
            except sqlite3.Error as error:
                raise DeliveryError(f"the spool {spool.folder} fails ({error}); check its disk") from error

    return run


class Spool:
    """A queue for one process, which any of its threads may use.

    Only `add` and `close` wait for the disk. Removals are written with the next of them: if the power
    fails first, those messages are merely sent again.
    """

    def __init__(self, folder: Path, limit_bytes: int = DEFAULT_LIMIT_BYTES) -> None:
        self.folder = folder
        self.limit_bytes = limit_bytes
        self._lock = threading.RLock()
        self._db = spool_file.open_file(folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @_guarded
    def close(self) -> None:
        self._db.commit()
        self._db.close()

    def add(self, messages: Sequence[Message]) -> None:
        """Store these in one write. Past the size limit, the oldest blocks are declared lost."""
        self._write([(message, encode(message)) for message in messages])

    @_guarded
    def _write(self, encoded: Sequence[tuple[Message, bytes]]) -> None:
        for message, payload in encoded:
            self._insert(None, self._advance(message), message, payload)
        self._keep_within_limit()
        self._db.commit()

    @_guarded
    def next_place(self, site: str, stream: str) -> Place | None:
        """Where a stream goes on, if the spool has had part of it since the last `tidy`."""
        query = "SELECT sequence, first_row, start_ns, rate_hz FROM streams WHERE site = ? AND name = ?"
        for sequence, row, start_ns, rate_hz in self._db.execute(query, (site, stream)).fetchall():
            return Place(
                site=site, stream=stream, sequence=sequence, first_row=row, start_ns=start_ns, rate_hz=rate_hz
            )
        return None

    @_guarded
    def end_open_streams(self, site: str, prefix: str) -> None:
        """Mark the end of the streams whose writer was killed."""
        names = self._db.execute("SELECT name FROM streams WHERE site = ? AND NOT ended", (site,)).fetchall()
        places = [self.next_place(site, name) for (name,) in names if name.startswith(prefix)]
        self.add([End(**vars(place)) for place in places if place])

    @_guarded
    def tidy(self, site: str) -> None:
        """Forget the streams that have been delivered to their end."""
        self._db.execute(f"DELETE FROM streams WHERE site = ? AND ended AND NOT {_WAITING}", (site,))

    @_guarded
    def oldest(self, site: str, count: int, refused: Collection[str] = ()) -> list[Entry]:
        """The first `count` entries in order, and before them the first one of each `refused` stream."""
        probes: list[Entry] = []
        entries: list[Entry] = []
        streams = f"SELECT id, name FROM streams WHERE site = ? AND {_WAITING} ORDER BY id"
        first = "SELECT sequence, end_sequence, kind FROM entries WHERE stream_id = ? ORDER BY 1 LIMIT ?"
        for stream_id, name in self._db.execute(streams, (site,)).fetchall():
            found, room = (probes, 1) if name in refused else (entries, count - len(entries))
            found += [Entry(name, *row) for row in self._db.execute(first, (stream_id, room))]
        return probes + entries

    @_guarded
    def payload(self, site: str, entry: Entry) -> bytes | None:
        """An entry's bytes. None if it has gone, or was damaged and is now declared lost."""
        if found := self._find(site, entry):
            entry_id, payload = found
            try:
                check_envelope(payload)
            except MalformedError as error:
                log.error("block %d of %s is damaged in the spool: %s", entry.sequence, entry.stream, error)
                self._drop(entry_id)
            else:
                return payload
        return None

    @_guarded
    def remove(self, site: str, stream: str, ranges: Sequence[tuple[int, int]]) -> None:
        """Remove the entries that lie wholly within these half-open ranges of sequence numbers."""
        within = "sequence >= ? AND sequence < ? AND end_sequence <= ?"
        self._db.executemany(
            f"DELETE FROM entries WHERE stream_id = {_STREAM_ID} AND {within}",
            [(site, stream, first, end, end) for first, end in ranges],
        )

    @_guarded
    def give_up(self, site: str, entry: Entry) -> None:
        """Declare lost what the service will never take, keeping its bytes in the folder `refused`."""
        if found := self._find(site, entry):
            kept = self.folder / "refused"
            kept.mkdir(exist_ok=True)
            if len(list(kept.iterdir())) < _KEPT_REFUSALS:
                (kept / f"{entry.stream}-{entry.sequence}.{entry.kind.lower()}").write_bytes(found[1])
            self._drop(found[0])

    @_guarded
    def count(self, site: str, stream: str) -> int:
        query = f"SELECT count(*) FROM entries WHERE stream_id = {_STREAM_ID}"
        return int(self._db.execute(query, (site, stream)).fetchone()[0])

    @_guarded
    def used_bytes(self) -> int:
        pages, free, size = (
            int(self._db.execute(f"PRAGMA {name}").fetchone()[0])
            for name in ("page_count", "freelist_count", "page_size")
        )
        return (pages - free) * size

    @_guarded
    def status(self) -> SpoolStatus:
        dropped_blocks, dropped_s = self._db.execute("SELECT blocks, seconds FROM dropped").fetchone()
        return SpoolStatus(
            blocks=self._db.execute("SELECT count(*) FROM entries").fetchone()[0],
            used_bytes=self.used_bytes(),
            limit_bytes=self.limit_bytes,
            dropped_blocks=int(dropped_blocks),
            dropped_s=float(dropped_s),
            damaged_files=spool_file.count_damaged(self.folder),
        )

    def _find(self, site: str, entry: Entry) -> tuple[int, bytes] | None:
        same = f"stream_id = {_STREAM_ID} AND sequence = ? AND end_sequence = ? AND kind = ?"
        row = self._db.execute(f"SELECT id, payload FROM entries WHERE {same}", (site, *entry)).fetchone()
        return (row[0], row[1] if isinstance(row[1], bytes) else b"") if row else None

    def _advance(self, message: Message) -> int:
        """Note where the message's stream goes on, and give the stream's id."""
        row, key = message.first_row + message.rows, (message.site, message.stream)
        self._db.execute(
            "INSERT INTO streams VALUES (NULL, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (site, name) DO UPDATE SET "
            "sequence = excluded.sequence, first_row = excluded.first_row, start_ns = excluded.start_ns, "
            "ended = excluded.ended",
            (*key, message.rate_hz, message.end_sequence, row, message.time_ns(row), type(message) is End),
        )
        return int(self._db.execute(f"SELECT {_STREAM_ID}", key).fetchone()[0])

    def _insert(self, entry_id: int | None, stream_id: int, message: Message, payload: bytes) -> None:
        place = message.sequence, message.end_sequence, message.first_row, message.rows, message.start_ns
        self._db.execute(
            "INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (entry_id, stream_id, type(message).__name__, *place, payload),
        )

    def _keep_within_limit(self) -> None:
        oldest, dropped = "SELECT id FROM entries WHERE kind = 'Block' ORDER BY id LIMIT 1", 0
        if self.used_bytes() <= self.limit_bytes:
            return
        # A hundredth more than is needed, so that the log gets a line now and then, not at every write.
        while self.used_bytes() > 0.99 * self.limit_bytes and (row := self._db.execute(oldest).fetchone()):
            self._drop(row[0])
            dropped += 1
        log.warning("the spool is full at %.0f MB: dropped %d oldest blocks", self.limit_bytes / 1e6, dropped)

    def _drop(self, entry_id: int) -> None:
        """Delete an entry. A block becomes a declared loss, joined to the loss before it."""
        kind, stream_id, loss = self._take(entry_id)
        if kind != "Block":
            return
        counted = "UPDATE dropped SET blocks = blocks + 1, seconds = seconds + ?"
        self._db.execute(counted, (loss.rows / loss.rate_hz,))
        previous = self._db.execute(
            "SELECT id, kind, end_sequence FROM entries WHERE stream_id = ? AND sequence < ? "
            "ORDER BY sequence DESC LIMIT 1",
            (stream_id, loss.sequence),
        ).fetchone()
        if previous and previous[1:] == ("Loss", loss.sequence):
            entry_id, earlier = previous[0], self._take(previous[0])[2]
            loss = replace(earlier, end_sequence=loss.end_sequence, rows=earlier.rows + loss.rows)
        self._insert(entry_id, stream_id, loss, encode(loss))

    def _take(self, entry_id: int) -> tuple[str, int, Loss]:
        """Delete an entry, and give its kind, its stream's id and the range that it covered."""
        cursor = self._db.execute(
            "SELECT kind, stream_id, site, name AS stream, rate_hz, e.sequence, end_sequence, e.first_row, "
            "rows, e.start_ns FROM entries e JOIN streams ON streams.id = stream_id WHERE e.id = ?",
            (entry_id,),
        )
        fields = dict(zip((column[0] for column in cursor.description), cursor.fetchone(), strict=True))
        self._db.execute("DELETE FROM entries WHERE id = ?", (entry_id,))
        return fields.pop("kind"), fields.pop("stream_id"), Loss(**fields)

    def _recover(self, error: Exception) -> None:
        if spool_file.is_damage(error):
            self._db.close()
            spool_file.set_aside(self.folder)
            self._db = spool_file.open_file(self.folder)
            return
        self._db.rollback()
        if spool_file.error_code(error) != sqlite3.SQLITE_FULL:
            raise error
        log.error("the disk of %s is full before the spool is; lower the spool's limit", self.folder)
        # In small steps, as even deleting needs room in SQLite's log.
        goal = min(self.limit_bytes, int(0.9 * self.used_bytes()))
        while self.limit_bytes > goal:
            self.limit_bytes = max(goal, min(self.limit_bytes, self.used_bytes()) - 20_000_000)
            self._keep_within_limit()
            self._db.commit()
