"""Frequencies, damping, vibration and fatigue."""

from typing import Annotated

from fastapi import APIRouter, Query

from spanwise.api.context import SITE_PATH, KnownSite, Service
from spanwise.store.queries.fatigue import FatigueReport, fatigue
from spanwise.store.queries.filters import Period
from spanwise.store.queries.paging import Page, Paging
from spanwise.store.queries.steps import Series
from spanwise.store.queries.structure import StoredWindow, StructurePoint, structure_series, window_page

router = APIRouter(prefix=SITE_PATH, tags=["structure"])


class PeriodPaging(Paging, Period):
    pass


@router.get("/structure")
def list_windows(
    service: Service, site: KnownSite, query: Annotated[PeriodPaging, Query()]
) -> Page[StoredWindow]:
    """Each window's modes, vibration by accelerometer and rainflow cycles by gauge."""
    with service.database.read() as connection:
        return window_page(connection, site.id, query, query)


@router.get("/series/structure")
def get_structure_series(
    service: Service, site: KnownSite, query: Annotated[Series, Query()]
) -> list[StructurePoint]:
    """The structural trends as a flat time series, as Grafana reads it."""
    with service.database.read() as connection:
        return structure_series(connection, site.id, query)


@router.get("/fatigue")
def get_fatigue(service: Service, site: KnownSite, query: Annotated[Period, Query()]) -> FatigueReport:
    """Rainflow histogram and Miner damage of each strain gauge."""
    with service.database.read() as connection:
        return fatigue(connection, site, query)
