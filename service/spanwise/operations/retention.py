"""Deleting what has outlived its days, a small batch at a time, so that ingest never waits for long.

Age counts from when a thing was stored, so an old recording that arrives today gets its full time.
Streams and gaps stay for good: they are how a repeat of purged blocks is known.
"""

import time
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from sqlalchemy import ColumnElement, Connection, delete, exists, select, tuple_

from spanwise.flags import Flag
from spanwise.operations.extremes import Month, extreme_events, keep_for_good, month_of
from spanwise.operations.jobs.queue import IS_ACTIVE
from spanwise.operations.settings import DAY_S
from spanwise.store.columns import NS_PER_S, has_flag
from spanwise.store.database import Database
from spanwise.store.queries.sites import find_site
from spanwise.store.schema import (
    blocks,
    cutoffs,
    event_signals,
    events,
    gaps,
    jobs,
    sites,
    streams,
    traces,
    vehicles,
)
from spanwise.store.schema import webhook_deliveries as deliveries
from spanwise.store.streams import Stream, state_before_late_blocks

BATCH_ROWS = 200

# A block within a gap has come late and waits for its analysis, or could not be analysed.
_IN_A_GAP = exists().where(
    gaps.c.stream_id == blocks.c.stream_id,
    gaps.c.first_sequence <= blocks.c.sequence,
    gaps.c.end_sequence > blocks.c.sequence,
    gaps.c.cause != "empty",
)
_AWAITS_DAF = exists().where(
    vehicles.c.event_id == events.c.id,
    vehicles.c.own_cutoff_hz.is_not(None),
    vehicles.c.cutoff_hz.is_(None)
    | exists().where(
        cutoffs.c.site_id == vehicles.c.site_id,
        cutoffs.c.calibration_id == vehicles.c.calibration_id,
        cutoffs.c.lane == vehicles.c.lane,
        cutoffs.c.recompute_from_id <= vehicles.c.id,
    ),
)
_SITE_HAS_A_JOB = exists().where(jobs.c.site_id == events.c.site_id, jobs.c.kind != "upload", IS_ACTIVE)


Purge = Callable[[Database, int], Iterator[int]]


class Retention:
    """Runs one kind of purge over and over, in rounds that are at most `longest_rest_s` apart."""

    def __init__(self, database: Database, purge: Purge, keep_days: float, longest_rest_s: float) -> None:
        self._database, self._purge, self._keep_s = database, purge, keep_days * DAY_S
        self._rest_s = min(self._keep_s / 10, longest_rest_s)
        self._round: Iterator[int] | None = None
        self._due_s = 0.0

    def step(self) -> int | None:
        """Delete one batch and return its size, or None between rounds."""
        if self._round is None:
            if time.monotonic() < self._due_s:
                return None
            self._round = self._purge(self._database, time.time_ns() - round(self._keep_s * NS_PER_S))
        # After an error, a new round begins at once.
        batches, self._round = self._round, None
        count = next(batches, None)
        if count is None:
            self._due_s = time.monotonic() + self._rest_s
        else:
            self._round = batches
        return count


def purge_blocks(database: Database, before_ns: int) -> Iterator[int]:
    """Delete the analysed blocks that came before this time. Yields the size of each batch."""
    with database.read() as connection:
        rows = connection.execute(
            select(streams).where(exists().where(blocks.c.stream_id == streams.c.id))
        ).all()
    for row in rows:
        while count := _purge_some_blocks(database, Stream.of(row), row.next_sequence, before_ns):
            yield count


def _purge_some_blocks(database: Database, stream: Stream, end_sequence: int, before_ns: int) -> int:
    analysed = [blocks.c.stream_id == stream.id, blocks.c.sequence < end_sequence, ~_IN_A_GAP]
    first = select(blocks.c.sequence, blocks.c.received_ns).where(*analysed).order_by(blocks.c.sequence)
    with database.read() as connection:
        old = [
            row.sequence for row in connection.execute(first.limit(BATCH_ROWS)) if row.received_ns < before_ns
        ]
        # Late blocks are analysed together with those that follow them.
        if not old or state_before_late_blocks(connection, stream):
            return 0
    with database.write() as connection:
        return connection.execute(delete(blocks).where(*analysed, blocks.c.sequence.in_(old))).rowcount


def purge_signals(database: Database, before_ns: int) -> Iterator[int]:
    """Delete the signals and traces of ordinary events that were stored before this time."""
    order = event_signals.c.stored_ns, event_signals.c.event_id
    expired = select(*order, events.c.site_id, events.c.start_ns).join(events).where(order[0] < before_ns)
    extremes = lru_cache(maxsize=1000)(partial(_extremes, database))
    with database.read() as connection:
        is_done = _is_done_with(connection)
    place = (-1, -1)
    while True:
        with database.read() as connection:
            rest = expired.where(tuple_(*order) > place).order_by(*order)
            rows = connection.execute(rest.limit(BATCH_ROWS)).all()
            chosen = select(events.c.id).where(events.c.id.in_([row.event_id for row in rows]), is_done)
            done_ids = set(connection.scalars(chosen))
        if not rows:
            return
        place = rows[-1].stored_ns, rows[-1].event_id
        done = [row for row in rows if row.event_id in done_ids]
        kept_ids = {
            row.event_id for row in done if row.event_id in extremes(row.site_id, month_of(row.start_ns))
        }
        yield _purge_events(database, done_ids - kept_ids, kept_ids, is_done) if done else 0


def _extremes(database: Database, site_id: str, month: Month) -> set[int]:
    with database.read() as connection:
        return extreme_events(connection, site_id, month)


def _is_done_with(connection: Connection) -> ColumnElement[bool]:
    """Whether no analysis still needs an event's signals. Without gauges or lanes, none is ever weighed."""
    every = [find_site(connection, site_id) for site_id in connection.scalars(select(sites.c.id)).all()]
    never_weighed = [site.id for site in every if site and not (site.columns("strain") and site.lanes)]
    is_weighed = events.c.calibration_id.is_not(None) & ~has_flag(events.c.flags, Flag.ANALYSIS_FAILED)
    return (is_weighed | events.c.site_id.in_(never_weighed)) & ~_AWAITS_DAF & ~_SITE_HAS_A_JOB


def _purge_events(
    database: Database, event_ids: set[int], kept_ids: set[int], is_done: ColumnElement[bool]
) -> int:
    # Asked again in the writer's turn, as a job may have been queued or an event kept meanwhile.
    still = select(events.c.id).join(event_signals).where(event_signals.c.stored_ns.is_not(None), is_done)
    with database.write() as connection:
        keep_for_good(connection, kept_ids)
        ids = connection.scalars(still.where(events.c.id.in_(event_ids))).all()
        trace_ids = select(vehicles.c.trace_id).where(vehicles.c.event_id.in_(ids))
        connection.execute(delete(traces).where(traces.c.id.in_(trace_ids)))
        connection.execute(delete(event_signals).where(event_signals.c.event_id.in_(ids)))
    return len(ids)


def purge_deliveries(database: Database, before_ns: int) -> Iterator[int]:
    """Delete the record of webhook deliveries that are over."""
    over = select(deliveries.c.id).where(deliveries.c.due_ns.is_(None), deliveries.c.created_ns < before_ns)
    while True:
        with database.read() as connection:
            ids = connection.scalars(over.limit(BATCH_ROWS)).all()
        if not ids:
            return
        with database.write() as connection:
            connection.execute(delete(deliveries).where(deliveries.c.id.in_(ids)))
        yield len(ids)
