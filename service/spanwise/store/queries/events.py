"""Stored events: the stretches in which a bridge was loaded."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Text, or_, select, type_coerce

from spanwise.flags import Flag
from spanwise.results import Fault
from spanwise.signals.packing import unpack_event
from spanwise.site import Site
from spanwise.store.columns import from_ns, has_flag
from spanwise.store.queries import AnyRow
from spanwise.store.queries.filters import VehicleFilter
from spanwise.store.queries.paging import Page, Paging
from spanwise.store.queries.vehicles import StoredVehicle, vehicles_where
from spanwise.store.schema import event_signals, events, sensor_faults, site_revisions, vehicles


class StoredEvent(BaseModel):
    id: int
    start_time: datetime
    end_time: datetime
    vehicle_count: int
    flags: list[Flag]
    calibration_id: str | None = Field(description="Null for an event that has not been weighed.")
    software_version: str


class EventDetail(StoredEvent):
    vehicles: list[StoredVehicle]
    faults: dict[str, Fault] = Field(description="The channels that were found faulty.")


class ChannelSignal(BaseModel):
    channel: str
    unit: str
    values: list[float | None] = Field(description="With the zero removed; null is a missing sample.")


class EventSignals(BaseModel):
    start_time: datetime
    rate_hz: float
    channels: list[ChannelSignal]


def event_page(
    connection: Connection, site_id: str, wanted: VehicleFilter, paging: Paging
) -> Page[StoredEvent]:
    """Period and flags are the event's own; the other conditions must hold for one of its vehicles."""
    query = select(events).where(events.c.site_id == site_id)
    if wanted.flag:
        query = query.where(or_(*(has_flag(events.c.flags, flag) for flag in wanted.flag)))
    if wanted.flagged is not None:
        flags = type_coerce(events.c.flags, Text)
        query = query.where(flags != "" if wanted.flagged else flags == "")
    if conditions := [compare(vehicles.c[column], value) for column, compare, value in wanted.comparisons()]:
        query = query.where(
            select(vehicles.c.id).where(vehicles.c.event_id == events.c.id, *conditions).exists()
        )
    rows = connection.execute(paging.slice(query, events.c.start_ns, events.c.id, wanted)).all()
    own_rows, cursor = paging.cut(rows, "start_ns")
    return Page[StoredEvent](items=[_present(row) for row in own_rows], next=cursor)


def event_detail(connection: Connection, site_id: str, event_id: int) -> EventDetail | None:
    row = connection.execute(
        select(events).where(events.c.id == event_id, events.c.site_id == site_id)
    ).first()
    if row is None:
        return None
    faults = connection.execute(select(sensor_faults).where(sensor_faults.c.event_id == event_id))
    return EventDetail(
        **dict(_present(row)),
        faults={fault.channel: fault.fault for fault in faults},
        vehicles=vehicles_where(connection, vehicles.c.event_id == event_id),
    )


def signals_of_event(connection: Connection, site_id: str, event_id: int) -> EventSignals | None:
    row = connection.execute(
        select(events.c.start_ns, event_signals.c.packed, site_revisions.c.definition).where(
            events.c.id == event_id,
            events.c.site_id == site_id,
            event_signals.c.event_id == events.c.id,
            site_revisions.c.site_id == site_id,
            site_revisions.c.revision == events.c.site_revision,
        )
    ).first()
    if row is None:
        return None
    event = unpack_event(row.packed)
    channels = zip(Site.model_validate_json(row.definition).channels, event.values.T.tolist(), strict=True)
    return EventSignals(
        start_time=from_ns(row.start_ns),
        rate_hz=event.rate_hz,
        channels=[ChannelSignal(channel=each.id, unit=each.unit, values=values) for each, values in channels],
    )


def _present(row: AnyRow) -> StoredEvent:
    times = {"start_time": from_ns(row.start_ns), "end_time": from_ns(row.end_ns)}
    return StoredEvent.model_validate(row._asdict() | times)
