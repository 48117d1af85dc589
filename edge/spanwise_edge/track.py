"""An unbroken count of one chip's samples, from its frames to the gateway's time base."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanwise_edge.frames import COUNTER_MODULUS, Report, Samples
from spanwise_edge.node_clock import NodeClock
from spanwise_edge.resample import reach, resample
from spanwise_edge.samples import Values

STUCK_S = 0.25
TWO_NODES = "two nodes send under this number; flash one of them with another"
_BEHIND_S, _AHEAD_S = 0.5, 10.0
_SLEW_S = 0.002
_FASTEST_HZ = 2000


class Reading(NamedTuple):
    """Counts of (rows, axes) on the time base; which rows arrived; and why some of those are NaN."""

    counts: Values
    arrived: NDArray[np.bool_]
    fault: str | None
    raw: Values


class Track:
    """It ends when the node restarts, the chip fails or its settings change. Times are monotonic seconds."""

    def __init__(self, first: Samples, arrival_s: float) -> None:
        self.boot = first.boot
        self.closed = False
        self.heard_s = arrival_s
        self.report: Report | None = None
        self.clock: NodeClock | None = None
        self._axes = first.chip.axes
        self._clipped = 2 ** (first.chip.bits - 1) - 1
        self._counter, self._index = first.counter, 0
        self._behind, self._ahead = -_BEHIND_S * _FASTEST_HZ, _AHEAD_S * _FASTEST_HZ
        self._frames: list[tuple[int, float, tuple[int, ...]]] = []
        self._counts: Values = np.empty((0, self._axes))
        self._first = 0  # The sample number of the first row of `_counts`.
        self._position: float | None = None
        self._disputed_s = -np.inf  # When two frames last gave one sample different values.

    def describe(self, report: Report) -> None:
        """Take the rate, gain and delay. Until then, frames are only held."""
        self.report, self.clock = report, NodeClock(report.rate_hz)
        self._behind, self._ahead = -_BEHIND_S * report.rate_hz, _AHEAD_S * report.rate_hz

    def add(self, frame: Samples, arrival_s: float) -> bool:
        """Take the frame if it belongs to this count, across a wrap of the counter too."""
        step = (frame.counter - self._counter + COUNTER_MODULUS // 2) % COUNTER_MODULUS - COUNTER_MODULUS // 2
        if self.closed or frame.boot != self.boot or not self._behind <= step <= self._ahead:
            return False
        self._frames.append((self._index + step, arrival_s - frame.age_us * 1e-6, frame.counts))
        self.heard_s = arrival_s
        if step > 0:
            self._counter, self._index = frame.counter, self._index + step
        return True

    def has_reached(self, time_s: float) -> bool:
        """Whether the samples up to this moment, and enough after it, have come."""
        self._absorb()
        return self.clock is not None and self.clock.index_at(time_s + STUCK_S) < self._index

    def read(self, start_s: float, rows: int, rate_hz: float) -> Reading | None:
        """The next rows of the time base; None until a report has come."""
        self._absorb()
        if self.clock is None or self.report is None:
            del self._frames[: -2 * _FASTEST_HZ]
            return None
        first, last = self.clock.index_at(start_s), self.clock.index_at(start_s + rows / rate_hz)
        # Spread a small correction of the clock over the block, so that the signal never jumps.
        if self._position is not None and abs(first - self._position) < _SLEW_S * self.report.rate_hz:
            first = self._position
        self._position = last
        step = self.report.rate_hz / rate_hz
        stuck_rows = max(8, round(STUCK_S * self.report.rate_hz))
        margin = reach(step) + stuck_rows + 1
        low = int(np.floor(first)) - margin
        raw = self._window(low, int(last) + margin)
        self._forget(int(last) - 2 * margin)
        positions = np.linspace(first - low, last - low, rows, endpoint=False)
        nearest = np.rint(positions).astype(int)
        unsound, clipped = _find_stuck(raw, stuck_rows), np.abs(raw) >= self._clipped
        fault = None
        if start_s < self._disputed_s + _AHEAD_S:
            fault, unsound[:] = TWO_NODES, True
        elif clipped[nearest].any():
            fault = "clipped; check the bridge's wires and balance, or choose a wider range"
        elif unsound[nearest].any():
            fault = "stuck at one value; check the sensor and its wires"
        counts = resample(np.where(unsound | clipped, np.nan, raw), positions, step)
        return Reading(counts, ~np.isnan(raw[nearest, 0]), fault, raw[margin:-margin])

    def _absorb(self) -> None:
        if not self._frames or self.clock is None or self.report is None:
            return
        starts, latest_s, counts = zip(*self._frames, strict=True)
        self._frames = []
        lengths = np.array([len(frame) for frame in counts]) // self._axes
        ends = np.array(starts) + lengths
        self.clock.observe(ends - 1.0, np.array(latest_s) - self.report.filter_delay_us * 1e-6)
        rows = np.repeat(ends - lengths.cumsum(), lengths) + np.arange(lengths.sum()) - self._first
        values = np.array([count for frame in counts for count in frame], float).reshape(-1, self._axes)
        self._counts = self._window(self._first, max(self._first + len(self._counts), int(ends.max())))
        rows, values = rows[rows >= 0], values[rows >= 0]
        before = self._counts[rows]
        self._counts[rows] = values
        if (np.abs(before - values) > 0).any() or (self._counts[rows] != values).any():
            self._disputed_s = self.heard_s

    def _window(self, low: int, high: int) -> Values:
        """A copy of these sample numbers, NaN where there is none."""
        window = np.full((max(0, high - low), self._axes), np.nan)
        part = self._counts[max(0, low - self._first) : max(0, high - self._first)]
        window[max(0, self._first - low) :][: len(part)] = part
        return window

    def _forget(self, before: int) -> None:
        count = min(max(0, before - self._first), len(self._counts))
        self._counts, self._first = self._counts[count:], self._first + count


def _find_stuck(raw: Values, rows: int) -> NDArray[np.bool_]:
    """Runs of at least `rows` equal counts. A working converter's noise is many counts."""
    stuck = np.zeros(raw.shape, bool)
    known = np.flatnonzero(~np.isnan(raw[:, 0]))
    for axis, counts in enumerate(raw[known].T):
        edges = np.concatenate([[0], np.flatnonzero(counts[1:] != counts[:-1]) + 1, [len(counts)]])
        for run in np.flatnonzero(edges[1:] - edges[:-1] >= rows):
            stuck[known[edges[run] : edges[run + 1]], axis] = True
    return stuck
