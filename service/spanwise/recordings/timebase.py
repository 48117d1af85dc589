"""Settling a recording's sample rate and start from its first rows, the site file and the options."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.recordings.file import RecordingFile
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
    file: RecordingFile, times: Floats, values: Floats, site_hz: float | None, given_hz: float | None
) -> Timebase:
    """`given_hz` is the user's word, and overrules both the site file and the time column."""
    time, expected_hz = file.time, given_hz or site_hz
    if time is None or time.is_counter:
        rate_hz = _unmeasured_hz(file, site_hz, given_hz)
        return Timebase(rate_hz, 1 / rate_hz)
    stated_s = 1.0 if time.number is None else time.unit_s
    pace = _measure(file.path, times, values, expected_hz and expected_hz * (stated_s or 1))
    if pace is None:
        note = f"column {time.name!r} is too coarse to check the sample rate"
        return Timebase(_unmeasured_hz(file, site_hz, given_hz), stated_s or 1.0, True, note)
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
    if mismatch > RATE_TOLERANCE:
        raise _disagreement(file.path, f"column {time.name!r}", _roundest(rate_hz, pace.doubt), expected_hz)
    note = f"{shows}, which is used in place of the site file's {expected_hz:g} Hz"
    return Timebase(rate_hz, unit_s, pace.is_coarse, note if mismatch > 1e-3 else None)


def _unmeasured_hz(file: RecordingFile, site_hz: float | None, given_hz: float | None) -> float:
    title_hz = file.table.stated_rate_hz
    if title_hz and site_hz and not given_hz and abs(title_hz / site_hz - 1) > RATE_TOLERANCE:
        raise _disagreement(file.path, "a title row", title_hz, site_hz)
    rate_hz = given_hz or site_hz or title_hz
    if rate_hz is None:
        raise InputError(f"{file.path}: it has no times that show the sample rate; give it with --rate")
    return rate_hz


def _disagreement(path: Path, place: str, file_hz: float, site_hz: float) -> InputError:
    return InputError(
        f"{path}: {place} shows a sample rate of {file_hz:.6g} Hz, but the site file's sample_rate_hz is "
        f"{site_hz:g}; correct the site file, or say which is true with --rate {file_hz:.6g} or "
        f"--rate {site_hz:g}"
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
