"""Counts, overloads and load spectra, for any period and lane."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query
from pydantic import Field

from spanwise.api.context import SITE_PATH, KnownSite, Service
from spanwise.api.limits import take_turns
from spanwise.store.queries import traffic
from spanwise.store.queries.filters import Scope
from spanwise.store.queries.selection import select_vehicles

router = APIRouter(prefix=SITE_PATH, tags=["traffic"], dependencies=[Depends(take_turns)])


class SpectraQuery(Scope):
    bin_t: float = Field(1.0, ge=0.1, le=100)


@router.get("/traffic")
def get_traffic(service: Service, site: KnownSite, query: Annotated[Scope, Query()]) -> traffic.Traffic:
    """Vehicles and overloads counted by lane, class, axles and flag."""
    with service.database.read() as connection:
        chosen = select_vehicles(connection, service.ledger, site.id, query)
    return traffic.traffic(chosen)


@router.get("/spectra")
def get_spectra(
    service: Service, site: KnownSite, query: Annotated[SpectraQuery, Query()]
) -> traffic.Spectra:
    """Spectra of gross weight, axle load and group load."""
    with service.database.read() as connection:
        chosen = select_vehicles(connection, service.ledger, site.id, query)
    return traffic.spectra(chosen, query.bin_t)


@router.get("/series/traffic")
def get_traffic_series(
    service: Service, site: KnownSite, query: Annotated[traffic.TrafficSeries, Query()]
) -> list[traffic.TrafficPoint]:
    """Traffic and DAF as a flat time series, as Grafana reads it."""
    with service.database.read() as connection:
        return traffic.traffic_series(connection, service.ledger, site.id, query)
