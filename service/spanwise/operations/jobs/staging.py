"""Where a job's results wait until they are whole, and how they then replace the old."""

from collections.abc import Sequence

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from spanwise.results import EventResult
from spanwise.signals.packing import unpack_trace
from spanwise.store.cutoffs import LiveCutoffs, finite_daf
from spanwise.store.queries import AnyRow
from spanwise.store.results import StoredEvent, stage_vehicles
from spanwise.store.schema import (
    cutoffs,
    events,
    sensor_faults,
    staged_events,
    staged_vehicles,
    traces,
    vehicles,
)
from spanwise.version import __version__

DAF_BATCH = 200
SWAP_EVENTS = 2000
DISCARD_BATCH = 500

_LANE = (
    (cutoffs.c.site_id == staged_vehicles.c.site_id)
    & (cutoffs.c.calibration_id == staged_vehicles.c.calibration_id)
    & (cutoffs.c.lane == staged_vehicles.c.lane)
)
_HAS_OTHER_CUTOFF = staged_vehicles.c.own_cutoff_hz.is_not(
    None
) & staged_vehicles.c.cutoff_hz.is_distinct_from(cutoffs.c.cutoff_hz)


def stage(
    connection: Connection, job_id: int, stored: StoredEvent, result: EventResult, calibration_id: str
) -> None:
    """Does nothing for an event that late data has replaced meanwhile."""
    if connection.scalar(select(events.c.id).filter_by(id=stored.id)):
        outcome = {"flags": result.flags, "vehicle_count": len(result.vehicles), "faults": result.faults}
        connection.execute(insert(staged_events), {"event_id": stored.id, "job_id": job_id, **outcome})
        stage_vehicles(connection, stored, result, calibration_id, job_id)


def revised_dafs(connection: Connection, job_id: int, after_id: int) -> list[dict[str, float | None]]:
    """The second pass anew, for a batch of vehicles that were staged under an earlier cut-off or none."""
    query = (
        select(staged_vehicles.c.id, cutoffs.c.cutoff_hz, traces.c.packed)
        .join_from(staged_vehicles, cutoffs, _LANE)
        .join(traces, traces.c.id == staged_vehicles.c.trace_id)
        .where(staged_vehicles.c.job_id == job_id, staged_vehicles.c.id > after_id, _HAS_OTHER_CUTOFF)
        .order_by(staged_vehicles.c.id)
    )
    return [
        {
            "of_id": row.id,
            "cutoff_hz": row.cutoff_hz,
            "daf": finite_daf(unpack_trace(row.packed), row.cutoff_hz),
        }
        for row in connection.execute(query.limit(DAF_BATCH)).all()
    ]


def store_dafs(connection: Connection, revised: Sequence[dict[str, float | None]]) -> None:
    connection.execute(update(staged_vehicles).where(staged_vehicles.c.id == bindparam("of_id")), revised)


def swap_some(connection: Connection, site_id: str, job_id: int, calibration_id: str) -> bool:
    """Replace the results of a batch of events by the staged ones, and return whether there were any."""
    query = select(staged_events, events.c.start_ns).join(events).where(staged_events.c.job_id == job_id)
    if not (
        outcomes := connection.execute(query.order_by(staged_events.c.event_id).limit(SWAP_EVENTS)).all()
    ):
        return False
    event_ids = [outcome.event_id for outcome in outcomes]
    old, new = vehicles.c.event_id.in_(event_ids), staged_vehicles.c.event_id.in_(event_ids)
    connection.execute(delete(traces).where(traces.c.id.in_(select(vehicles.c.trace_id).where(old))))
    connection.execute(delete(vehicles).where(old))
    columns = [column for column in staged_vehicles.c if column.name != "id"]
    moved = select(*columns).where(new).order_by(staged_vehicles.c.id)
    connection.execute(insert(vehicles).from_select([column.name for column in columns], moved))
    # Live traffic may have moved a provisional cut-off since the DAFs were staged.
    if connection.scalar(
        select(staged_vehicles.c.id).join(cutoffs, _LANE).where(new, _HAS_OTHER_CUTOFF).limit(1)
    ):
        LiveCutoffs(connection, site_id, calibration_id).check_all_vehicles()
    _swap_outcomes(connection, site_id, outcomes, calibration_id)
    connection.execute(delete(staged_vehicles).where(new))
    connection.execute(delete(staged_events).where(staged_events.c.event_id.in_(event_ids)))
    return True


def _swap_outcomes(
    connection: Connection, site_id: str, outcomes: Sequence[AnyRow], calibration_id: str
) -> None:
    one = update(events).where(events.c.id == bindparam("of_id"))
    connection.execute(
        one.values(calibration_id=calibration_id, software_version=__version__),
        [{"of_id": row.event_id, "flags": row.flags, "vehicle_count": row.vehicle_count} for row in outcomes],
    )
    connection.execute(
        delete(sensor_faults).where(sensor_faults.c.event_id.in_([row.event_id for row in outcomes]))
    )
    if faults := [
        {
            "event_id": row.event_id,
            "site_id": site_id,
            "time_ns": row.start_ns,
            "channel": channel,
            "fault": fault,
        }
        for row in outcomes
        for channel, fault in row.faults.items()
    ]:
        connection.execute(insert(sensor_faults), faults)


def discard(connection: Connection, job_id: int) -> bool:
    """Delete a batch of what is still staged, and return whether there was any."""
    rows = connection.execute(
        select(staged_vehicles.c.id, staged_vehicles.c.trace_id).filter_by(job_id=job_id).limit(DISCARD_BATCH)
    ).all()
    connection.execute(delete(traces).where(traces.c.id.in_([row.trace_id for row in rows])))
    connection.execute(delete(staged_vehicles).where(staged_vehicles.c.id.in_([row.id for row in rows])))
    some = select(staged_events.c.event_id).filter_by(job_id=job_id).limit(DISCARD_BATCH)
    gone = connection.execute(delete(staged_events).where(staged_events.c.event_id.in_(some.correlate(None))))
    return bool(rows or gone.rowcount)
