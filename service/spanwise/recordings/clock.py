"""A table's time column: finding it, and its unit."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from spanwise.errors import InputError
from spanwise.recordings.cells import name_key, readings, unit_splits
from spanwise.recordings.names import is_time_name, split_unit, time_unit_s
from spanwise.recordings.table import Column
from spanwise.recordings.timestamps import has_date, is_date, is_timestamp

# A workbook cannot tell a date from that day's midnight.
MIDNIGHT = "T00:00:00.000000"


@dataclass(frozen=True)
class TimeColumn:
    """Either `number`, in a unit that may be unstated, or `texts`: a timestamp, or a date and a time."""

    name: str
    number: int | None = None
    unit_s: float | None = None
    texts: tuple[int, ...] = ()
    is_counter: bool = False

    @property
    def columns(self) -> tuple[int, ...]:
        return self.texts if self.number is None else (self.number,)


def find_time(
    path: Path, columns: list[Column], taken: Collection[int], asked: str | None
) -> TimeColumn | None:
    """The time column among those that are not `taken` by channels."""
    if asked is not None:
        return None if name_key(asked) == "none" else _asked_time(path, columns, asked)
    free = [at for at, column in enumerate(columns) if at not in taken and column.filled]
    stamps = [at for at in free if _holds_stamps(columns[at])]
    # A column that never changes, such as a workbook's dates, is the time only if nothing else is.
    stamps.sort(key=lambda at: len(set(columns[at].filled)) == 1)
    named = [at for at in free if at not in stamps and is_time_name(columns[at].name)]
    numbers = [at for at in named if columns[at].is_numeric]
    # A temperature can be called T too.
    numbers.sort(key=lambda at: min(_steps(columns[at]), default=0) < 0 or not any(_steps(columns[at])))
    is_fine = bool(stamps) and len(set(columns[stamps[0]].filled)) == len(columns[stamps[0]].filled)
    if stamps and (is_fine or not numbers):
        return _stamp_time(columns, stamps[0])
    if numbers:
        return _number_time(columns, numbers[0])
    if named:
        column = columns[named[0]]
        raise InputError(
            f"{path}: column {column.name!r}: {column.filled[0][:40]!r} is not a time in a known spelling; "
            "write it like 2024-01-31 14:05:07.25 or in seconds, or give --time-column none to count rows"
        )
    return _unnamed_time(columns) if free[:1] == [0] else None


def _asked_time(path: Path, columns: list[Column], asked: str) -> TimeColumn:
    for at, column in enumerate(columns):
        if name_key(asked) in (name_key(column.name), name_key(split_unit(column.name)[0])):
            return _stamp_time(columns, at) if _holds_stamps(column) else _number_time(columns, at)
    names = ", ".join(repr(column.name) for column in columns[:12])
    raise InputError(f"{path}: there is no column {asked!r}; give --time-column one of {names}, or none")


def _holds_stamps(column: Column) -> bool:
    cells = column.filled[:3]
    return 2 * sum(map(is_timestamp, cells)) > len(cells)


def _stamp_time(columns: list[Column], at: int) -> TimeColumn:
    if not has_date(columns[at].filled[0]):
        for other, column in enumerate(columns):
            if column.filled and is_date(column.filled[0].removesuffix(MIDNIGHT)):
                return TimeColumn(f"{column.name} {columns[at].name}".strip(), texts=(other, at))
    return TimeColumn(columns[at].name, texts=(at,))


def _number_time(columns: list[Column], at: int) -> TimeColumn:
    column = columns[at]
    units = [column.unit, *(unit for _, unit, _ in unit_splits(column.name)), column.name]
    return TimeColumn(column.name, at, next(filter(None, map(time_unit_s, units)), None))


def _unnamed_time(columns: list[Column]) -> TimeColumn | None:
    """A first column of any name that rises evenly. Even a row counter shows where rows were lost."""
    steps = _steps(columns[0])
    if len(steps) < 4 or not 0 < max(steps) <= 2.5 * min(steps):
        return None
    time = _number_time(columns, 0)
    return replace(time, is_counter=time.unit_s is None and min(steps) == 1)


def _steps(column: Column) -> list[float]:
    values = [min(found.values(), key=abs) for found in map(readings, column.filled[:8]) if found]
    return [later - earlier for earlier, later in pairwise(values)]
