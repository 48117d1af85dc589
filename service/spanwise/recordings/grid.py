"""Rows with times become evenly spaced samples: repeats go, order is restored, and gaps become NaN."""

from collections.abc import Iterator

import numpy as np

from spanwise.arrays import Floats, Ints, Mask
from spanwise.recordings import bounds
from spanwise.recordings.spacing import RATE_TOLERANCE, is_steady, row_steps, tick_rows

CHUNK_VALUES = 250_000

# A row is placed only once this many after it are known, and with this many before it.
_CONTEXT_ROWS = 4096
_REMEMBERED_ROWS = 500_000
_JITTER_STEPS = 8
_CLASHES_ALLOWED, _CLASH_SHARE_ALLOWED = 10, 0.01
_LONE_ROWS_ALLOWED = 100
_COUNT_ROWS = "give --time-column none if the rows are evenly spaced whatever their times say"


def row_keys(times: Floats, values: Floats) -> Ints:
    """A hash of each row, equal for rows with the same time and values."""
    keys = np.zeros(len(times), np.uint64)
    for column in (times, *values.T):
        keys = (keys ^ (keys >> np.uint64(29)) ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    return keys


def repeats(keys: Ints) -> Mask:
    is_repeat = np.ones(len(keys), bool)
    is_repeat[np.unique(keys, return_index=True)[1]] = False
    return is_repeat


def _rate_change(near_s: float) -> ValueError:
    return ValueError(f"the sample rate changes near {near_s:.3f} s; split the file there, or {_COUNT_ROWS}")


class Grid:
    """Takes rows with times in seconds. Raises ValueError, with the remedy, for times it cannot place."""

    def __init__(self, rate_hz: float, is_coarse: bool, channels: int) -> None:
        self._rate_hz, self._is_coarse = rate_hz, is_coarse
        self._seen: list[tuple[Floats, Ints]] = []
        self._latest_s = -np.inf
        self._placed_times: Floats = np.empty(0)
        self._times: Floats = np.empty(0)
        self._values: Floats = np.empty((0, channels))
        self._index = -1
        self._given = 0
        self._start_s = 0.0
        self._knots_s, self._drifts_s = [0.0], [0.0]
        self._repeats = self._moved = self._clashes = self._gaps = self._missing = 0
        self._longest_gap = (0, 0.0)

    def drift_s(self, stream_s: float) -> float:
        """How far the file's clock is ahead of the count of samples."""
        return float(np.interp(stream_s, self._knots_s, self._drifts_s))

    @property
    def notes(self) -> list[str]:
        rows, at_s = self._longest_gap
        drift_s = max(self._drifts_s, key=abs)
        facts = {
            f"repeated rows were left out: {self._repeats}": self._repeats,
            f"rows out of order were sorted by time: {self._moved}": self._moved,
            f"rows that clash with another of the same time were left out: {self._clashes}": self._clashes,
            f"gaps in the time: {self._gaps}; missing samples: {self._missing}; the longest gap lasts "
            f"{rows / self._rate_hz:.4g} s, from {at_s:.3f} s": self._gaps,
            f"the file's clock and the count of rows drift apart by up to {abs(drift_s):.3g} s": drift_s,
        }
        return [text for text, amount in facts.items() if amount]

    def feed(self, times: Floats, values: Floats) -> Iterator[Floats]:
        is_new = ~self._find_repeats(times, values)
        if not is_new.all():
            self._repeats += len(times) - int(is_new.sum())
            times, values = times[is_new], values[is_new]
        self._times = np.concatenate([self._times, times])
        self._values = np.concatenate([self._values, values])
        if len(self._times) >= 2 * _CONTEXT_ROWS:
            yield from self._place(len(self._times) - _CONTEXT_ROWS)

    def finish(self) -> Iterator[Floats]:
        if len(self._times):
            yield from self._place(len(self._times))

    def _find_repeats(self, times: Floats, values: Floats) -> Mask:
        is_in_order = times[0] > self._latest_s and np.all(times[1:] > times[:-1])
        self._latest_s = max(self._latest_s, float(times.max()))
        self._seen.append((times, row_keys(times, values)))
        while len(self._seen) > 2 and sum(len(seen) for seen, _ in self._seen) > _REMEMBERED_ROWS:
            del self._seen[0]
        if is_in_order:
            return np.zeros(len(times), bool)
        recent = [block for block in self._seen if block[0].max() >= times.min()]
        all_times, keys = (np.concatenate(parts) for parts in zip(*recent, strict=True))
        known = len(all_times) - len(times)
        first = int(np.argmax(all_times >= times.min()))
        is_repeat = repeats(keys[first:])[known - first :]
        if not self._is_coarse:
            return is_repeat
        # Within one tick two samples can be equal by chance, so a repeat must be part of a step back.
        is_back = (all_times < np.maximum.accumulate(all_times))[known:]
        run = np.cumsum(~is_repeat)
        return is_repeat & np.isin(run, run[is_repeat & is_back])

    def _place(self, count: int) -> Iterator[Floats]:
        self._restore_order()
        placed = len(self._placed_times)
        times = np.concatenate([self._placed_times, self._times])
        self._check_jumps(times)
        steps = np.concatenate([[1], row_steps(times, self._rate_hz, self._is_coarse)])
        indices = np.cumsum(steps)
        indices += self._index - (indices[placed - 1] if placed else 0)
        self._follow_clock(times[: placed + count], indices[: placed + count])
        values, own = self._values[:count], slice(placed, placed + count)
        self._index = int(indices[own][-1])
        self._placed_times = times[: placed + count][-_CONTEXT_ROWS:]
        self._times, self._values = self._times[count:], self._values[count:]
        yield from self._spread(times[own], indices[own], values)

    def _restore_order(self) -> None:
        back = -np.diff(self._times).min(initial=0.0) * self._rate_hz
        # Going back further than the rows could fill is a reset of the clock.
        if self._is_coarse or not 0 < back <= min(len(self._times), _CONTEXT_ROWS):
            return
        order = np.argsort(self._times, kind="stable")
        # Only if sorting gives a steady clock were the rows shuffled, and not their times.
        if is_steady(np.diff(self._times[order]) * self._rate_hz):
            self._moved += int(np.count_nonzero(order != np.arange(len(order))))
            self._times, self._values = self._times[order], self._values[order]

    def _check_jumps(self, times: Floats) -> None:
        steps_s = np.diff(times)
        for row in np.flatnonzero(steps_s < -_JITTER_STEPS / self._rate_hz)[:1]:
            raise ValueError(
                f"the time goes back from {times[row]:.3f} s to {times[row + 1]:.3f} s; split the file "
                "there, put joined files in order, give --timezone if summer time ended, or " + _COUNT_ROWS
            )
        for row in np.flatnonzero(steps_s > bounds.GAP_S)[:1]:
            raise ValueError(
                f"the time jumps by {steps_s[row]:.6g} s after {times[row]:.3f} s, past the limit of "
                f"{bounds.GAP_S:g} s for a gap; split the file there, leave out --join, give --timezone if "
                f"summer time began, or {_COUNT_ROWS}"
            )

    def _follow_clock(self, times: Floats, indices: Ints) -> None:
        """Note how far the clock has drifted, and refuse a change of rate."""
        if self._is_coarse:
            ticks = tick_rows(times, 1 / self._rate_hz)
            times, indices = times[ticks], indices[ticks]
        if len(times) < 2:
            return
        offsets_s = times - indices / self._rate_hz
        count = min(max(int(indices[-1] - indices[0]) // 1000, 2), len(times))
        size = len(times) // count
        parts = np.linspace(0, len(times) - size, count).astype(int)[:, None] + np.arange(size)
        middles_s = indices[parts[:, size // 2]] / self._rate_hz
        levels_s = np.median(offsets_s[parts], axis=1)
        noise_s = 2 / self._rate_hz + 2 * float(np.median(np.abs(np.diff(offsets_s[-_CONTEXT_ROWS:]))))
        changes = np.abs(np.diff(levels_s)) > RATE_TOLERANCE * np.diff(middles_s) + noise_s
        for at in np.flatnonzero(changes)[:1]:
            raise _rate_change(float(times[parts[at + 1][0]]))
        if not self._given:
            self._start_s = levels_s[0]
        if middles_s[-1] > self._knots_s[-1]:
            drift_s = levels_s[-1] - self._start_s
            self._knots_s.append(middles_s[-1])
            self._drifts_s.append(drift_s if abs(drift_s) > noise_s else 0.0)

    def _spread(self, times: Floats, indices: Ints, values: Floats) -> Iterator[Floats]:
        reached = np.maximum.accumulate(np.concatenate([[self._given - 1], indices]))
        steps = np.diff(reached)
        first, end = self._given, int(reached[-1]) + 1
        self._given = end
        self._count_oddities(times, steps)
        if np.all(steps == 1):
            yield values
            return
        indices, values = indices[steps > 0], values[steps > 0]
        size = CHUNK_VALUES // values.shape[1]
        for start in range(first, end, size):
            chunk = np.full((min(size, end - start), values.shape[1]), np.nan)
            rows = slice(*np.searchsorted(indices, [start, start + len(chunk)]))
            chunk[indices[rows] - start] = values[rows]
            yield chunk

    def _count_oddities(self, times: Floats, steps: Ints) -> None:
        clashes = np.flatnonzero(steps == 0)
        if len(clashes) > _CLASHES_ALLOWED + _CLASH_SHARE_ALLOWED * len(steps):
            raise ValueError(
                f"from {times[clashes[0]]:.3f} s there are more rows than the rate has room for; split the "
                f"file there, or {_COUNT_ROWS}"
            )
        unbroken = np.flatnonzero(np.concatenate([[True], steps == 1, [True]]))
        for row in unbroken[:-1][np.diff(unbroken) > _LONE_ROWS_ALLOWED][:1]:
            raise _rate_change(float(times[row]))
        self._clashes += len(clashes)
        self._gaps += int(np.count_nonzero(steps > 1))
        self._missing += int((steps[steps > 1] - 1).sum())
        row = int(steps.argmax())
        lacking = int(steps[row]) - 1
        if lacking > self._longest_gap[0]:
            self._longest_gap = lacking, float(times[row]) - lacking / self._rate_hz
        recorded = self._given - self._missing
        if self._missing > bounds.GAPS_ALLOWANCE_S * self._rate_hz + bounds.GAPS_PER_RECORDED * recorded:
            raise ValueError(
                f"by {times[-1]:.3f} s its gaps are past the limit of {bounds.GAPS_ALLOWANCE_S:g} s plus "
                f"{bounds.GAPS_PER_RECORDED} times what is recorded; split the file at its gaps"
            )
