"""Vehicles in the fixed-width MON format of BTLS, the bridge traffic load simulator."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import chain
from typing import Literal

from spanwise.site import Lane
from spanwise.store.queries.vehicles import StoredVehicle

log = logging.getLogger(__name__)

Calendar = Literal["btls", "real"]

BTLS_FIRST_YEAR = 2010
BTLS_MONTH_DAYS = 25
BTLS_YEAR_DAYS = 250
# The position across the lane is not measured; this is the middle of a lane of 3.6 m.
LATERAL_MM = 1800
_HEAD_WIDTHS = (9, 2, 2, 4, 2, 2, 5, 2, 2, 6, 3, 5, 1, 1, 4)
_AXLE_WIDTH = 5

_Numbering = Callable[[date], tuple[int, int, int]]


def mon_text(
    pages: Iterable[Sequence[StoredVehicle]], lanes: Sequence[Lane], calendar: Calendar
) -> Iterator[str]:
    places = _places(lanes)
    numbering: _Numbering | None = _real_date if calendar == "real" else None
    for page in filter(None, pages):
        numbering = numbering or _btls_dates(page[0].entry_time.date())
        yield "".join(_line(vehicle, places[vehicle.lane], numbering) for vehicle in page)


def _places(lanes: Sequence[Lane]) -> dict[int, tuple[int, int]]:
    """Each lane's number, from 1 within its direction, and its direction as 0 or 1."""
    return {
        lane_id: (number, code)
        for code, direction in enumerate(("forward", "backward"))
        for number, lane_id in enumerate(sorted(lane.id for lane in lanes if lane.direction == direction), 1)
    }


def _real_date(day: date) -> tuple[int, int, int]:
    return day.day, day.month, day.year


def _btls_dates(first: date) -> _Numbering:
    """Count days on from `first` in BTLS's calendar. It would lay the real 26th over next month's 1st."""
    years = max(first.year - BTLS_FIRST_YEAR, 0)
    start = years * BTLS_YEAR_DAYS + (first.month - 1) * BTLS_MONTH_DAYS + first.day - 1

    def renumber(day: date) -> tuple[int, int, int]:
        years, days = divmod(start + (day - first).days, BTLS_YEAR_DAYS)
        months, days = divmod(days, BTLS_MONTH_DAYS)
        return days + 1, months + 1, years + BTLS_FIRST_YEAR

    return renumber


def _line(vehicle: StoredVehicle, place: tuple[int, int], numbering: _Numbering) -> str:
    time = vehicle.entry_time + timedelta(microseconds=500)
    loads_kg = [round(load_t * 1000) for load_t in vehicle.axle_loads_t]
    spacings_mm = [round(spacing_m * 1000) for spacing_m in vehicle.axle_spacings_m]
    head = (
        vehicle.id % 10**9,
        *numbering(time.date()),
        *(time.hour, time.minute, time.second * 1000 + time.microsecond // 1000),
        *(len(loads_kg), len(vehicle.axle_groups), sum(loads_kg), round(vehicle.speed_kmh), sum(spacings_mm)),
        *place,
        LATERAL_MM,
    )
    # Without a spacing after it, BTLS drops the last axle.
    axles = list(chain.from_iterable(zip(loads_kg, [*spacings_mm, 0], strict=True)))
    widths = _HEAD_WIDTHS + (_AXLE_WIDTH,) * len(axles)
    line = "".join(f"{value:{width}d}" for value, width in zip([*head, *axles], widths, strict=True))
    if len(line) > sum(widths):
        log.warning("vehicle %d is left out of a MON export: a value does not fit its field", vehicle.id)
        return ""
    return line + "\n"
