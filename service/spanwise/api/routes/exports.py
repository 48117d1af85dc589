"""Downloads of any size."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import Field

from spanwise.api.context import SITE_PATH, Context, KnownSite, Service
from spanwise.api.exports.mon import Calendar, mon_text
from spanwise.api.exports.table import csv_text
from spanwise.store.queries.filters import VehicleFilter
from spanwise.store.queries.paging import MAX_PAGE, Paging
from spanwise.store.queries.sites import every_lane
from spanwise.store.queries.vehicles import StoredVehicle, vehicle_page

router = APIRouter(prefix=SITE_PATH, tags=["exports"])


class CsvFile(StreamingResponse):
    media_type = "text/csv"


class MonFile(StreamingResponse):
    media_type = "text/plain"


class MonQuery(VehicleFilter):
    calendar: Calendar = Field(
        "btls", description="`btls` counts days in BTLS's 25-day months and 10-month years; `real` does not."
    )


@router.get("/vehicles.csv", response_class=CsvFile)
def export_csv(service: Service, site: KnownSite, query: Annotated[VehicleFilter, Query()]) -> CsvFile:
    """Every matching vehicle, oldest first. A list's values share a cell, with spaces between."""
    return CsvFile(csv_text(_pages(service, site.id, query)), headers=_attachment(f"{site.id}-vehicles.csv"))


@router.get("/vehicles.mon", response_class=MonFile)
def export_mon(service: Service, site: KnownSite, query: Annotated[MonQuery, Query()]) -> MonFile:
    """Every matching vehicle for BTLS. MON has no place for flags: consider `flagged=false`."""
    with service.database.read() as connection:
        lanes = every_lane(connection, site.id)
    text = mon_text(_pages(service, site.id, query), lanes, query.calendar)
    return MonFile(text, headers=_attachment(f"{site.id}-vehicles.mon"))


def _attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def _pages(service: Context, site_id: str, wanted: VehicleFilter) -> Iterator[list[StoredVehicle]]:
    """Each page has a snapshot of its own, so a stalled download holds nothing in the database."""
    cursor: str | None = ""
    while cursor is not None:
        with service.database.read() as connection:
            page = vehicle_page(
                connection, service.ledger, site_id, wanted, Paging(limit=MAX_PAGE, cursor=cursor)
            )
        yield page.items
        cursor = page.next
