"""What a caller may ask for: periods, lanes and kinds of vehicle."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from operator import eq, ge, le
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from sqlalchemy import ColumnElement

from spanwise.flags import Flag
from spanwise.site import Settings
from spanwise.store.columns import to_ns

# Nanoseconds in 64 bits end in 2262.
FIRST_YEAR, LAST_YEAR = 1970, 2200
END_OF_TIME_NS = to_ns(datetime(LAST_YEAR + 2, 1, 1, tzinfo=UTC))


def _no_bare_number(given: object) -> object:
    """Pydantic would take 2025 or 20250601 for seconds since 1970."""
    if isinstance(given, int | float) or (isinstance(given, str) and re.fullmatch(r"[-+]?[\d.eE+]+", given)):
        raise ValueError("a bare number is no time; write it as 2025-06-01 or 2025-06-01T08:00:00Z")
    return given


def _storable(time: datetime) -> datetime:
    time = time if time.tzinfo else time.replace(tzinfo=UTC)
    if time < datetime(FIRST_YEAR, 1, 1, tzinfo=UTC) or time.year > LAST_YEAR:
        raise ValueError(f"give a time in the years {FIRST_YEAR} to {LAST_YEAR}")
    return time.astimezone(UTC)


Time = Annotated[datetime, BeforeValidator(_no_bare_number), AfterValidator(_storable)]
Small = Annotated[int, Field(ge=0, le=999)]
Compare = Callable[[Any, Any], Any]
Comparison = tuple[str, Compare, float]


class Period(Settings):
    """A half-open range of time; a side that is left out is open."""

    start: Time | None = Field(None, description="Included. ISO 8601; UTC unless it names a zone.")
    end: Time | None = Field(None, description="Excluded.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError("start is not before end; swap them")
        return self

    @property
    def start_ns(self) -> int:
        return to_ns(self.start) if self.start else 0

    @property
    def end_ns(self) -> int:
        return to_ns(self.end) if self.end else END_OF_TIME_NS

    def holds(self, time_ns: ColumnElement[int]) -> ColumnElement[bool]:
        return (time_ns >= self.start_ns) & (time_ns < self.end_ns)


class Scope(Period):
    """The vehicles that entered the bridge in a period, in one lane or all."""

    lane: Small | None = None


class VehicleFilter(Scope):
    """Every condition that is given must hold. Bounds are inclusive."""

    cost323_class: Small | None = None
    fhwa_class: Small | None = None
    axles: Small | None = Field(None, description="The number of axles.")
    min_gvw_t: float | None = None
    max_gvw_t: float | None = None
    min_daf: float | None = None
    max_daf: float | None = None
    flag: list[Flag] = Field([], description="Has this flag; repeat it for any of several.")
    flagged: bool | None = Field(None, description="Has some flag, or none.")
    selected: bool | None = Field(None, description="Counts towards the cut-off and DAF_p.")
    overloaded: bool | None = None

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        for name, low, high in (
            ("gvw_t", self.min_gvw_t, self.max_gvw_t),
            ("daf", self.min_daf, self.max_daf),
        ):
            if low is not None and high is not None and low > high:
                raise ValueError(f"min_{name} is above max_{name}; swap them")
        return self

    def comparisons(self) -> list[Comparison]:
        """The conditions besides period and flags, in a form that SQL and arrays can both apply."""
        every: list[tuple[str, Compare, float | None]] = [
            ("lane", eq, self.lane),
            ("cost323_class", eq, self.cost323_class),
            ("fhwa_class", eq, self.fhwa_class),
            ("axle_count", eq, self.axles),
            ("selected", eq, self.selected),
            ("overloaded", eq, self.overloaded),
            ("gvw_t", ge, self.min_gvw_t),
            ("gvw_t", le, self.max_gvw_t),
            ("daf", ge, self.min_daf),
            ("daf", le, self.max_daf),
        ]
        return [(column, compare, value) for column, compare, value in every if value is not None]

    @property
    def is_period_only(self) -> bool:
        return not self.comparisons() and not self.flag and self.flagged is None
