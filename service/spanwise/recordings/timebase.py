"""Settling a recording's sample rate and start from its first rows, the site file and the options."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.recordings.clock import TimeColumn
from spanwise.recordings.grid import repeats, row_keys
from spanwise.recordings.spacing import RATE_TOLERANCE, Pace, measure_pace
from spanwise.recordings.timestamps import named_zone

MEASURED_ROWS = 20_000

_DAY_S = 86400.0
_UNSTATED_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, _DAY_S)
# Counts from 1970, and Excel's days from 1900, between about 2001 and 2100.
_EPOCH_S = (1e9, 4.1e9)
_EXCEL_DAYS = (36_900, 73_000)
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


@dataclass(frozen=True)
class Timebase:
    """`unit_s` turns the time column's numbers into seconds."""

    rate_hz: float
    unit_s: float = 1.0
    is_coarse: bool = False
    note: str | None = None


def settle(
    path: Path,
    time: TimeColumn | None,
    times: Floats,
    values: Floats,
    site_hz: float | None,
    given_hz: float | None,
) -> Timebase:
    """`given_hz` is the user's word, and overrules both the site file and the time column."""
    expected_hz = given_hz or site_hz
    stated_s = None if time is None else time.unit_s if time.number is not None else 1.0
    pace = (
        None if time is None else _measure(path, times, values, expected_hz and expected_hz * (stated_s or 1))
    )
    if time is None or pace is None:
        if expected_hz is None:
            raise InputError(f"{path}: it has no times that show the sample rate; give it with --rate")
        note = (
            f"column {time.name!r} is too coarse to check the sample rate"
            if time and len(times) > 1
            else None
        )
        return Timebase(expected_hz, stated_s or 1.0, time is not None, note)
    unit_s = stated_s or _unstated_unit_s(pace, float(times[0]), expected_hz)
    rate_hz = pace.rate / unit_s
    if expected_hz is None:
        return Timebase(_roundest(rate_hz, pace.doubt), unit_s, pace.is_coarse)
    mismatch = abs(rate_hz / expected_hz - 1)
    if mismatch <= pace.doubt or (given_hz and mismatch <= RATE_TOLERANCE):
        return Timebase(expected_hz, unit_s, pace.is_coarse)
    shows = f"column {time.name!r} shows {rate_hz:.6g} Hz"
    if given_hz:
        note = f"{shows}; its times were rescaled to the {given_hz:g} Hz of --rate"
        return Timebase(given_hz, pace.rate / given_hz, pace.is_coarse, note)
    if mismatch <= RATE_TOLERANCE:
        note = f"{shows}, which is used in place of the site file's {expected_hz:g} Hz"
        return Timebase(rate_hz, unit_s, pace.is_coarse, note if mismatch > 1e-3 else None)
    shown_hz = _roundest(rate_hz, pace.doubt)
    raise InputError(
        f"{path}: column {time.name!r} shows a sample rate of {shown_hz:.6g} Hz, but the site file's "
        f"sample_rate_hz is {expected_hz:g}; correct the site file, or say which is true with "
        f"--rate {shown_hz:.6g} or --rate {expected_hz:g}"
    )


def calendar_start(first: float, unit_s: float, zone: str | None) -> datetime | None:
    """The moment that a number stands for, if it is a Unix time or an Excel date."""
    if _EPOCH_S[0] < first * unit_s < _EPOCH_S[1] and unit_s <= 1:
        return datetime.fromtimestamp(first * unit_s, UTC)
    if unit_s == _DAY_S and _EXCEL_DAYS[0] < first < _EXCEL_DAYS[1]:
        return (_EXCEL_EPOCH + timedelta(days=first)).replace(tzinfo=named_zone(zone)).astimezone(UTC)
    return None


def _measure(path: Path, times: Floats, values: Floats, expected: float | None) -> Pace | None:
    times, values = times[:MEASURED_ROWS], values[:MEASURED_ROWS]
    is_rising = bool(np.all(np.diff(times) > 0))
    try:
        return measure_pace(
            times, np.zeros(len(times), bool) if is_rising else repeats(row_keys(times, values)), expected
        )
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _unstated_unit_s(pace: Pace, first: float, expected_hz: float | None) -> float:
    """The unit in which the times agree with the expected rate, or else are dates at a likely rate."""
    for unit_s in _UNSTATED_UNITS_S:
        if expected_hz and abs(pace.rate / unit_s / expected_hz - 1) <= max(RATE_TOLERANCE, pace.doubt):
            return unit_s
    return next(
        (
            unit_s
            for unit_s in _UNSTATED_UNITS_S
            if calendar_start(first, unit_s, None) and 1 <= pace.rate / unit_s <= 1e5
        ),
        1.0,
    )


def _roundest(rate_hz: float, doubt: float) -> float:
    """The rate with the fewest digits that the measurement allows."""
    candidates = (float(f"{rate_hz:.{digits}g}") for digits in range(1, 10))
    return next((hz for hz in candidates if abs(hz / rate_hz - 1) <= doubt), rate_hz)
