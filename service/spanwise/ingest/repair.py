"""Late data: reading a stream again from the checkpoint of a gap, and splicing that into what is stored.

The second reading goes on past the late blocks until the bridge is empty in both readings, or until it has
caught up with the first. Its events then replace the first's, so no vehicle can be counted twice.
"""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, select

from spanwise.dynamics.health import HealthWindow
from spanwise.dynamics.monitor import StructureMonitor
from spanwise.flags import Flag
from spanwise.ingest.layout import in_site_order
from spanwise.ingest.reader import Findings, Found, Reader
from spanwise.store import streams
from spanwise.store.schema import events
from spanwise_edge.block import Block, End

# Zeros and thresholds need about this long to forget a gap.
SETTLE_S = 20.0
# A long stretch of late data is committed in pieces of about this many blocks.
PIECE_BLOCKS = 1200
_SAME_EVENT_S = 0.25
_SIGNS_OF_A_GAP = {Flag.INCOMPLETE, Flag.MISSING_SAMPLES, Flag.ZERO_UNCERTAIN}


@dataclass(frozen=True)
class Splice:
    """How a finished second reading changes what is stored."""

    findings: Findings
    withdrawn_event_ids: list[int]
    first_sequence: int
    reader: Reader
    late_blocks: int


class Repair:
    """One second reading. `reader` stands at the start of a gap that has blocks now."""

    def __init__(self, reader: Reader, window_s: float) -> None:
        self._reader, self._window_s = reader, window_s
        self._first_sequence, self._first_row = reader.next_sequence, reader.row
        self._late_blocks = 0
        self._late_rows: list[list[int]] = []
        self._monitor: StructureMonitor | None = None

    def step(self, connection: Connection, live: Reader, limit: int) -> Splice | None:
        """Read up to `limit` blocks. All of the live reader's events must be stored by now."""
        reader = self._reader
        limit = min(limit, live.next_sequence - reader.next_sequence)
        run, beyond = streams.load_run(connection, reader.stream, reader.next_sequence, limit)
        holes = streams.holes_within(
            connection, reader.stream, reader.next_sequence, reader.next_sequence + limit
        )
        for message in run:
            is_late = any(hole.first_sequence <= message.sequence < hole.end_sequence for hole in holes)
            if is_late and self._is_piece_full() and self._monitor:
                return self._splice(connection, keep_unfinished=False)
            self._take(message, is_late)
        if not run and not self._pass_hole(holes, beyond):
            # Retention has taken the blocks after the gap.
            reader.finish()
            return self._splice(connection, keep_unfinished=True)
        if reader.next_sequence == live.next_sequence:
            live.adopt(reader)
            return self._splice(connection, keep_unfinished=False)
        return self._splice(connection, keep_unfinished=True) if self._is_quiet(connection, live) else None

    def _is_piece_full(self) -> bool:
        return self._reader.next_sequence - self._first_sequence >= PIECE_BLOCKS

    def _take(self, message: Block | End, is_late: bool) -> None:
        if is_late and isinstance(message, Block):
            self._watch(message)
        else:
            self._end_watch()
        self._reader.take(message)

    def _pass_hole(self, holes: list[streams.Gap], beyond: Block | End | None) -> bool:
        if not holes or holes[0].first_sequence > self._reader.next_sequence:
            return False
        hole = holes[0]
        self._end_watch()
        if beyond and beyond.sequence < hole.end_sequence:
            self._reader.pass_over(beyond.sequence, beyond.first_row, hole.cause)
        else:
            self._reader.pass_over(hole.end_sequence, hole.end_row, hole.cause)
        return True

    def _watch(self, block: Block) -> None:
        """Late rows get structure windows of their own, as the stored windows lack exactly these rows."""
        site = self._reader.registered.site
        if self._monitor is None:
            self._monitor = StructureMonitor(site, self._reader.stream.rate_hz, self._window_s)
            self._late_rows.append([block.first_row, block.first_row])
        self._late_blocks += 1
        self._late_rows[-1][1] = block.first_row + block.rows
        self._note_windows(self._monitor.feed(in_site_order(site, block)))

    def _end_watch(self) -> None:
        if self._monitor:
            self._note_windows(self._monitor.finish())
            self._monitor = None

    def _note_windows(self, windows: list[HealthWindow]) -> None:
        offset_s = self._late_rows[-1][0] / self._reader.stream.rate_hz
        for window in windows:
            self._reader.findings.windows.append(
                window.model_copy(update={"start_s": window.start_s + offset_s})
            )

    def _is_quiet(self, connection: Connection, live: Reader) -> bool:
        reader = self._reader
        if not self._late_rows or reader.row < self._late_rows[-1][1] + SETTLE_S * reader.stream.rate_hz:
            return False
        return not (
            reader.if_finished().events
            or any(old.end_row > reader.row for old in self._stored_events(connection))
            or any(found.first_row < reader.row for found in live.if_finished().events)
        )

    def _stored_events(self, connection: Connection) -> list[Row[Any]]:
        """The first reading's events that the second has covered or begun to cover."""
        query = select(events).where(
            events.c.stream_id == self._reader.stream.id,
            events.c.found_row > self._first_row,
            events.c.first_row < self._reader.row,
        )
        return list(connection.execute(query))

    def _splice(self, connection: Connection, *, keep_unfinished: bool) -> Splice:
        self._end_watch()
        reader, withdrawn = self._reader, []
        findings, reader.findings = reader.findings, Findings()
        for old in self._stored_events(connection):
            if keep_unfinished and old.end_row > reader.row:
                findings.events = [new for new in findings.events if new.end_row <= old.first_row]
            elif twins := [new for new in findings.events if self._is_unchanged(old, new)]:
                findings.events.remove(twins[0])
            else:
                withdrawn.append(old.id)
        return Splice(findings, withdrawn, self._first_sequence, reader, self._late_blocks)

    def _is_unchanged(self, old: Row[Any], new: Found) -> bool:
        """An event that the gap did not touch stays, so its vehicles keep their ids."""
        shift = max(abs(old.first_row - new.first_row), abs(old.end_row - new.end_row))
        return (
            old.found_row == new.row
            and shift <= _SAME_EVENT_S * new.event.rate_hz
            and not _SIGNS_OF_A_GAP.intersection(old.flags)
            and not any(first < old.end_row and old.first_row < end for first, end in self._late_rows)
        )
