"""Vehicles, events and their signals."""

from typing import Annotated

from fastapi import APIRouter, Query

from spanwise.api.context import SITE_PATH, KnownSite, RowId, Service
from spanwise.api.problems import found
from spanwise.store.queries import events
from spanwise.store.queries.filters import VehicleFilter
from spanwise.store.queries.paging import Page, Paging
from spanwise.store.queries.traces import VehicleWithTraces, vehicle_with_traces
from spanwise.store.queries.vehicles import StoredVehicle, vehicle_page

router = APIRouter(prefix=SITE_PATH, tags=["vehicles"])


class FilteredPaging(Paging, VehicleFilter):
    pass


@router.get("/vehicles")
def list_vehicles(
    service: Service, site: KnownSite, query: Annotated[FilteredPaging, Query()]
) -> Page[StoredVehicle]:
    """Vehicles by entry time. Follow `next` until it is null."""
    with service.database.read() as connection:
        return vehicle_page(connection, service.ledger, site.id, query, query)


@router.get("/vehicles/{id}")
def get_vehicle(service: Service, site: KnownSite, id: RowId) -> VehicleWithTraces:
    """One vehicle with its measured, fitted and filtered traces."""
    with service.database.read() as connection:
        vehicle = vehicle_with_traces(connection, site.id, id)
    return found(vehicle, f"site {site.id} has no vehicle {id}; reprocessing gives vehicles new ids")


@router.get("/events")
def list_events(
    service: Service, site: KnownSite, query: Annotated[FilteredPaging, Query()]
) -> Page[events.StoredEvent]:
    """Events by start time. Period and flags are the event's; the rest must hold for one of its vehicles."""
    with service.database.read() as connection:
        return events.event_page(connection, site.id, query, query)


@router.get("/events/{id}")
def get_event(service: Service, site: KnownSite, id: RowId) -> events.EventDetail:
    """One event with its vehicles and faulty channels."""
    with service.database.read() as connection:
        event = events.event_detail(connection, site.id, id)
    return found(event, f"site {site.id} has no event {id}")


@router.get("/events/{id}/signals")
def get_event_signals(service: Service, site: KnownSite, id: RowId) -> events.EventSignals:
    """Every channel's samples during one event."""
    with service.database.read() as connection:
        signals = events.signals_of_event(connection, site.id, id)
    return found(signals, f"site {site.id} has no signals of event {id}; retention may have deleted them")
