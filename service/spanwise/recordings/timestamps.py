"""Dates and times of day, in the usual spellings, as seconds from the first."""

import functools
import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.recordings.cells import is_missing, tidy
from spanwise.recordings.table import Texts

_ORDERS = ("ymd", "dmy", "mdy")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONE = r" ?(?P<zone>(?:[a-z]{1,5})?(?: ?[+-]\d{1,2}(?::?\d\d)?)?)"
_FRACTION = r"(?:[.,:](?P<fraction>\d+))?"
_STAMPS = (
    re.compile(
        r"(?:(?P<date>[^:]{6,}?)(?:,? |[t_-]))?(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)"
        rf"(?::(?P<second>[0-5]\d|60))?{_FRACTION}(?: ?(?P<half>[ap])\.?m\.?)?{_ZONE}"
    ),
    re.compile(
        r"(?P<date>(?:19|20)\d\d-?\d\d-?\d\d)[t_ -]?(?P<hour>[0-2]\d)[-.]?(?P<minute>[0-5]\d)[-.]?"
        rf"(?P<second>[0-5]\d)(?:[.,-](?P<fraction>\d+))?(?P<half>){_ZONE}"
    ),
)
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )??(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9})[-/., ]{1,2}(\d{1,4})"
)
_DAY_S = 86400


class _Stamp(NamedTuple):
    dates: dict[str, date]
    seconds: float
    zone: str
    period_s: int


def is_date(cell: str) -> bool:
    return bool(_dates(tidy(cell).casefold()))


def is_timestamp(cell: str) -> bool:
    return _parse(cell) is not None


def has_date(cell: str) -> bool:
    stamp = _parse(cell)
    return stamp is not None and bool(stamp.dates)


@functools.lru_cache(maxsize=64)
def _dates(text: str) -> dict[str, date]:
    """The date under each order of day, month and year that can read it."""
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if not (match := _DATE.fullmatch(text)):
        return {}
    first, separator, *others = match.groups()
    found = {}
    for order in _ORDERS:
        day, month, year = ((first, *others)[order.index(letter)] for letter in "dmy")
        if len(year) not in (2, 4) or len(day) > 2 or len(month if month.isdigit() else "") > 2:
            continue
        try:
            number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
            found[order] = date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
        except ValueError:
            continue
    # Nobody writes the month first with points, or a short year first except with dashes.
    if "dmy" in found and separator == ".":
        found.pop("mdy", None)
    if len(found) > 1 and (separator != "-" or not others[0].isdigit()):
        found.pop("ymd", None)
    return {order: day for order, day in found.items() if 1900 <= day.year < 2200}


def _parse(cell: str) -> _Stamp | None:
    text = tidy(cell).strip('"').casefold()
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _STAMPS)), None)
    if match is None:
        return None
    dates = _dates(match["date"]) if match["date"] else {}
    if match["date"] and not dates:
        return None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    fraction = float(f"0.{match['fraction'] or 0}")
    if not (dates or match["second"] or match["half"]):
        # Excel shows a timestamp with a fraction as minutes and seconds, and saves it so.
        return _Stamp({}, 60 * hour + minute + fraction, "", 3600)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    return _Stamp(dates, 3600 * hour + 60 * minute + second + fraction, match["zone"], _DAY_S)


def named_zone(name: str | None) -> tzinfo:
    try:
        return UTC if name is None else _fixed_zone(name.casefold()) or ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"--timezone {name!r} is not known; give one like Europe/Berlin or +01:00") from None


def _fixed_zone(text: str) -> tzinfo | None:
    match = re.fullmatch(r"(?:z|utc|gmt)? ?(?:([+-])(\d{1,2}):?(\d\d)?)?", text)
    if not text or match is None:
        return None
    offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


class StampReader:
    """Reads a stream's timestamps in order.

    The order of day and month is narrowed down as dates come. Elapsed time never depends on it, as only
    the right order makes one day follow another.
    """

    def __init__(self, date_order: str | None, zone: str | None) -> None:
        self._orders = [date_order] if date_order else list(_ORDERS)
        self._zone, self._is_zone_given = named_zone(zone), zone is not None
        self._starts: dict[str, datetime] = {}
        self._start_of_day_s: float | None = None
        self._first_fraction_s = 0.0
        self._last_s = 0.0

    @property
    def starts(self) -> list[datetime]:
        """What the first timestamp can mean, in UTC: nothing without a date, or several for 01/02/2024."""
        moments = {self._starts[order] for order in self._orders if order in self._starts}
        return sorted(moment + timedelta(seconds=self._first_fraction_s) for moment in moments)

    def seconds(self, texts: Texts) -> Floats:
        """Seconds since the first timestamp, NaN for an empty cell. Raises ValueError for anything else."""
        if not len(texts):
            return np.empty(0)
        whole, fractions = _split_fractions(texts)
        changes = np.flatnonzero(np.concatenate([[True], whole[1:] != whole[:-1]]))
        is_first = not self._starts and self._start_of_day_s is None
        elapsed = [self._elapsed_s(texts[row], whole[row]) for row in changes]
        seconds: Floats = np.repeat(elapsed, np.diff(changes, append=len(texts))) + fractions
        if is_first:
            self._first_fraction_s = float(fractions[np.isfinite(seconds).argmax()])
        return seconds - self._first_fraction_s

    def _elapsed_s(self, written: bytes, whole: bytes) -> float:
        text = whole.decode(errors="replace").strip()
        if is_missing(text):
            return np.nan
        stamp = _parse(text)
        try:
            if stamp is None:
                raise ValueError("is not a time; correct it, or name another column with --time-column")
            self._last_s = self._since_date(stamp) if stamp.dates else self._since_time_of_day(stamp)
        except ValueError as error:
            raise ValueError(f"{written.decode(errors='replace')!r} {error}") from None
        return self._last_s

    def _since_time_of_day(self, stamp: _Stamp) -> float:
        if self._starts:
            raise ValueError("has no date, unlike the rows before it; add it")
        if self._start_of_day_s is None:
            self._start_of_day_s = stamp.seconds
        elapsed_s = stamp.seconds - self._start_of_day_s
        return elapsed_s + stamp.period_s * max(round((self._last_s - elapsed_s) / stamp.period_s), 0)

    def _since_date(self, stamp: _Stamp) -> float:
        orders = [order for order in self._orders if order in stamp.dates]
        if not orders:
            raise ValueError(f"is not a date in the order {self._orders[0]}; correct it, or set --date-order")
        zone = _fixed_zone(stamp.zone)
        if stamp.zone and zone is None and not self._is_zone_given:
            raise ValueError("names a zone that is not the same everywhere; give --timezone")
        elapsed = {order: self._since_start(order, stamp, zone or self._zone) for order in orders}
        nearest_s = min(elapsed.values(), key=self._jump_s)
        self._orders = [order for order in orders if elapsed[order] == nearest_s]
        return nearest_s

    def _since_start(self, order: str, stamp: _Stamp, zone: tzinfo) -> float:
        day = stamp.dates[order]
        local = datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(seconds=stamp.seconds)
        # When the clocks go back, an hour comes twice.
        moments = [local.replace(fold=fold).astimezone(UTC) for fold in (0, 1)]
        start = self._starts.setdefault(order, moments[0])
        return min(((moment - start).total_seconds() for moment in moments), key=self._jump_s)

    def _jump_s(self, elapsed_s: float) -> float:
        return abs(elapsed_s - self._last_s)


def _split_fractions(texts: Texts) -> tuple[Texts, Floats]:
    """Set the fractions of a second to zero and return them apart: then only one row a second is parsed."""
    width = int(np.strings.str_len(texts).max()) + 1
    whole = texts.astype(f"S{width}")
    codes = whole.view(np.uint8).reshape(len(whole), width)
    colon = np.strings.find(whole, b":")
    mark = np.maximum(np.strings.find(whole, b".", colon + 1), np.strings.find(whole, b",", colon + 1))
    rows = np.flatnonzero((colon >= 0) & (mark >= 0))
    at, fractions, scale = mark[rows] + 1, np.zeros(len(whole)), 0.1
    while len(rows):
        digits = codes[rows, at] - np.uint8(ord("0"))
        is_digit = digits <= 9
        rows, at = rows[is_digit], at[is_digit]
        fractions[rows] += scale * digits[is_digit]
        codes[rows, at] = ord("0")
        at, scale = at + 1, scale / 10
    return whole, fractions
