"""How many samples apart the rows are, and at what rate, judged from times that are rounded or jitter.

Loggers sample evenly; it is their timestamps that wander. So rows keep their values and are only counted.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats, Ints, Mask

RATE_TOLERANCE = 0.02

_STEADY_STEPS = 0.25
_MEDIAN_ROWS, _PHASE_ROWS, _STALL_ROWS = 63, 255, 1023
_COARSE_SHARE = 0.05
_LEVEL_TICKS = 16


@dataclass(frozen=True)
class Pace:
    """Rows per unit of time, and the relative doubt of that. On a coarse clock, rows share their times."""

    rate: float
    doubt: float
    is_coarse: bool


def is_steady(steps: Floats) -> bool:
    """Whether all steps, in samples, are near enough to whole numbers to be rounded."""
    whole = np.rint(steps)
    return bool(np.all((np.abs(steps - whole) < _STEADY_STEPS) & (whole >= 1)))


def row_steps(times: Floats, rate: float, is_coarse: bool) -> Ints:
    """Samples from each row to the next: 1, more across a gap, less for a row too many."""
    steps = np.diff(times) * rate
    if not is_coarse and is_steady(steps):
        return np.asarray(np.rint(steps), np.int64)
    # Times written to a fixed number of digits turn coarse as they grow.
    if is_coarse or np.count_nonzero(steps <= 0) > _COARSE_SHARE * len(steps):
        return _coarse_steps(times, rate)
    # A computer that stalls stamps some rows late and then catches up, with none lost.
    padded = np.pad(_lost_before(times, rate), _STALL_ROWS, mode="edge")
    lost = ndimage.grey_opening(padded, _STALL_ROWS)[_STALL_ROWS:-_STALL_ROWS]
    return np.asarray(1 + np.diff(lost), np.int64)


def _lost_before(times: Floats, rate: float) -> Floats:
    """A gap makes all later rows late for good, and jitter does not. A median keeps just such edges."""
    lateness = ndimage.median_filter(_lateness(times, rate), _MEDIAN_ROWS, mode="nearest")
    turn = 2 * np.pi * lateness
    sine, cosine = (ndimage.uniform_filter1d(part, _PHASE_ROWS) for part in (np.sin(turn), np.cos(turn)))
    drift = np.unwrap(np.arctan2(sine, cosine)) / (2 * np.pi)
    return np.asarray(np.rint(lateness - drift))


def tick_rows(times: Floats, step: float) -> Ints:
    """The rows at which a coarse clock moves on, by more than a little of the usual `step`."""
    return 1 + np.flatnonzero(np.diff(times) > 0.1 * step)


def _lateness(times: Floats, rate: float) -> Floats:
    lateness: Floats = (times - times[0]) * rate - np.arange(len(times))
    return lateness


def _coarse_steps(times: Floats, rate: float) -> Ints:
    """Only a tick's first row has a true time. Rows that a tick lacks are taken to be its last."""
    steps = np.ones(len(times) - 1, np.int64)
    ticks = tick_rows(times, 1 / rate)
    if len(ticks) < 2:
        return steps
    lateness, spans = _lateness(times, rate)[ticks], np.diff(times[ticks])
    lacking = np.diff(lateness)
    # The tick in which a long gap ends lacks its start, so its time tells nothing.
    is_true = np.concatenate([[True], spans < 1.5 * np.median(spans)])
    is_true[-1] = True
    ticks, lateness = ticks[is_true], lateness[is_true]
    ends = np.flatnonzero(np.diff(lateness) > 1.5 - 2 * min(lacking.min(), 0)) + 1
    levels = np.split(lateness, ends)
    for end, before, after in zip(ends, levels, levels[1:], strict=False):
        start = ticks[end - 1]
        row = start + np.diff(times[start : ticks[end] + 1]).argmax()
        steps[row] += round(after[:_LEVEL_TICKS].mean() - before[-_LEVEL_TICKS:].mean())
    return steps


def measure_pace(times: Floats, is_repeat: Mask, expected: float | None) -> Pace | None:
    """The pace of the first rows; None if their times are too few to tell. Raises ValueError if they fall."""
    distinct = times[~is_repeat]
    if len(distinct) < 2:
        return None
    steps = np.diff(distinct)
    if np.median(steps) < 0:
        raise ValueError("the time falls from row to row; sort the rows with the oldest first")
    # Whatever follows a reset of the clock is refused later, with its place.
    reset = np.flatnonzero(steps < -10 * np.percentile(np.abs(steps), 90))
    if len(reset) and reset[0] > 2:
        distinct = distinct[: reset[0] + 1]
    distinct = np.sort(distinct)
    step = float(np.percentile(np.diff(distinct), 90))
    is_coarse = len(tick_rows(distinct, step)) < (1 - _COARSE_SHARE) * (len(distinct) - 1)
    pace = _coarse_pace(times, step) if is_coarse else _fine_pace(distinct, expected)
    if pace is None or expected is None or abs(pace.rate / expected - 1) <= RATE_TOLERANCE:
        return pace
    # Rows stamped in bursts, or with wild jitter, show their rate only over the whole stretch.
    overall = (len(distinct) - 1) / float(distinct[-1] - distinct[0])
    if abs(overall / expected - 1) > RATE_TOLERANCE:
        return pace
    ticks = len(tick_rows(distinct, 1 / expected))
    return Pace(overall, 10 / ticks, 2 * ticks < len(distinct))


def _coarse_pace(times: Floats, step: float) -> Pace | None:
    ticks = tick_rows(times, step)
    if len(ticks) < 2:
        return None
    rows, spans = np.diff(ticks), np.diff(times[ticks])
    is_usual = (spans < 1.5 * np.median(spans)) & (rows >= 0.98 * np.median(rows) - 1)
    if not is_usual.any() or spans[is_usual].sum() <= 0:
        return None
    count = int(rows[is_usual].sum())
    return Pace(count / float(spans[is_usual].sum()), 2 * (1 + np.count_nonzero(~is_usual)) / count, True)


def _fine_pace(times: Floats, expected: float | None) -> Pace:
    steps = np.diff(times)
    usual = float(np.percentile(steps, 50, method="lower"))
    # The first guess is right where rows were lost, the second where times are rounded or jitter.
    despite_loss = 1 / float(steps[np.abs(steps / usual - 1) < 0.51].mean())
    despite_jitter = 1 / float(steps[steps < 4 * usual].mean())
    guesses = [despite_loss, despite_jitter]
    if expected is not None and abs(expected / despite_loss - 1) < 0.25:
        guesses.insert(0, expected)
    rate, runs, fewest = guesses[0], 1, np.inf
    for guess in guesses:
        fitted, oddities = _fit(times, guess)
        if oddities < fewest:
            # A later guess must be clearly better, and more so if this one explains every step.
            rate, runs = fitted, oddities + 1
            fewest = oddities / (20 if is_steady(steps * fitted) else 2)
        if fewest == 0:
            break
    scatter = float(np.median(np.abs(steps * rate - 1)))
    return Pace(rate, max(1e-5, 4 * (scatter + 0.02) * runs**0.5 / len(times)), False)


def _fit(times: Floats, guess: float) -> tuple[float, int]:
    """The rate that fits best once rows are counted at the guessed one, and how many steps are not 1."""
    steps = np.diff(times) * guess
    steps = np.rint(steps) if is_steady(steps) else 1 + np.diff(_lost_before(times, guess))
    # Each unbroken run has its own start, as a gap need not last a whole number of samples.
    run = np.concatenate([[0], np.cumsum(steps != 1)])
    sizes = np.bincount(run)
    rows, elapsed = np.arange(len(times), dtype=float), times - times[0]
    rows -= (np.bincount(run, rows) / sizes)[run]
    elapsed = elapsed - (np.bincount(run, elapsed) / sizes)[run]
    covariance = float(rows @ elapsed)
    return float(rows @ rows) / covariance if covariance > 0 else guess, int(run[-1])
