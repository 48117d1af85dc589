"""Reads a braking, stopping or restarting vehicle's motion from the gauges, by dynamic time warping."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from spanwise.arrays import Floats, Ints
from spanwise.weighing.classes import LIGHT_T
from spanwise.weighing.detectors.track import FAR_S, Track

# Above this speed a vehicle cannot slow down enough within a bridge's length to matter unseen.
CRAWL_M_S = 10.0
SUSPECT_MISFIT = 3.0
LONGEST_WAIT_S = 70.0
ANCHOR_SLACK_M = 0.3
MOST_BINS = 700
# A free motion fits anything a little better, so it must fit much better to be believed.
REQUIRED_GAIN = 0.3


def may_change_speed(track: Track, misfit: float) -> bool:
    if misfit < 1.0 or track.heights_t.mean(axis=1).sum() < LIGHT_T:
        return False
    return bool(misfit > SUSPECT_MISFIT or not track.is_steady or _speeds_m_s(track).min() < CRAWL_M_S)


def _speeds_m_s(track: Track) -> Floats:
    speeds_m_s: Floats = np.diff(track.travel_at(track.passing_s)) / np.diff(track.passing_s)
    return speeds_m_s


def retime(
    track: Track, travel_m: Floats, shape: Floats, measured: Floats, rate_hz: float, present_scale: float
) -> tuple[Track, float] | None:
    """A better track and the scale of `shape` that goes with it, if there is a clearly better one.

    `shape` is the vehicle's static response at each of `travel_m`, and `measured` the gauges without the
    other vehicles. The present track stands with `shape` times `present_scale`.
    """
    fastest_m_s, step_m = float(_speeds_m_s(track).max()), travel_m[1] - travel_m[0]
    reach_s = min(LONGEST_WAIT_S, 600.0 / fastest_m_s**2 + 2 * np.ptp(travel_m) / fastest_m_s)
    first = max(0, int((track.passing_s.min() - reach_s) * rate_hz))
    last = min(len(measured), int((track.passing_s.max() + reach_s) * rate_hz))
    width = max(1, round(rate_hz * min(0.5 / fastest_m_s, 0.25)), (last - first) // MOST_BINS)
    bins = (last - first) // width
    if bins < 10:
        return None
    binned = measured[first : first + bins * width].reshape(bins, width, -1).mean(axis=1)
    times_s = (first + (np.arange(bins) + 0.5) * width) / rate_hz
    now = np.clip(np.round((track.travel_at(times_s) - travel_m[0]) / step_m), 0, len(shape) - 1).astype(int)
    usual_step = fastest_m_s * width / rate_hz / step_m
    anchors = np.abs(times_s[:, None] - track.passing_s.ravel()).argmin(axis=0)
    scale = 1.0
    for _ in range(3):
        path = _warp(binned, scale * shape, anchors, now, usual_step, ANCHOR_SLACK_M / step_m)
        scale = _peak_scale(binned, shape, path)
    smooth = ndimage.gaussian_filter1d(path.astype(float), 1.0, mode="nearest")
    before, after = binned - present_scale * shape[now], binned - scale * shape[path]
    involved = (now % (len(shape) - 1) > 0) | (path % (len(shape) - 1) > 0)
    gain = 0.9 if track.is_retimed else REQUIRED_GAIN
    if scale <= 0 or np.sum(after[involved] ** 2) > gain * np.sum(before[involved] ** 2):
        return None
    moving = np.flatnonzero((smooth > 1) & (smooth < len(shape) - 2))
    if len(moving) < 2:
        return None
    times_s, reached_m = times_s[moving], travel_m[0] + step_m * smooth[moving] + 1e-6 * moving
    away_m = fastest_m_s * FAR_S
    times_s = np.concatenate([[times_s[0] - FAR_S], times_s, [times_s[-1] + FAR_S]])
    reached_m = np.concatenate([[reached_m[0] - away_m], reached_m, [reached_m[-1] + away_m]])
    return replace(track, times_s=times_s, travel_m=reached_m, is_steady=False, is_retimed=True), scale


def _peak_scale(binned: Floats, shape: Floats, path: Ints) -> float:
    """Any motion passes through the largest response, so that fixes the scale where the slopes cannot."""
    top = shape[np.sum(shape**2, axis=1).argmax()]
    near = shape[path] @ top > 0.8 * (top @ top)
    if not near.any():
        return 1.0
    return float(
        np.max(ndimage.uniform_filter1d(binned @ top, 3)[near])
        / np.max(ndimage.uniform_filter1d(shape[path] @ top, 3))
    )


def _warp(binned: Floats, shape: Floats, anchors: Ints, now: Ints, usual_step: float, slack: float) -> Ints:
    """The never-reversing path through `shape` that best fits the bins and passes the detectors on time."""
    bins, places = len(binned), len(shape)
    power = np.sum(shape**2, axis=1)
    costs = (power - 2 * binned @ shape.T) / (0.02**2 * power.max())
    costs[anchors] += 1e3 * np.maximum(np.abs(np.arange(places) - now[anchors, None]) - slack, 0.0)
    longest = int(2.5 * usual_step + 4)
    # Haste costs a little, so that where the gauges are silent the vehicle moves evenly.
    step_costs = 0.3 * (np.arange(longest, -1, -1) / max(usual_step, 1.0)) ** 2
    total = np.full(longest + places, np.inf)
    total[longest:] = costs[0]
    earlier = sliding_window_view(total, longest + 1)
    steps = np.zeros((bins, places), dtype=np.int16)
    for row in range(1, bins):
        options = earlier + step_costs
        steps[row] = options.argmin(axis=1)
        total[longest:] = options[np.arange(places), steps[row]] + costs[row]
    path = np.empty(bins, dtype=int)
    path[-1] = total[longest:].argmin()
    for row in range(bins - 1, 0, -1):
        path[row - 1] = path[row] - longest + steps[row, path[row]]
    return path
