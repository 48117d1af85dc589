"""Turns a stream's blocks, in order, into events, structure windows and gaps. It does no I/O."""

import copy
import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import methodcaller
from typing import Self

import numpy as np

from spanwise.arrays import Floats
from spanwise.dynamics.health import HealthWindow
from spanwise.dynamics.monitor import StructureMonitor
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.ingest.layout import in_site_order
from spanwise.signals.packing import pack_state, unpack_state
from spanwise.signals.segmenter import Segmenter
from spanwise.site import Site
from spanwise.store.sites import Registered
from spanwise.store.streams import Cause, Gap, Stream
from spanwise_edge.block import Block, Clock, End

# Longer than any event, which is how far back a doubt about the clock can still matter.
_CLOCK_MEMORY_S = 600.0
_MOST_UNWATCHED_BLOCKS = 64

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Found:
    """An event, the definition of the site that it was cut under, and the row at which it was complete."""

    event: Event
    registered: Registered
    row: int

    @property
    def first_row(self) -> int:
        return self.event.start_index

    @property
    def end_row(self) -> int:
        return self.event.start_index + len(self.event.values)


@dataclass
class Findings:
    """What is not stored yet."""

    events: list[Found] = field(default_factory=list)
    windows: list[HealthWindow] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    failures: int = 0
    is_provisional: bool = False


def same_sensors(one: Site, other: Site) -> bool:
    """Whether a stream can carry on from one definition of its site into the other."""
    return (one.channels, one.spans_m, one.fatigue) == (other.channels, other.spans_m, other.fatigue)


class Reader:
    """A position in a stream, with all that the signal processing remembers there.

    Without `window_s` it finds no structure windows.
    """

    def __init__(self, stream: Stream, registered: Registered, window_s: float | None) -> None:
        self.stream, self.registered, self._window_s = stream, registered, window_s
        self.findings = Findings()
        self.next_sequence = self.row = 0
        self.ended = False
        self._uncertain_rows: list[list[int]] = []
        self._unwatched: list[Floats] = []
        self._segmenter: Segmenter
        self._monitor: StructureMonitor | None
        self._begin_segmenter()
        self._begin_monitor()

    def checkpoint(self, *, with_windows: bool = True) -> bytes:
        """Take the findings after this, as it may add to them."""
        self._watch_waiting_rows()
        monitor = self._monitor.checkpoint() if self._monitor and with_windows else b""
        return pack_state(
            {
                "revision": self.registered.revision,
                "position": [self.next_sequence, self.row],
                "uncertain_rows": self._uncertain_rows,
                "segmenter": np.frombuffer(self._segmenter.checkpoint(), np.uint8),
                "monitor": np.frombuffer(monitor, np.uint8),
            }
        )

    @classmethod
    def restore(
        cls, stream: Stream, data: bytes, site_at: Callable[[int], Registered], window_s: float | None
    ) -> Self:
        state = unpack_state(data)
        reader = cls(stream, site_at(state["revision"]), window_s)
        site = reader.registered.site
        reader.next_sequence, reader.row = state["position"]
        reader._uncertain_rows = state["uncertain_rows"]
        reader._segmenter = Segmenter.restore(site, state["segmenter"].tobytes())
        if window_s and state["monitor"].size:
            reader._monitor = StructureMonitor.restore(site, state["monitor"].tobytes())
        return reader

    def follow(self, registered: Registered) -> None:
        """Go on under the site's present definition; if its sensors have changed, afresh."""
        if registered is self.registered:
            return
        is_same = same_sensors(self.registered.site, registered.site)
        if not is_same:
            self.finish()
        self.registered = registered
        if not is_same:
            self._begin_segmenter()
            self._begin_monitor()

    def take(self, message: Block | End) -> None:
        """Read the block `next_sequence`."""
        if message.first_row > self.row:
            self._skip(message.sequence, message.first_row, "empty")
        if isinstance(message, End):
            self.finish()
            self.ended = True
        elif message.first_row < self.row:
            # It claims rows that an earlier block had.
            self._skip(message.end_sequence, message.first_row + message.rows, "unusable")
        else:
            self._take_samples(message)
        self.next_sequence = message.end_sequence

    def pass_over(self, end_sequence: int, end_row: int, cause: Cause) -> None:
        """Give up the blocks before this one. The gap keeps a checkpoint, in case they still come."""
        self._skip(end_sequence, end_row, cause, self.checkpoint(with_windows=False))

    def finish(self) -> None:
        """Close what is still open, as at the end of the stream."""
        self._watch_waiting_rows()
        self._watch(StructureMonitor.finish)
        self._segment(Segmenter.finish)

    def if_finished(self) -> Findings:
        """What `finish` would find; this reader can go on."""
        self._watch_waiting_rows()
        twin = copy.copy(self)
        twin.findings = Findings(is_provisional=True)
        twin._segmenter, twin._monitor = copy.deepcopy((self._segmenter, self._monitor))
        twin.finish()
        return twin.findings

    def adopt(self, other: "Reader") -> None:
        """Take over the event in progress from a better-informed reader at the same position."""
        other.follow(self.registered)
        self._segmenter, self._uncertain_rows = other._segmenter, other._uncertain_rows

    def _take_samples(self, block: Block) -> None:
        values, end_row = in_site_order(self.registered.site, block), self.row + block.rows
        if np.isnan(values).all():
            self._skip(block.end_sequence, end_row, "empty")
            return
        if block.clock != Clock.GOOD:
            self._doubt_clock(end_row)
        first_row, self.row = self.row, end_row
        self._unwatched.append(values)
        if len(self._unwatched) >= _MOST_UNWATCHED_BLOCKS:
            self._watch_waiting_rows()
        if not self._segment(methodcaller("feed", values)):
            self._note_gap(Gap(block.sequence, block.end_sequence, first_row, end_row, "unusable"))

    def _skip(self, end_sequence: int, end_row: int, cause: Cause, state: bytes | None = None) -> None:
        gap = Gap(self.next_sequence, end_sequence, self.row, max(end_row, self.row), cause, state)
        self._note_gap(gap)
        self._watch_waiting_rows()
        self.next_sequence, self.row = gap.end_sequence, gap.end_row
        skip = methodcaller("skip", gap.end_row - gap.first_row)
        self._watch(skip)
        self._segment(skip)

    def _note_gap(self, gap: Gap) -> None:
        gaps = self.findings.gaps
        if gaps and (gaps[-1].cause, gaps[-1].end_sequence) == (gap.cause, gap.first_sequence):
            gaps[-1].end_sequence, gaps[-1].end_row = gap.end_sequence, gap.end_row
        else:
            gaps.append(gap)

    def _doubt_clock(self, end_row: int) -> None:
        oldest_row = self.row - _CLOCK_MEMORY_S * self.stream.rate_hz
        ranges = [rows for rows in self._uncertain_rows if rows[1] > oldest_row]
        first_row = ranges.pop()[0] if ranges and ranges[-1][1] == self.row else self.row
        self._uncertain_rows = [*ranges, [first_row, end_row]]

    def _watch_waiting_rows(self) -> None:
        """The monitor works in bursts. Putting them off until a commit spreads those of many bridges."""
        waiting, self._unwatched = self._unwatched, []
        if waiting:
            self._watch(methodcaller("feed", np.concatenate(waiting)))

    def _watch(self, call: Callable[[StructureMonitor], list[HealthWindow]]) -> None:
        try:
            self.findings.windows += call(self._monitor) if self._monitor else []
        except Exception:
            self._note_failure("structure monitor failed; its window is lost")
            self._begin_monitor()

    def _segment(self, call: Callable[[Segmenter], list[Event]]) -> bool:
        """A segmenter that raises starts afresh, so that the stream goes on."""
        try:
            events = call(self._segmenter)
        except Exception:
            self._note_failure("segmentation failed; the block is recorded as a gap")
            self._begin_segmenter()
            return False
        for event in events:
            self._note_event(event)
        return True

    def _note_event(self, event: Event) -> None:
        first_row, end_row = event.start_index, event.start_index + len(event.values)
        if any(first < end_row and first_row < end for first, end in self._uncertain_rows):
            event = replace(event, flags=event.flags | {Flag.CLOCK_UNCERTAIN})
        self.findings.events.append(Found(event, self.registered, self.row))

    def _note_failure(self, what: str) -> None:
        self.findings.failures += 1
        log.exception(what, extra={"site": self.stream.site_id, "stream": self.stream.name, "row": self.row})

    def _begin_segmenter(self) -> None:
        self._segmenter = Segmenter(self.registered.site, self.stream.rate_hz)
        self._segmenter.skip(self.row)

    def _begin_monitor(self) -> None:
        self._monitor = None
        if self._window_s:
            self._monitor = StructureMonitor(self.registered.site, self.stream.rate_hz, self._window_s)
            self._monitor.skip(self.row)
