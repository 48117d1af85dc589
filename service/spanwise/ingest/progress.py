"""A stream's reader and its place in the database: results and checkpoint commit together."""

import logging
from dataclasses import dataclass, field

import numpy as np
from sqlalchemy import Connection, delete

from spanwise.errors import SpanwiseError
from spanwise.flags import Flag
from spanwise.ingest.analysers import Analysers
from spanwise.ingest.metrics import Metrics
from spanwise.ingest.reader import Findings, Found, Reader
from spanwise.ingest.repair import Splice
from spanwise.ingest.settings import ServiceSettings
from spanwise.results import EventResult
from spanwise.signals.packing import pack_state, unpack_state
from spanwise.store import streams
from spanwise.store.cutoffs import LiveCutoffs
from spanwise.store.database import Database
from spanwise.store.results import add_event, add_window, withdraw_events
from spanwise.store.schema import structure_windows
from spanwise.store.sites import Registered, load_revision
from spanwise.store.streams import Stream

FORMAT = 1

log = logging.getLogger(__name__)

Analysed = tuple[Found, EventResult]


class Overtaken(SpanwiseError):
    """Another worker has moved the stream on, so what this one holds of it is void."""


@dataclass(frozen=True)
class Bench:
    """What the streams of a worker share."""

    database: Database
    metrics: Metrics
    settings: ServiceSettings
    analysers: Analysers


@dataclass
class _Provisional:
    """Rows that a flush has stored, which the stream's next block takes back."""

    event_ids: list[int] = field(default_factory=list)
    window_ids: list[int] = field(default_factory=list)


class Progress:
    """After a commit that raised, throw it away and load it again."""

    def __init__(self, bench: Bench, stream: Stream, registered: Registered) -> None:
        self._bench, self._stream = bench, stream
        self.reader = Reader(stream, registered, bench.settings.structure_window_s)
        self._provisional = _Provisional()
        with bench.database.read() as connection:
            row = streams.load_progress(connection, stream)
            if row is None:
                raise Overtaken
            if row.state is not None:
                self._load(connection, row.state)
        self._version: int = row.version
        self.is_idle: bool = row.idle
        self.committed_sequence: int = row.next_sequence
        if row.ended:
            self.reader.ended, self.reader.next_sequence = True, row.next_sequence
            self.reader.row = stream.row_at(row.end_ns)

    def reader_from(self, connection: Connection, state: bytes, window_s: float | None = None) -> Reader:
        present = self.reader.registered

        def site_at(revision: int) -> Registered:
            if revision == present.revision:
                return present
            return Registered(load_revision(connection, present.site.id, revision), revision, None)

        return Reader.restore(self._stream, state, site_at, window_s)

    def commit(self, *, flush: bool = False, splice: Splice | None = None) -> None:
        """Store what the reader has found. A flush adds, provisionally, what it still holds open."""
        reader, stream = self.reader, self._stream
        state = None if reader.ended else reader.checkpoint()
        found, reader.findings = reader.findings, Findings()
        still_open = reader.if_finished() if flush and not reader.ended else Findings()
        repaired = splice.findings if splice else Findings()
        batches = [(one, self._analyse(one)) for one in (repaired, found, still_open)]
        self.is_idle = flush or reader.ended
        with self._bench.database.write() as connection:
            place = reader.next_sequence, reader.row, reader.ended, self.is_idle
            if not streams.advance(connection, stream, self._version, *place):
                raise Overtaken
            self._withdraw(connection, splice)
            self._provisional = [self._store(connection, *batch) for batch in batches][-1]
            if self.is_idle and (calibration_id := reader.registered.calibration_id):
                LiveCutoffs(connection, stream.site_id, calibration_id).catch_up()
            streams.set_checkpoint(connection, stream, state and self._pack(state))
        self._version, self.committed_sequence = self._version + 1, reader.next_sequence
        for batch in batches:
            self._count(*batch)
        self._report_gaps(found)

    def _load(self, connection: Connection, data: bytes) -> None:
        state = unpack_state(data)
        if state["format"] > FORMAT:
            raise SpanwiseError("this stream's checkpoint is in a newer format; upgrade Spanwise")
        self.reader = self.reader_from(
            connection, state["reader"].tobytes(), self._bench.settings.structure_window_s
        )
        self._provisional = _Provisional(state["event_ids"], state["window_ids"])

    def _pack(self, reader: bytes) -> bytes:
        return pack_state(
            {"format": FORMAT, "reader": np.frombuffer(reader, np.uint8), **vars(self._provisional)}
        )

    def _analyse(self, findings: Findings) -> list[Analysed]:
        return [
            (found, self._bench.analysers.analyse(found.registered, found.event)) for found in findings.events
        ]

    def _withdraw(self, connection: Connection, splice: Splice | None) -> None:
        event_ids = self._provisional.event_ids + (splice.withdrawn_event_ids if splice else [])
        withdraw_events(connection, self._stream.site_id, event_ids)
        if window_ids := self._provisional.window_ids:
            connection.execute(delete(structure_windows).where(structure_windows.c.id.in_(window_ids)))
        if splice:
            end = splice.reader
            state = end.checkpoint(with_windows=False)
            streams.clear_gaps(
                connection, self._stream, splice.first_sequence, end.next_sequence, end.row, state
            )

    def _store(self, connection: Connection, findings: Findings, analysed: list[Analysed]) -> _Provisional:
        stream, stored = self._stream, _Provisional()
        for found, result in analysed:
            # A provisional event has no `found_row`, so a repair leaves it to the flush.
            place = {"stream_id": stream.id, "found_row": None if findings.is_provisional else found.row}
            start_ns = stream.time_ns(found.first_row)
            stored.event_ids.append(add_event(connection, found.registered, result, start_ns, **place))
        for window in findings.windows:
            start_ns = stream.time_ns(window.start_s * stream.rate_hz)
            stored.window_ids.append(add_window(connection, stream.site_id, window, start_ns, stream.id))
        for gap in findings.gaps:
            streams.add_gap(connection, stream, gap)
        return stored

    def _count(self, findings: Findings, analysed: list[Analysed]) -> None:
        metrics, site_id = self._bench.metrics, self._stream.site_id
        if analysed:
            metrics.events.labels(site_id).inc(len(analysed))
            metrics.vehicles.labels(site_id).inc(sum(len(result.vehicles) for _, result in analysed))
        if failures := findings.failures + sum(
            Flag.ANALYSIS_FAILED in result.flags for _, result in analysed
        ):
            metrics.failures.labels(site_id).inc(failures)

    def _report_gaps(self, findings: Findings) -> None:
        stream = self._stream
        for gap in findings.gaps:
            duration_s = (gap.end_row - gap.first_row) / stream.rate_hz
            self._bench.metrics.gaps.labels(stream.site_id, gap.cause).inc(duration_s)
            details = {"site": stream.site_id, "stream": stream.name, "reason": gap.cause}
            log.warning("gap recorded", extra={**details, "duration_s": round(duration_s, 3)})
