"""Decides what to do next with one stream: read on, wait for a hole, give it up, flush, or repair."""

import logging
import math
import random
import time

from spanwise.ingest.progress import Bench, Progress
from spanwise.ingest.reader import same_sensors
from spanwise.ingest.repair import Repair
from spanwise.store import streams
from spanwise.store.sites import Registered
from spanwise.store.streams import Stream
from spanwise_edge.block import Block, End, Loss, Message

TURN_BLOCKS = 64
# Without results there is still a commit this often, which bounds what a restart must read again. Chance
# shortens each interval, so that bridges that start together do not commit together.
CHECKPOINT_S = 20.0
CHECKPOINT_BLOCKS = 1200
# Late blocks come in bursts, and one second reading should take in a whole burst.
LATE_PAUSE_S = 1.0
_HANDED_OVER_SAMPLES = 200_000

log = logging.getLogger(__name__)


class Cursor:
    """Only memory is lost with it: a new one carries on from the stream's last commit."""

    def __init__(self, bench: Bench, stream: Stream) -> None:
        self.stream, self._bench, self._settings = stream, bench, bench.settings
        self.served_s = 0.0
        self._progress: Progress | None = None
        self._repair: Repair | None = None
        # Blocks that came in order are handed over. After anything else the database must be asked.
        self._handed: list[Block | End] = []
        self._handed_samples = 0
        self._must_look = True
        self._end_sequence = 0
        self._heard_s = time.monotonic()
        self._give_up_s = self._checkpoint_s = math.inf
        self._repair_s = self._repair_by_s = self._retry_s = 0.0

    @property
    def backlog(self) -> int:
        """Blocks that have come and are not read yet."""
        progress = self._progress
        return max(0, self._end_sequence - progress.reader.next_sequence) if progress else 0

    @property
    def due_s(self) -> float:
        """When it next needs a turn, on the monotonic clock; never, if it can be forgotten."""
        if self._progress is None or self._handed or self._must_look or self._repair:
            return self._retry_s
        is_waiting = self._progress.is_idle or self._give_up_s < math.inf
        flush_s = math.inf if is_waiting else self._heard_s + self._settings.silence_s
        return min(self._give_up_s, self._checkpoint_s, self._repair_s, flush_s)

    def receive(self, messages: list[Message]) -> None:
        """Take note of messages that have just been stored."""
        now_s = time.monotonic()
        for message in messages:
            self._end_sequence = max(self._end_sequence, message.end_sequence)
            next_sequence = self._progress.reader.next_sequence if self._progress else 0
            if message.end_sequence <= next_sequence:
                self._repair_by_s = min(self._repair_by_s, now_s + self._settings.hole_timeout_s)
                self._repair_s = min(now_s + LATE_PAUSE_S, self._repair_by_s)
                continue
            is_next = self._progress is not None and message.sequence == next_sequence + len(self._handed)
            if is_next and not isinstance(message, Loss) and self._handed_samples < _HANDED_OVER_SAMPLES:
                self._handed.append(message)
                self._handed_samples += message.values.size if isinstance(message, Block) else 0
            else:
                self._must_look = True

    def look_again(self) -> None:
        """There may be stored blocks that it has not been told of."""
        self._must_look = True
        self._repair_s = min(self._repair_s, time.monotonic() + LATE_PAUSE_S)

    def forget(self, pause_s: float = 0.0) -> None:
        """Drop all that is not committed, and start from the database after a pause."""
        self._progress = self._repair = None
        self._handed, self._handed_samples, self._must_look = [], 0, True
        self._repair_s, self._retry_s = 0.0, time.monotonic() + pause_s

    def turn(self, registered: Registered) -> None:
        """Do a bounded piece of work. If it raises, call `forget`."""
        now_s = self.served_s = time.monotonic()
        progress = self._progress = self._progress or Progress(self._bench, self.stream, registered)
        progress.reader.follow(registered)
        self._read_on(progress, look=self._is_silent(now_s) or now_s >= self._give_up_s)
        if self._is_commit_due(progress, now_s):
            self._commit(progress)
        is_busy = self._must_look or self._give_up_s < math.inf
        if self._is_silent(now_s) and not (progress.is_idle or is_busy):
            log.info(
                "stream silent; flushed", extra={"site": self.stream.site_id, "stream": self.stream.name}
            )
            self._commit(progress, flush=True)
        if self._repair is None and now_s >= self._repair_s:
            self._repair = self._begin_repair(progress)
        if self._repair:
            self._mend(progress, self._repair)

    def _is_silent(self, now_s: float) -> bool:
        return now_s >= self._heard_s + self._settings.silence_s

    def _read_on(self, progress: Progress, *, look: bool) -> None:
        reader, run = progress.reader, self._handed
        self._handed, self._handed_samples = [], 0
        if reader.ended:
            self._must_look = False
        elif not run and (look or self._must_look):
            run = self._look(progress)
        for message in run:
            if not reader.ended:
                reader.take(message)
        if run:
            # Blocks may wait beyond the hole that these have filled.
            self._must_look |= self._give_up_s < math.inf
            self._give_up_s, self._heard_s = math.inf, time.monotonic()

    def _look(self, progress: Progress) -> list[Block | End]:
        """The next blocks from the database. At a hole, start its time limit or record its gap."""
        reader, now_s = progress.reader, time.monotonic()
        with self._bench.database.read() as connection:
            run, beyond = streams.load_run(connection, self.stream, reader.next_sequence, TURN_BLOCKS)
            loss = None if run else streams.loss_at(connection, self.stream, reader.next_sequence)
        self._must_look = bool(run)
        if run or not (beyond or loss):
            return run
        ends = [(beyond.sequence, beyond.first_row)] if beyond else []
        if loss and loss.first_sequence <= reader.next_sequence:
            reader.pass_over(*min([*ends, (loss.end_sequence, loss.end_row)]), "declared")
        elif now_s >= self._give_up_s:
            ends += [(loss.first_sequence, loss.first_row)] if loss else []
            reader.pass_over(*min(ends), "timeout")
        else:
            self._give_up_s = min(self._give_up_s, now_s + self._settings.hole_timeout_s)
            return []
        self._must_look, self._give_up_s = True, math.inf
        return []

    def _is_commit_due(self, progress: Progress, now_s: float) -> bool:
        reader, found = progress.reader, progress.reader.findings
        unsaved = reader.next_sequence - progress.committed_sequence
        if unsaved:
            self._checkpoint_s = min(self._checkpoint_s, now_s + CHECKPOINT_S * random.uniform(0.5, 1))
        has_results = found.events or found.windows or any(gap.state for gap in found.gaps)
        is_turning_point = reader.ended or progress.is_idle or progress.committed_sequence == 0
        is_overdue = now_s >= self._checkpoint_s or unsaved >= CHECKPOINT_BLOCKS
        return bool(has_results or (unsaved and (is_turning_point or is_overdue)))

    def _commit(self, progress: Progress, *, flush: bool = False) -> None:
        progress.commit(flush=flush)
        self._checkpoint_s = math.inf

    def _begin_repair(self, progress: Progress) -> Repair | None:
        with self._bench.database.read() as connection:
            state = streams.state_before_late_blocks(connection, self.stream)
            reader = progress.reader_from(connection, state) if state else None
        self._repair_s = self._repair_by_s = math.inf
        if reader and same_sensors(reader.registered.site, progress.reader.registered.site):
            reader.follow(progress.reader.registered)
        return Repair(reader, self._settings.structure_window_s) if reader else None

    def _mend(self, progress: Progress, repair: Repair) -> None:
        # The second reading compares against the database, which must hold all of the first.
        if progress.committed_sequence != progress.reader.next_sequence:
            self._commit(progress)
        with self._bench.database.read() as connection:
            splice = repair.step(connection, progress.reader, TURN_BLOCKS)
        if splice:
            progress.commit(flush=progress.is_idle, splice=splice)
            self._repair, self._repair_s = None, 0.0
            self._bench.metrics.late.labels(self.stream.site_id).inc(splice.late_blocks)
            details = {"site": self.stream.site_id, "stream": self.stream.name, "blocks": splice.late_blocks}
            log.info("late blocks analysed", extra=details)
