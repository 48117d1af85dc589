"""A watch on a bridge's frequencies that allows for temperature.

Each mode's median over the last day is compared with what its own history predicts at that day's
temperature. The history is one point a day, so the state stays small enough to store after each window.
Frequencies are kept as logarithms, in which a change is a share.
"""

import json
import math
from dataclasses import dataclass
from statistics import median
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel

from spanwise.dynamics.health import HealthWindow
from spanwise.dynamics.trend import (
    LAST_DAYS,
    LEAST_SCATTER,
    MIN_DAYS,
    SIGMAS,
    Point,
    Trend,
    weekly_scatter,
)
from spanwise.errors import SpanwiseError

FORMAT = 1
DAY_S = 86_400.0
_MIN_WINDOWS = 6
_KEPT_DAYS = 400
_MAX_TRACKS = 8
_SAME_MODE = 0.06

# Without a thermometer: what a spell of weather may do, and how fast the seasons may move the frequency
# while nothing is recorded.
_UNCORRECTED_LIMIT = 0.015
_SEASONS_PER_DAY = 0.0003
# A mode that shows in this share of the windows is missed when it stays away for half a day.
_RELIABLE_SHARE = 0.8
_ESTABLISHED_SHARE = 0.2
_MEMORY = 0.995

State = Literal["learning", "steady", "changed", "lost"]


@dataclass(frozen=True)
class ModeStatus:
    """One watched mode. `changed` and `lost` call for an alert; `id` stays the same for the mode.

    `change_pct` is the last day's frequency against the expected one, and `limit_pct` the size at which it
    counts as a change. Both are None while the watch is learning. A mode is `lost` when others have
    taken its place, as after a very large change.
    """

    id: int
    state: State
    frequency_hz: float
    expected_hz: float | None
    change_pct: float | None
    limit_pct: float | None
    temperature_corrected: bool


def _summary(points: list[Point]) -> Point:
    celsius = [point[2] for point in points if point[2] is not None]
    temperature_c = median(celsius) if 2 * len(celsius) > len(points) else None
    return points[-1][0], median([point[1] for point in points]), temperature_c


class _Track(BaseModel):
    """One mode. Peaks of spectra are followed apart from decays, as traffic shifts them."""

    id: int
    from_decays: bool
    level: float
    recent: list[Point] = []
    days: list[Point] = []
    trend: Trend | None = None
    plain_scatter: float = LEAST_SCATTER
    # Fading counts of the windows that showed it, and of those that could have.
    seen: float = 1.0
    chances: float = 1.0
    missed: int = 0
    missed_since_s: float = 0.0
    changed: bool = False

    @property
    def is_established(self) -> bool:
        return self.seen >= max(_MIN_WINDOWS, _ESTABLISHED_SHARE * self.chances)

    def see(self, point: Point) -> None:
        self.recent.append(point)
        # Misses count only once the mode is back, so that a long absence cannot excuse itself.
        self.seen = _MEMORY * self.seen + 1
        self.chances = _MEMORY * self.chances + 1 + self.missed
        self.missed = 0
        status = self.status(point[0])
        self.changed = status.state == "changed"
        self.level = math.log(status.frequency_hz)
        # A day is learnt only when a whole day after it has passed without a change.
        while self.recent[0][0] <= point[0] - 2 * DAY_S:
            end_s = self.recent[0][0] + DAY_S
            day = [old for old in self.recent if old[0] < end_s]
            del self.recent[: len(day)]
            if len(day) >= _MIN_WINDOWS and not self.changed:
                self._learn(_summary(day))

    def miss(self, time_s: float) -> None:
        if not self.missed:
            self.missed_since_s = time_s
        self.missed += 1

    def status(self, now_s: float) -> ModeStatus:
        today = [point for point in self.recent if point[0] > self.recent[-1][0] - DAY_S]
        time_s, level, temperature_c = _summary(today)
        frequency_hz = math.exp(level)
        corrected = self.trend is not None and temperature_c is not None
        if len(self.days) < MIN_DAYS or len(today) < _MIN_WINDOWS:
            state: State = "changed" if self.changed else "learning"
            return ModeStatus(self.id, state, frequency_hz, None, None, None, corrected)
        tests = self._expect(time_s, temperature_c)
        expected, limit = max(tests, key=lambda test: abs(level - test[0]) / test[1])
        state = "changed" if abs(level - expected) > (limit / 2 if self.changed else limit) else "steady"
        absent = self.missed >= 2 * _MIN_WINDOWS and now_s - self.missed_since_s >= DAY_S / 2
        if absent and self.seen >= _RELIABLE_SHARE * self.chances:
            state = "lost"
        change_pct = 100 * math.expm1(level - expected)
        return ModeStatus(
            self.id, state, frequency_hz, math.exp(expected), change_pct, 100 * limit, corrected
        )

    def _expect(self, time_s: float, temperature_c: float | None) -> list[tuple[float, float]]:
        if self.trend is not None and temperature_c is not None:
            return self.trend.predict(temperature_c)
        idle_days = 0.0 if self.changed else max((time_s - self.days[-1][0]) / DAY_S - 2, 0)
        limit = max(SIGMAS * self.plain_scatter, _UNCORRECTED_LIMIT) + _SEASONS_PER_DAY * idle_days
        return [(median([day[1] for day in self.days[-LAST_DAYS:]]), limit)]

    def _learn(self, day: Point) -> None:
        self.days = [*self.days[1 - _KEPT_DAYS :], day]
        self.trend = Trend.fit(self.days)
        if len(self.days) >= MIN_DAYS:
            self.plain_scatter = weekly_scatter(np.array([level for _, level, _ in self.days]))


class _State(BaseModel):
    format: int = FORMAT
    time_s: float | None = None
    tracks_made: int = 0
    tracks: list[_Track] = []


class FrequencyWatch:
    """Follows one site's modes. To accept a change as the new normal, start a new watch."""

    def __init__(self) -> None:
        self._state = _State()

    @property
    def time_s(self) -> float | None:
        """Time of the last window that was taken."""
        return self._state.time_s

    def add(self, time_s: float, window: HealthWindow) -> None:
        """Take the window that began at `time_s`, in seconds since 1970. One out of order is ignored."""
        state = self._state
        if state.time_s is not None and time_s <= state.time_s:
            return
        state.time_s = time_s
        for from_decays in {mode.decays > 0 for mode in window.modes}:
            levels = [
                math.log(mode.frequency_hz) for mode in window.modes if (mode.decays > 0) == from_decays
            ]
            self._assign(time_s, levels, window.temperature_c, from_decays)
        # A stray that never became a mode makes room again.
        state.tracks = [
            track
            for track in state.tracks
            if len(track.days) >= MIN_DAYS or track.recent[-1][0] > time_s - LAST_DAYS * DAY_S
        ]

    def status(self) -> tuple[ModeStatus, ...]:
        """Each watched mode, lowest first."""
        found = [track.status(self._state.time_s or 0.0) for track in self._state.tracks]
        return tuple(sorted(found, key=lambda mode: mode.frequency_hz))

    def to_json(self) -> str:
        return self._state.model_dump_json()

    @classmethod
    def from_json(cls, text: str) -> Self:
        if json.loads(text)["format"] > FORMAT:
            raise SpanwiseError("the frequency watch is stored in a newer format; upgrade Spanwise")
        watch = cls()
        watch._state = _State.model_validate_json(text)
        return watch

    def _assign(self, time_s: float, levels: list[float], celsius: float | None, from_decays: bool) -> None:
        """Pair modes with tracks, the nearest first; a mode that is left over starts a track.

        Established tracks choose first. Else one that a stray began would creep up and split the mode.
        """
        state = self._state
        waiting = {track.id: track for track in state.tracks if track.from_decays == from_decays}
        pairs = sorted(
            (not track.is_established, abs(level - track.level), level, track.id)
            for level in levels
            for track in waiting.values()
        )
        for _, distance, level, number in pairs:
            if distance <= _SAME_MODE and level in levels and number in waiting:
                levels.remove(level)
                waiting.pop(number).see((time_s, level, celsius))
        for track in waiting.values():
            track.miss(time_s)
        for level in levels[: _MAX_TRACKS - len(state.tracks)]:
            state.tracks_made += 1
            point = (time_s, level, celsius)
            state.tracks.append(
                _Track(id=state.tracks_made, from_decays=from_decays, level=level, recent=[point])
            )
