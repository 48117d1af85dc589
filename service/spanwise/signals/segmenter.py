"""Cuts a stream into events, following each channel's zero.

The bridge counts as loaded when the gauges' slow level leaves their zero, and as empty again when it lies
still near that zero. Every threshold is a multiple of the `wander`: how far the level moves by itself on
the empty bridge, which is learnt as the stream runs. Within an event the zero is the straight line from
the level before to the level after, so neither a slow vehicle nor a stopped one is taken for drift.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from spanwise.arrays import Floats
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.signals.levels import Levels
from spanwise.signals.noise import white_noise
from spanwise.signals.packing import pack_state, unpack_state
from spanwise.site import Site

STILL_FRAMES = 3
TRIGGER_WANDERS = 20.0
STILL_WANDERS = 5.0
LEAST_WANDER_MICROSTRAIN = 0.01
ZERO_TIME_CONSTANT_S = 3.0
LONGEST_LEAD_S = 4.0
LONGEST_AXLE_GAP_M = 16.0
PARKED_AFTER_S = 60.0
BREAK_S = 2.0
# A level away from the zero must change by less than this share in 0.3 s, for this long, to count as empty.
CREEPING, OFF_ZERO_HOLD_S = 0.02, 1.5
# Unbroken traffic is cut into pieces that overlap by the last two figures.
LONGEST_EVENT_S = 120.0
CONTEXT_BEFORE_S = 20.0
CONTEXT_AFTER_S = 40.0


@dataclass
class _State:
    """All that the segmenter remembers, apart from the samples. Times are frame numbers."""

    zero: Floats
    resting_level: Floats
    frame: int = 0
    stream_start: int = 0
    quiet_since: int = 0
    missing_frames: int = 0
    wander: float = 0.0
    typical_peak: float = 0.0
    polarity: float = 0.0
    # The open event, if `onset` is not None.
    onset: int | None = None
    cut_at: int | None = None
    peak: float = 0.0
    signed_peak: float = 0.0
    steepest: float = 0.0
    still_frames: int = 0
    rests: int = 0
    has_moved_on: bool = False


class Segmenter:
    """Streaming segmentation. Any chunking of the same samples gives the same events.

    A site with no strain gauge or deflection sensor has no events.
    """

    def __init__(self, site: Site, rate_hz: float) -> None:
        self._site, self._rate_hz = site, rate_hz
        self._gauges = np.array(site.columns("strain") or site.columns("deflection"), dtype=int)
        # The window must hold a few periods of the bridge's ringing.
        self._levels = Levels(rate_hz, len(site.channels), max(0.6, 3.3 / site.usual_frequency_hz))
        # One gauge in six may be faulty without opening an event, or keeping it open.
        self._rank = -1 if len(self._gauges) < 3 else -2 - len(self._gauges) // 12
        in_microstrain = all(site.channels[gauge].unit == "microstrain" for gauge in self._gauges)
        self._least_wander = LEAST_WANDER_MICROSTRAIN if in_microstrain else 1e-15
        unknown = np.full(len(site.channels), np.nan)
        self._state = _State(zero=unknown, resting_level=unknown.copy(), frame=self._levels.reach)

    @property
    def position(self) -> int:
        """Rows fed or skipped so far."""
        return self._levels.rows

    def feed(self, values: Floats) -> list[Event]:
        """Take rows of shape (samples, site channels) and return the events that they complete."""
        events: list[Event] = []
        step = self._frames(30.0) * self._levels.frame_rows
        for start in range(0, len(values), step):
            self._levels.append(values[start : start + step])
            events += self._advance()
        return events

    def skip(self, count: int) -> list[Event]:
        """The same as feeding `count` missing rows, in constant time."""
        levels = self._levels
        enough = (self._frames(BREAK_S + LONGEST_LEAD_S) + 4 * levels.reach + 8) * levels.frame_rows
        jump = max(0, count - enough) // levels.frame_rows
        events = self.feed(np.full((count - jump * levels.frame_rows, len(self._site.channels)), np.nan))
        levels.first += jump
        self._state.frame += jump
        self._state.stream_start += jump
        self._state.quiet_since += jump
        return events

    def finish(self) -> list[Event]:
        """End the stream, and return the event that was still open."""
        return self._break_off(self._levels.stop)

    def checkpoint(self) -> bytes:
        return pack_state({"rate_hz": self._rate_hz, **vars(self._state), **self._levels.state()})

    @classmethod
    def restore(cls, site: Site, data: bytes) -> Self:
        state = unpack_state(data)
        segmenter = cls(site, state["rate_hz"])
        segmenter._levels.load(state)
        segmenter._state = _State(**{name: state[name] for name in vars(segmenter._state)})
        return segmenter

    def _frames(self, seconds: float) -> int:
        return max(1, round(seconds / self._levels.frame_s))

    def _size(self, differences: Floats) -> float:
        """How far the gauges are off, ignoring those that are missing and the very worst."""
        sizes = np.fmax(np.abs(differences[self._gauges]), 0.0)
        sizes.sort()
        return float(sizes[self._rank])

    def _signed(self, level: Floats) -> float:
        return sum(offset for offset in (level - self._state.zero)[self._gauges].tolist() if offset == offset)

    def _advance(self) -> list[Event]:
        state, levels = self._state, self._levels
        start, stop = state.frame, levels.stop - levels.reach
        events: list[Event] = []
        if start < stop and len(self._gauges):
            earlier = min(STILL_FRAMES, start - levels.reach - levels.first)
            level = levels.levels(start - earlier, stop)
            padded = np.concatenate([np.repeat(level[:1], STILL_FRAMES - earlier, axis=0), level])
            recent = np.stack([padded[i : i + stop - start, self._gauges] for i in range(STILL_FRAMES + 1)])
            ranges = np.ptp(recent, axis=0)
            moves = np.sort(np.fmax(ranges, 0.0), axis=1)[:, self._rank]
            moves[np.isnan(ranges).all(axis=1)] = np.inf
            missing = np.count_nonzero(np.isfinite(level[earlier:, self._gauges]), axis=1) == 0
            for row, move, is_missing in zip(level[earlier:], moves.tolist(), missing.tolist(), strict=True):
                events += self._step_missing() if is_missing else self._step(row, move)
                state.frame += 1
        state.frame = max(state.frame, stop)
        oldest = state.frame if state.onset is None else state.onset
        if state.cut_at is not None:
            oldest = state.cut_at - self._frames(CONTEXT_BEFORE_S)
        needed = max(oldest - self._frames(LONGEST_LEAD_S), min(state.quiet_since, oldest) - STILL_FRAMES)
        levels.drop_before(needed - levels.reach)
        return events

    def _step_missing(self) -> list[Event]:
        state = self._state
        state.still_frames = 0
        state.missing_frames += 1
        if state.missing_frames < self._frames(BREAK_S):
            return []
        events = self._break_off(state.frame + 1 + self._levels.reach - state.missing_frames)
        state.zero = np.full_like(state.zero, np.nan)
        state.stream_start = state.quiet_since = state.frame + 1 - self._levels.reach
        return events

    def _step(self, level: Floats, move: float) -> list[Event]:
        state = self._state
        state.missing_frames = 0
        if state.wander == 0.0:
            state.wander = self._first_wander()
        offset = level - state.zero
        load = self._size(offset)
        trigger = max(TRIGGER_WANDERS * state.wander, 0.004 * state.typical_peak)
        # The wander settles on the lowest fifth of the moves. Under load it can only fall.
        if move < state.wander:
            state.wander = max(0.96 * state.wander, self._least_wander)
        elif load < 2 * trigger and (state.onset is None or state.peak < 4 * trigger):
            state.wander *= 1.01
        if state.onset is None:
            if load <= trigger:
                followed = state.zero + offset * (self._levels.frame_s / ZERO_TIME_CONSTANT_S)
                state.zero = np.where(np.isnan(followed), level, followed)
                return []
            state.onset, state.peak, state.steepest = state.frame, 0.0, 0.0
            state.still_frames = state.rests = 0
        return self._step_loaded(level, load, move, trigger)

    def _first_wander(self) -> float:
        frame, levels = self._state.frame, self._levels
        means = levels.means(frame - levels.reach, frame + levels.reach + 1)[:, self._gauges]
        roughness = np.fmax(np.abs(np.diff(means, 2, axis=0)), 0.0)
        # A vehicle that is already on the bridge must not pass for wander.
        noise = white_noise(levels.samples(frame - levels.reach, frame + levels.reach + 1)[:, self._gauges])
        most = max(0.5 * float(np.median(noise)), 5 * self._least_wander)
        return max(min(0.4 * float(np.median(roughness)), most), self._least_wander)

    def _step_loaded(self, level: Floats, load: float, move: float, trigger: float) -> list[Event]:
        state = self._state
        assert state.onset is not None
        if load > state.peak:
            state.peak, state.signed_peak = load, self._signed(level)
        if move < np.inf:
            state.steepest = max(state.steepest, move)
        # Away from the zero, what is small beside the event's peak may still be a car that creeps.
        is_off = load > 2 * trigger
        is_still = move < max(
            STILL_WANDERS * state.wander, min(0.003 * state.peak, CREEPING * load if is_off else np.inf)
        )
        state.still_frames = state.still_frames + 1 if is_still else 0
        if state.rests and self._size(level - state.resting_level) > 0.2 * state.peak:
            state.has_moved_on = True
        if is_still:
            still_s = state.still_frames * self._levels.frame_s
            tolerance = self._zero_tolerance(trigger, still_s)
            if load <= tolerance:
                if still_s >= max(self._hold_s(), OFF_ZERO_HOLD_S * is_off):
                    return self._close(level)
            elif self._is_new_zero(level, tolerance, still_s):
                return self._close_on_step(level)
        if state.frame - self._start_frame() >= self._frames(LONGEST_EVENT_S):
            return self._cut()
        return []

    def _rise_s(self) -> float:
        """How long the load takes to build up: about the time to cross half a span."""
        state = self._state
        return STILL_FRAMES * self._levels.frame_s * state.peak / max(state.steepest, 1e-3 * state.peak)

    def _hold_s(self) -> float:
        """A short bridge is empty for a moment between the axles of one long vehicle."""
        span_m = max(self._site.spans_m)
        return min(self._rise_s() * max(2 * (LONGEST_AXLE_GAP_M - span_m) / span_m, 0.3), 15.0)

    def _zero_tolerance(self, trigger: float, still_s: float) -> float:
        """Zeros drift during an event, and real gauges creep back; waiting tells that from a passing car."""
        state = self._state
        assert state.onset is not None
        if state.peak < 3 * trigger and still_s >= ZERO_TIME_CONSTANT_S:
            return state.peak
        elapsed_s = (state.frame - state.onset) * self._levels.frame_s
        drift = trigger * min(1 + elapsed_s / (2 * ZERO_TIME_CONSTANT_S), 8.0)
        creep = state.peak * min(0.01 + 0.04 * still_s, 0.08)
        return min(drift + creep, max(0.3 * state.peak, trigger / 2))

    def _is_new_zero(self, level: Floats, tolerance: float, still_s: float) -> bool:
        """A level away from zero takes its place if it lasts, keeps coming back, or is less than no load."""
        state = self._state
        if state.still_frames == 1:
            is_same = state.rests > 0 and self._size(level - state.resting_level) < tolerance / 2
            state.rests = state.rests + state.has_moved_on if is_same else 1
            state.resting_level, state.has_moved_on = level.copy(), False
        return still_s >= PARKED_AFTER_S or state.rests >= 4 or (still_s >= 1.0 and self._is_relief(level))

    def _is_relief(self, level: Floats) -> bool:
        """Whether the level lies against the direction in which traffic has been seen to load the gauges."""
        state = self._state
        if state.polarity == 0.0 and not self._opened_at_once():
            return False
        return (self._signed(level) < 0) == (state.polarity >= 0)

    def _opened_at_once(self) -> bool:
        """Whether the event began before the stream had shown an empty bridge."""
        state = self._state
        assert state.onset is not None
        waited = state.onset - state.stream_start - self._levels.reach
        return state.cut_at is None and waited <= self._frames(0.5)

    def _start_frame(self) -> int:
        state = self._state
        assert state.onset is not None
        if state.cut_at is not None:
            return state.cut_at - self._frames(CONTEXT_BEFORE_S)
        lead_s = LONGEST_LEAD_S if self._opened_at_once() else min(self._rise_s(), LONGEST_LEAD_S)
        return max(state.quiet_since, state.onset - self._frames(lead_s))

    def _close(self, level: Floats) -> list[Event]:
        state = self._state
        state.typical_peak += (0.2 if state.peak > state.typical_peak else 0.02) * (
            min(state.peak, 2 * state.typical_peak or state.peak) - state.typical_peak
        )
        if state.peak > 5 * TRIGGER_WANDERS * state.wander:
            state.polarity += 0.1 * (float(np.sign(state.signed_peak)) - state.polarity)
        if self._opened_at_once():
            return self._close_first(level)
        return self._end(level, self._event(state.frame + 1, after=level))

    def _close_first(self, level: Floats) -> list[Event]:
        """Only the level after the event can be its zero, and that tells if it began under load."""
        state = self._state
        start = self._start_frame()
        first = self._levels.means(start, start + 1)[0]
        flags = {Flag.INCOMPLETE} if self._size(first - level) > 0.1 * state.peak else set()
        return self._end(level, self._event(state.frame + 1, before=level, flags=flags))

    def _close_on_step(self, level: Floats) -> list[Event]:
        """A vehicle has parked or has left its place, or a zero has jumped."""
        before = level if self._is_relief(level) else None
        if before is not None and self._opened_at_once():
            return self._close_first(level)
        flags = {Flag.INCOMPLETE, Flag.ZERO_UNCERTAIN}
        return self._end(level, self._event(self._state.frame + 1, before=before, flags=flags))

    def _end(self, level: Floats, event: Event) -> list[Event]:
        state = self._state
        state.zero, state.quiet_since, state.onset, state.cut_at = level.copy(), state.frame, None, None
        return [event]

    def _cut(self) -> list[Event]:
        state = self._state
        cut_at = state.frame - self._frames(CONTEXT_AFTER_S)
        event = self._event(state.frame + 1, own_stop=cut_at, flags={Flag.ZERO_UNCERTAIN})
        state.cut_at = cut_at
        return [event]

    def _break_off(self, stop: int) -> list[Event]:
        """The samples end at this frame, with an event perhaps still open."""
        state = self._state
        if state.onset is None:
            return []
        means = self._levels.means(max(stop - 2, self._levels.first), stop)
        last = means[np.isfinite(means[:, self._gauges]).any(axis=1)]
        is_empty = len(last) > 0 and self._size(last.mean(axis=0) - state.zero) < 0.1 * state.peak
        event = self._event(stop, flags=set() if is_empty else {Flag.INCOMPLETE})
        state.onset = state.cut_at = None
        state.quiet_since = state.frame
        return [event]

    def _event(
        self,
        stop: int,
        *,
        before: Floats | None = None,
        after: Floats | None = None,
        own_stop: int | None = None,
        flags: Iterable[Flag] = (),
    ) -> Event:
        state, levels = self._state, self._levels
        start, own_start, flags = self._start_frame(), 0, set(flags)
        if state.cut_at is not None:
            own_start, before = state.cut_at - start, state.zero if before is None else before
            flags.add(Flag.ZERO_UNCERTAIN)
        elif before is None:
            anchor = max(start, state.stream_start + levels.reach)
            before = levels.levels(anchor, anchor + 1)[0]
            before = np.where(np.isnan(before), state.zero, before)
        after = before if after is None else np.where(np.isnan(after), before, after)
        before = np.where(np.isnan(before), after, before)
        raw = levels.samples(start, stop)
        values = raw - (before + np.linspace(0.0, 1.0, len(raw))[:, None] * (after - before))
        temperatures = self._site.columns("temperature")
        values[:, temperatures] = raw[:, temperatures]
        own_rows = own_start * levels.frame_rows, ((own_stop or stop) - start) * levels.frame_rows
        return Event(
            start * levels.frame_rows, self._rate_hz, values, white_noise(raw), own_rows, frozenset(flags)
        )


def find_events(site: Site, rate_hz: float, chunks: Iterable[Floats]) -> Iterator[Event]:
    """The events of one whole stream."""
    segmenter = Segmenter(site, rate_hz)
    for chunk in chunks:
        yield from segmenter.feed(chunk)
    yield from segmenter.finish()
