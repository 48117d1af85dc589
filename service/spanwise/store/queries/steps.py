"""Cutting a period into the even steps of a time series."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from sqlalchemy import Column, Connection, func, select

from spanwise.arrays import Floats, Ints
from spanwise.errors import InputError
from spanwise.store.columns import NS_PER_S, from_ns
from spanwise.store.queries.filters import Period

MAX_POINTS = 10_000
MAX_DAYS = 3660
DAY_S = 86_400
_USUAL_POINTS = 500
_ROUND_STEPS_S = (60, 300, 600, 1800, 3600, 3 * 3600, 6 * 3600, DAY_S, 7 * DAY_S, 30 * DAY_S)


class Series(Period):
    """A period in steps. An open side ends where the data do."""

    step_s: int | None = Field(
        None, ge=1, le=366 * DAY_S, description=f"Without it, a round step for up to {_USUAL_POINTS} points."
    )


@dataclass(frozen=True)
class Steps:
    """Steps start at whole multiples of their length, except that the first and last end with the period."""

    edges_ns: Ints

    @property
    def count(self) -> int:
        return len(self.edges_ns) - 1

    @property
    def range_ns(self) -> tuple[int, int]:
        return int(self.edges_ns[0]), int(self.edges_ns[-1])

    @property
    def times(self) -> list[datetime]:
        return [from_ns(edge) for edge in self.edges_ns[:-1].tolist()]

    def locate(self, times_ns: Ints) -> Ints:
        return np.searchsorted(self.edges_ns, times_ns, side="right") - 1


@dataclass(frozen=True)
class Groups:
    """Values gathered by the number of their group. NaN values are left out, and an empty group gives NaN."""

    numbers: Ints
    count: int

    def sizes(self) -> Ints:
        return np.bincount(self.numbers, minlength=self.count)

    def tally(self, chosen: NDArray[np.bool_]) -> Ints:
        return np.bincount(self.numbers[chosen], minlength=self.count)

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.numbers, np.where(np.isnan(values), 0, values), self.count).astype(float)

    def mean(self, values: Floats, weights: Floats | float = 1.0) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.total(values * weights) / self.total(~np.isnan(values) * weights)

    def highest(self, values: Floats) -> Floats:
        highest = np.full(self.count, np.nan)
        np.fmax.at(highest, self.numbers, values)
        return highest

    def median(self, values: Floats) -> Floats:
        known = ~np.isnan(values)
        ordered = np.append(values[known][np.lexsort((values[known], self.numbers[known]))], np.nan)
        sizes = self.tally(known)
        starts = np.cumsum(sizes) - sizes
        middle = (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2
        return np.where(sizes > 0, middle, np.nan)


def records(**columns: NDArray[Any] | list[Any]) -> list[dict[str, Any]]:
    """Columns turned into rows, with None for NaN."""
    lists = [
        np.where(np.isnan(column), np.array(None), column).tolist()
        if isinstance(column, np.ndarray)
        else column
        for column in columns.values()
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def steps_over(connection: Connection, site_id: str, time_ns: Column[int], series: Series) -> Steps | None:
    """None if a side is open and the table has nothing there."""
    within = (time_ns.table.c.site_id == site_id) & series.holds(time_ns)
    first_ns, last_ns = (
        connection.scalar(select(end(time_ns)).where(within)) for end in (func.min, func.max)
    )
    if first_ns is None and not (series.start and series.end):
        return None
    longest_ns = MAX_DAYS * DAY_S * NS_PER_S
    end_ns = series.end_ns if series.end or last_ns is None else last_ns + 1
    start_ns = series.start_ns if series.start or first_ns is None else max(first_ns, end_ns - longest_ns)
    if end_ns - start_ns > longest_ns:
        raise InputError(f"a series spans at most {MAX_DAYS} days; move start or end")
    span_s = (end_ns - start_ns) / NS_PER_S
    step_s = series.step_s or next(step for step in _ROUND_STEPS_S if span_s / step <= _USUAL_POINTS)
    if span_s / step_s > MAX_POINTS:
        raise InputError(f"a series has at most {MAX_POINTS} points; raise step_s or shorten the period")
    step_ns = step_s * NS_PER_S
    edges_ns = np.arange(start_ns // step_ns, (end_ns - 1) // step_ns + 2, dtype=np.int64) * step_ns
    return Steps(edges_ns.clip(series.start_ns, series.end_ns))
