"""Gives the streams of this worker's sites their turns, so that no site can hold up another."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Set

from spanwise.ingest.cursor import Cursor
from spanwise.ingest.progress import Bench, Overtaken
from spanwise.ingest.roster import Roster
from spanwise.store.database import DatabaseUnavailable
from spanwise.store.sites import Registered
from spanwise.store.streams import Stream, unfinished_streams
from spanwise_edge.block import Block, Message

SWEEP_S = 60.0
RETRY_S = 30.0
_MOST_WAITING_SAMPLES = 4_000_000

log = logging.getLogger(__name__)


class Analysis:
    """Any thread may call `notify` and `look_at`, and one calls `step` over and over."""

    def __init__(self, bench: Bench, roster: Roster) -> None:
        self.wake = threading.Event()
        self._bench, self._roster = bench, roster
        self._cursors: dict[Stream, Cursor] = {}
        self._swept: Set[str] = frozenset()
        self._sweep_s = 0.0
        self._lock = threading.Lock()
        self._arrivals: list[tuple[Stream, list[Message]]] = []
        self._missed: Counter[Stream] = Counter()
        self._waiting_samples = 0
        bench.metrics.backlog.set_function(self._backlog)

    def notify(self, stream: Stream, messages: list[Message]) -> None:
        """Hand over what has just been stored. While too much is waiting, it is read back instead."""
        with self._lock:
            if self._waiting_samples < _MOST_WAITING_SAMPLES:
                self._arrivals.append((stream, messages))
                self._waiting_samples += sum(m.values.size if isinstance(m, Block) else 1 for m in messages)
            else:
                self._missed[stream] += len(messages)
        self.wake.set()

    def look_at(self, stream: Stream) -> None:
        """Say that blocks of this stream were stored by another way than MQTT."""
        with self._lock:
            self._missed.setdefault(stream, 0)
        self.wake.set()

    def step(self) -> bool:
        """One turn for each site that has work, on the stream that has waited longest."""
        held = self._roster.held
        self._take_arrivals()
        self._sweep(held.keys())
        self._cursors = {
            stream: cursor
            for stream, cursor in self._cursors.items()
            if stream.site_id in held and cursor.due_s < math.inf
        }
        now_s = time.monotonic()
        due = sorted((c for c in self._cursors.values() if c.due_s <= now_s), key=lambda c: c.served_s)
        served = set()
        for cursor in due:
            if cursor.stream.site_id not in served:
                served.add(cursor.stream.site_id)
                self._turn(cursor, held[cursor.stream.site_id])
        return bool(due)

    def _backlog(self) -> int:
        with self._lock:
            waiting = sum(len(messages) for _, messages in self._arrivals) + sum(self._missed.values())
        return waiting + sum(cursor.backlog for cursor in self._cursors.copy().values())

    def _cursor(self, stream: Stream) -> Cursor:
        if stream not in self._cursors:
            self._cursors[stream] = Cursor(self._bench, stream)
        return self._cursors[stream]

    def _take_arrivals(self) -> None:
        with self._lock:
            arrivals, missed = self._arrivals, self._missed
            self._arrivals, self._missed, self._waiting_samples = [], Counter(), 0
        for stream, messages in arrivals:
            self._cursor(stream).receive(messages)
        for stream in missed:
            self._cursor(stream).look_again()

    def _sweep(self, site_ids: Set[str]) -> None:
        """Find work that another worker, or an earlier run, has left."""
        is_time = time.monotonic() >= self._sweep_s
        if wanted := site_ids if is_time else site_ids - self._swept:
            with self._bench.database.read() as connection:
                for stream in unfinished_streams(connection, list(wanted)):
                    self._cursor(stream).look_again()
        self._swept = site_ids
        if is_time:
            self._sweep_s = time.monotonic() + SWEEP_S

    def _turn(self, cursor: Cursor, registered: Registered) -> None:
        try:
            cursor.turn(registered)
        except Overtaken:
            del self._cursors[cursor.stream]
            self._swept = frozenset()
        except DatabaseUnavailable:
            cursor.forget()
            raise
        except Exception:
            cursor.forget(RETRY_S)
            self._bench.metrics.task_errors.labels("analysis").inc()
            where = {"site": cursor.stream.site_id, "stream": cursor.stream.name}
            log.exception("stream cannot be analysed; its blocks are kept", extra=where)
