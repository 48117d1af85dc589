"""A site's calibrations, and when each was in force."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from spanwise.store.columns import from_ns
from spanwise.store.schema import calibration_history, calibrations
from spanwise.store.sites import Origin
from spanwise.weighing.calibration import Calibration


class StoredCalibration(BaseModel):
    id: str
    origin: Origin
    added_time: datetime
    in_force: bool
    summary: dict[str, object] = Field(
        description="Method, lanes, first mode, corrections and COST 323 class."
    )


class Term(BaseModel):
    """By the service's clock: a vehicle's own `calibration_id` says which weighed it."""

    calibration_id: str | None = Field(description="Null for a time without one.")
    since_time: datetime
    until_time: datetime | None


class Calibrations(BaseModel):
    items: list[StoredCalibration]
    history: list[Term] = Field(description="Oldest first.")


def site_calibrations(connection: Connection, site_id: str) -> Calibrations:
    changes = connection.execute(
        select(calibration_history).filter_by(site_id=site_id).order_by(calibration_history.c.id)
    ).all()
    times = [from_ns(change.since_ns) for change in changes]
    history = [
        Term(calibration_id=change.calibration_id, since_time=since, until_time=until)
        for change, since, until in zip(changes, times, [*times[1:], None], strict=False)
    ]
    current = history[-1].calibration_id if history else None
    query = select(calibrations).filter_by(site_id=site_id)
    items = [
        StoredCalibration(
            id=row.id,
            origin=row.origin,
            added_time=from_ns(row.added_ns),
            in_force=row.id == current,
            summary=Calibration.from_json(row.document).summary(),
        )
        for row in connection.execute(query.order_by(calibrations.c.added_ns))
    ]
    return Calibrations(items=items, history=history)
