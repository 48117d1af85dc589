"""When a sensor's samples were taken, on the gateway's monotonic clock.

A frame is never early, and now and then hardly late at all. So the true time of each sample number is the
lower envelope of the arrival times: the line below all of them that is highest in their middle, after
taking out the bend that a steady drift gives. A long window fixes that line best, and a short one follows a
changing drift best, so the window is doubled for as long as the shorter ones do not contradict it.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from spanwise_edge.samples import Values

Seconds = TypeVar("Seconds", float, Values)

_BIN_S = 0.5
_WINDOWS_S = (24.0, 48.0, 96.0)
_YOUNG_S = 3.0
_MAX_RATE_ERROR = 0.05
_PARTS = 6
# In units of `_chance_s2`: the area between a right line and a shorter window's envelope follows a gamma
# distribution of shape 2, which exceeds 9 about once in a thousand.
_CONTRADICTION = 9.0
_BEND_BY_CHANCE = 5.0
_SETTLED_ERROR_S = 0.0005
_SMALLEST_STEP_S = 0.002
_LATE_BINS = 4
_HELD_UP_S = 0.05


class _Line(NamedTuple):
    """The lag of the gateway's clock behind the sensor's is `lag_s + slope * sensor time`."""

    lag_s: float
    slope: float

    def at(self, sensor_s: Seconds) -> Seconds:
        return self.lag_s + self.slope * sensor_s


class NodeClock:
    """One oscillator. It is `settled` while its times are good to about half a millisecond."""

    def __init__(self, nominal_hz: float) -> None:
        self._nominal_hz = nominal_hz
        self._line = _Line(0.0, 0.0)
        self._open: Values = np.empty((0, 2))  # Sensor time and lag of the frames in the open bin.
        self._start_over()

    def _start_over(self) -> None:
        self._points: Values = np.empty((0, 2))  # The same, of the promptest frame of each closed bin.
        self._error_s = self._scatter_s = np.inf
        # How late the promptest frame of a stretch is, times the stretch's length; 0 while unknown.
        self._chance_s2, self._fits = 0.0, 0
        self._late_s: list[float] = []
        self._jumped = False

    @property
    def rate_hz(self) -> float:
        return self._nominal_hz / (1 + self._line.slope)

    @property
    def settled(self) -> bool:
        return self._error_s < _SETTLED_ERROR_S and not (self._late_s or self._jumped)

    def index_at(self, time_s: float) -> float:
        """The sample number, with its fraction, of a recent moment."""
        return (time_s - self._line.lag_s) * self.rate_hz

    def observe(self, indices: Values, latest_s: Values) -> None:
        """Learn that each of these samples was taken no later than `latest_s`."""
        sensor_s = indices / self._nominal_hz
        new = np.column_stack([sensor_s, latest_s - sensor_s])
        if len(self._points) == 0 or np.ptp(self._points[:, 0]) < _YOUNG_S:
            self._learn_young(new)
            return
        self._open = _in_order(self._open, new)
        while self._open[-1, 0] > self._open[0, 0] + _BIN_S:
            count = np.searchsorted(self._open[:, 0], self._open[0, 0] + _BIN_S)
            self._close_bin(count)
            self._open = self._open[count:]
        # A large jump shows in the newest frames before their bin closes.
        newest = new[sensor_s > sensor_s.max() - _BIN_S / 2]
        if np.ptp(newest[:, 0]) > _BIN_S / 3:
            self._jumped = abs((newest[:, 1] - self._line.at(newest[:, 0])).min()) > 3 * self._step_s

    @property
    def _step_s(self) -> float:
        """A bin whose promptest frame is further off than this did not get there by chance."""
        return max(_SMALLEST_STEP_S, 5 * self._scatter_s)

    def _close_bin(self, count: int) -> None:
        frames, lateness_s = self._open[:count], self._open[:, 1] - self._line.at(self._open[:, 0])
        best, step_s = int(lateness_s[:count].argmin()), self._step_s
        # A link that only stalled ends its burst with prompt frames, or at least is catching up.
        least_s = float(lateness_s.min())
        self._late_s = [*self._late_s[1 - _LATE_BINS :], least_s] if least_s > step_s else []
        stays_late = len(self._late_s) == _LATE_BINS and least_s > max(self._late_s) - step_s
        if stays_late or lateness_s[best] < -step_s:
            # The chip paused or miscounted, so what was learnt no longer holds.
            self._start_over()
            self._learn_young(frames)
        elif lateness_s[best] <= step_s:
            points = _in_order(self._points, frames[best : best + 1])
            self._points = points[np.searchsorted(points[:, 0], points[-1, 0] - _WINDOWS_S[-1]) :]
            self._fit()
            self._drop_held_up()

    def _learn_young(self, frames: Values) -> None:
        """Which frame is promptest cannot be told until the rate is roughly known, so keep them all."""
        self._points = _in_order(self._points, frames)
        self._line = _envelope(*self._points.T)
        self._drop_held_up()

    def _drop_held_up(self) -> None:
        """Keep a stall in the first seconds from passing for the link's usual jitter."""
        if not self._fits:
            self._points = self._points[self._points[:, 1] - self._line.at(self._points[:, 0]) < _HELD_UP_S]

    def _fit(self) -> None:
        now_s = self._points[-1, 0]
        ago_s, lag_s = self._points[:, 0] - now_s, self._points[:, 1]
        if self._chance_s2:
            lag_s = lag_s - _curvature(ago_s, lag_s, self._chance_s2) * ago_s**2
        accepted: list[tuple[float, _Line]] = []
        for window_s in _WINDOWS_S:
            first = np.searchsorted(ago_s, -window_s)
            line, span_s = _envelope(ago_s[first:], lag_s[first:]), -ago_s[first]
            if not accepted:
                self._learn_scatter(lag_s[first:] - line.at(ago_s[first:]), span_s)
            allowed = _CONTRADICTION * self._chance_s2
            if any(s * (short.at(-s / 2) - line.at(-s / 2)) > allowed for s, short in accepted):
                break
            accepted.append((span_s, line))
            if first == 0:
                break
        span_s, line = accepted[-1]
        self._line = _Line(line.lag_s - line.slope * now_s, line.slope)
        if self._chance_s2:
            self._error_s = 6 * self._chance_s2 / span_s

    def _learn_scatter(self, lateness_s: Values, span_s: float) -> None:
        """Learn how late the promptest frame of a bin is, and how that shrinks in longer stretches."""
        if span_s < 2 * _YOUNG_S or len(lateness_s) < 2 * _PARTS:
            return
        starts = np.arange(_PARTS) * len(lateness_s) // _PARTS
        # Two of the parts touch the envelope by construction.
        chance_s2 = float(np.minimum.reduceat(lateness_s, starts).sum()) / (_PARTS - 2) * span_s / _PARTS
        self._fits += 1
        self._chance_s2 += (chance_s2 + 1e-9 - self._chance_s2) / min(self._fits, 100)
        self._scatter_s = float(np.sort(lateness_s)[3 * len(lateness_s) // 4])


def _curvature(ago_s: Values, lag_s: Values, chance_s2: float) -> float:
    """How the envelope bends across the thirds of the history, shrunk towards zero as far as it is chance."""
    third_s = -ago_s[0] / 3
    parts = np.searchsorted(ago_s, [-2 * third_s, -third_s])
    if third_s < _WINDOWS_S[0] / 2 or parts[0] == parts[1]:
        return 0.0
    old, middle, new = (
        _envelope(x, y).at(-thirds * third_s)
        for x, y, thirds in zip(np.split(ago_s, parts), np.split(lag_s, parts), (2.5, 1.5, 0.5), strict=True)
    )
    bend_s, chance_s = old - 2 * middle + new, _BEND_BY_CHANCE * chance_s2 / third_s
    return float(bend_s**3 / (bend_s**2 + chance_s**2) / (2 * third_s**2))


def _in_order(points: Values, more: Values) -> Values:
    joined = np.concatenate([points, more])
    return joined[joined[:, 0].argsort(kind="stable")]


def _envelope(x: Values, y: Values) -> _Line:
    """The edge of the lower convex hull that spans the middle of `x`, which is in rising order."""
    split, slope = int(np.searchsorted(x, (x[0] + x[-1]) / 2)), 0.0
    if split:
        left, previous = int(y[:split].argmin()), -1
        for _ in range(split):
            right = split + int(((y[split:] - y[left]) / (x[split:] - x[left])).argmin())
            slopes = (y[right] - y[:split]) / (x[right] - x[:split])
            previous, left = left, int(slopes.argmax())
            if left == previous:
                break
        slope = min(max(float(slopes[left]), -_MAX_RATE_ERROR), _MAX_RATE_ERROR)
    return _Line(float((y - slope * x).min()), slope)
