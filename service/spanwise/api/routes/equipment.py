"""How well a site is monitored: gateways, sensors and coverage."""

from typing import Annotated

from fastapi import APIRouter, Query

from spanwise.api.context import SITE_PATH, KnownSite, Service
from spanwise.store.queries.coverage import Coverage, coverage
from spanwise.store.queries.filters import Period
from spanwise.store.queries.gateways import Gateway, site_gateways
from spanwise.store.queries.paging import Items
from spanwise.store.queries.sensors import Sensors, sensor_health

router = APIRouter(prefix=SITE_PATH, tags=["equipment"])


@router.get("/gateways")
def list_gateways(service: Service, site: KnownSite) -> Items[Gateway]:
    """Each gateway's nodes, loss, spool, clock, temperature and dominant frequency."""
    with service.database.read() as connection:
        return Items[Gateway](items=site_gateways(connection, site.id))


@router.get("/sensors")
def get_sensors(service: Service, site: KnownSite, query: Annotated[Period, Query()]) -> Sensors:
    """Each channel's state and the faults found in it."""
    with service.database.read() as connection:
        return sensor_health(connection, site, query)


@router.get("/coverage")
def get_coverage(service: Service, site: KnownSite, query: Annotated[Period, Query()]) -> Coverage:
    """How much of the period has data, and the gaps."""
    with service.database.read() as connection:
        return coverage(connection, site.id, query)
