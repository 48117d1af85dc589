"""Storing what the analysis finds, and reading events back to analyse them again.

Every function here that writes needs a `Database.write()` transaction.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, insert, select, update

from spanwise.dynamics.health import HealthWindow
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.results import EventResult, Vehicle
from spanwise.signals.packing import pack_event, pack_trace, unpack_event
from spanwise.store.columns import NS_PER_S
from spanwise.store.cutoffs import LiveCutoffs, finite_daf
from spanwise.store.schema import (
    event_signals,
    events,
    sensor_faults,
    staged_vehicles,
    structure_windows,
    traces,
    vehicles,
)
from spanwise.store.sites import Registered
from spanwise.version import __version__


@dataclass(frozen=True)
class StoredEvent:
    """An event read back; `start_ns` is the time of its first row."""

    id: int
    site_id: str
    start_ns: int
    calibration_id: str | None
    event: Event


def add_event(
    connection: Connection,
    registered: Registered,
    result: EventResult,
    start_ns: int,
    *,
    stream_id: int | None = None,
    found_row: int | None = None,
) -> int:
    """Store an event with its signals, faults, vehicles and traces, and return its id.

    `registered` is the site and calibration that gave the result. Vehicles get their DAF here.
    """
    result, event = storable(result), result.event
    row = {
        "site_id": registered.site.id,
        "site_revision": registered.revision,
        "stream_id": stream_id,
        "found_row": found_row,
        "start_ns": start_ns,
        "end_ns": start_ns + round(event.duration_s * NS_PER_S),
        "first_row": event.start_index,
        "end_row": event.start_index + len(event.values),
        **_outcome(result, registered.calibration_id),
    }
    event_id: int = connection.execute(insert(events).returning(events.c.id), row).scalar_one()
    connection.execute(insert(event_signals), {"event_id": event_id, "packed": pack_event(event)})
    stored = StoredEvent(event_id, registered.site.id, start_ns, None, event)
    _add_faults(connection, stored, result)
    if registered.calibration_id and result.vehicles:
        rows = _vehicle_rows(connection, stored, result, registered.calibration_id, None)
        connection.execute(insert(vehicles), rows)
    return event_id


def load_events(
    connection: Connection, *conditions: ColumnElement[bool], limit: int, latest: bool = False
) -> list[StoredEvent]:
    """The first (or latest) `events` by id that meet the conditions and still have their signals."""
    query = select(events, event_signals.c.packed).join(event_signals).where(*conditions)
    rows = connection.execute(query.order_by(events.c.id.desc() if latest else events.c.id).limit(limit))
    return [
        StoredEvent(row.id, row.site_id, row.start_ns, row.calibration_id, unpack_event(row.packed))
        for row in rows
    ]


def weigh_stored(
    connection: Connection, stored: StoredEvent, result: EventResult, calibration_id: str
) -> None:
    """Give an event that had no calibration its vehicles, unless it was weighed or withdrawn meanwhile."""
    result = storable(result)
    unweighed = update(events).where(events.c.id == stored.id, events.c.calibration_id.is_(None))
    if connection.execute(unweighed, _outcome(result, calibration_id)).rowcount:
        connection.execute(delete(sensor_faults).filter_by(event_id=stored.id))
        _add_faults(connection, stored, result)
        if result.vehicles:
            connection.execute(
                insert(vehicles), _vehicle_rows(connection, stored, result, calibration_id, None)
            )


def stage_vehicles(
    connection: Connection, stored: StoredEvent, result: EventResult, calibration_id: str, job_id: int
) -> None:
    """Put an event's new vehicles in `staged_vehicles`, and their traces in `traces`."""
    if (result := storable(result)).vehicles:
        rows = _vehicle_rows(connection, stored, result, calibration_id, job_id)
        connection.execute(insert(staged_vehicles), rows)


def withdraw_events(connection: Connection, site_id: str, event_ids: Sequence[int]) -> None:
    """Remove events that were made from incomplete data, with all that came from them."""
    if not event_ids:
        return
    gone = connection.execute(delete(vehicles).where(vehicles.c.event_id.in_(event_ids)).returning(vehicles))
    counted, trace_ids = defaultdict(list), []
    for row in gone.all():
        trace_ids.append(row.trace_id)
        if row.selected and row.own_cutoff_hz is not None:
            counted[row.calibration_id].append((row.lane, row.own_cutoff_hz))
    for calibration_id, crossings in counted.items():
        LiveCutoffs(connection, site_id, calibration_id).forget(crossings)
    connection.execute(delete(traces).where(traces.c.id.in_(trace_ids)))
    connection.execute(delete(events).where(events.c.id.in_(event_ids)))


def add_window(
    connection: Connection, site_id: str, window: HealthWindow, start_ns: int, stream_id: int | None = None
) -> int:
    first = window.modes[0] if window.modes else None
    row = {
        **window.model_dump(exclude={"start_s", "duration_s"}),
        "site_id": site_id,
        "stream_id": stream_id,
        "start_ns": start_ns,
        "end_ns": start_ns + round(window.duration_s * NS_PER_S),
        "frequency_hz": first and first.frequency_hz,
        "damping_ratio": first and first.damping_ratio,
        "software_version": __version__,
    }
    added = connection.execute(insert(structure_windows).returning(structure_windows.c.id), row)
    window_id: int = added.scalar_one()
    return window_id


def storable(result: EventResult) -> EventResult:
    """A result with a number that is not finite is a failed analysis, and must not block its stream."""
    try:
        json.dumps([_fields(vehicle) for vehicle in result.vehicles], allow_nan=False, default=float)
    except ValueError:
        return replace(result, vehicles=(), flags=(*result.flags, Flag.ANALYSIS_FAILED))
    return result


def _fields(vehicle: Vehicle) -> dict[str, Any]:
    fields = asdict(replace(vehicle, trace=None))
    del fields["trace"]
    return fields


def _outcome(result: EventResult, calibration_id: str | None) -> dict[str, object]:
    return {
        "flags": result.flags,
        "vehicle_count": len(result.vehicles),
        "calibration_id": calibration_id,
        "software_version": __version__,
    }


def _add_faults(connection: Connection, stored: StoredEvent, result: EventResult) -> None:
    where = {"event_id": stored.id, "site_id": stored.site_id, "time_ns": stored.start_ns}
    if result.faults:
        rows = [{**where, "channel": channel, "fault": fault} for channel, fault in result.faults.items()]
        connection.execute(insert(sensor_faults), rows)


def _vehicle_rows(
    connection: Connection, stored: StoredEvent, result: EventResult, calibration_id: str, job_id: int | None
) -> list[dict[str, Any]]:
    live = LiveCutoffs(connection, stored.site_id, calibration_id)
    is_new = stored.calibration_id != calibration_id
    live.learn((v.lane, v.own_cutoff_hz if v.selected and is_new else None) for v in result.vehicles)
    made_by = {"calibration_id": calibration_id, "software_version": __version__, "job_id": job_id}
    return [
        {**_vehicle_row(connection, stored, vehicle, live.cutoff_hz(vehicle.lane)), **made_by}
        for vehicle in result.vehicles
    ]


def _vehicle_row(
    connection: Connection, stored: StoredEvent, vehicle: Vehicle, cutoff_hz: float | None
) -> dict[str, Any]:
    row = _fields(vehicle)
    for name in ("entry", "exit"):
        row[f"{name}_ns"] = stored.start_ns + round((row.pop(f"{name}_s") - stored.event.start_s) * NS_PER_S)
    row |= {"trace_id": None, "cutoff_hz": None, "daf": None}
    if vehicle.trace:
        trace = {"site_id": stored.site_id, "entry_ns": row["entry_ns"], "packed": pack_trace(vehicle.trace)}
        row["trace_id"] = connection.execute(insert(traces).returning(traces.c.id), trace).scalar_one()
        if cutoff_hz is not None and vehicle.own_cutoff_hz is not None:
            row |= {"cutoff_hz": cutoff_hz, "daf": finite_daf(vehicle.trace, cutoff_hz)}
    return row | {
        "site_id": stored.site_id,
        "event_id": stored.id,
        "axle_count": len(vehicle.axle_loads_t),
        "selected": vehicle.selected,
        "overloaded": bool(vehicle.overloads),
    }
