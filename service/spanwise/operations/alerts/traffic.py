"""Reads each of a site's vehicles once, for incidents and for drift."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

from pydantic import JsonValue
from sqlalchemy import Connection, func, select

from spanwise.operations.alerts.drift import Drift
from spanwise.operations.alerts.incidents import incidents_of, report_incidents
from spanwise.operations.alerts.kinds import AlertKind, Finding
from spanwise.operations.memory import Memory
from spanwise.operations.settings import OperationsSettings
from spanwise.site import Site
from spanwise.store.database import Database
from spanwise.store.queries import AnyRow
from spanwise.store.schema import sites, vehicles

BATCH_VEHICLES = 2000
# Reading a few vehicles again costs less than a commit at every check.
_UNSAVED_VEHICLES, _UNSAVED_IDS = 20, 10_000

_WORDING = {
    AlertKind.CALIBRATION_DRIFT: ("steer axle", "t", "Check the sensors, and calibrate again."),
    AlertKind.CUTOFF_DRIFT: ("cut-off", "Hz", "DAFs may be biased; check the speeds, surface and sensors."),
}


class _Seen(Memory):
    """`drifts` has each kind's lanes, under `calibration_id`."""

    task: ClassVar[str] = "traffic"
    after_id: int = 0
    calibration_id: str | None = None
    drifts: dict[AlertKind, dict[int, Drift]] = {}  # noqa: RUF012 - pydantic copies it.

    def add(self, kind: AlertKind, lane: int, value: float, batch_size: int) -> None:
        self.drifts.setdefault(kind, {}).setdefault(lane, Drift()).add(value, batch_size)


def check_traffic(database: Database, site: Site, settings: OperationsSettings, now_ns: int) -> list[Finding]:
    """Report the new vehicles' incidents, and return what has drifted."""
    with database.read() as connection:
        before = _Seen.load(connection, site.id)
        calibration_id = connection.scalar(select(sites.c.calibration_id).filter_by(id=site.id))
        rows, last_id = _new_vehicles(connection, site.id, before.after_id)
    is_same = calibration_id == before.calibration_id
    seen = before.model_copy(deep=True) if is_same else _Seen(calibration_id=calibration_id)
    seen.after_id = last_id
    _follow_drift(seen, rows, site, settings.alert_drift_lorries)
    incidents = [incident for row in rows for incident in incidents_of(row, settings)]
    if incidents or not is_same or len(rows) > _UNSAVED_VEHICLES or last_id > before.after_id + _UNSAVED_IDS:
        with database.write() as connection:
            # Otherwise another worker has reported them.
            if _Seen.load(connection, site.id) == before:
                seen.save(connection, site.id)
                report_incidents(connection, site.id, incidents, now_ns)
    return list(_drift_findings(seen, settings))


def relearn_drift(connection: Connection, site_id: str, kind: AlertKind, lane: int) -> None:
    """Take the lane's next lorries as the norm."""
    seen = _Seen.load(connection, site_id)
    seen.drifts.get(kind, {}).pop(lane, None)
    seen.save(connection, site_id)


def _new_vehicles(connection: Connection, site_id: str, after_id: int) -> tuple[Sequence[AnyRow], int]:
    """Also the id that has been reached. Reprocessed vehicles are no news."""
    later = (vehicles.c.site_id == site_id) & (vehicles.c.id > after_id)
    query = select(vehicles).where(later, vehicles.c.job_id.is_(None))
    rows = connection.execute(query.order_by(vehicles.c.id).limit(BATCH_VEHICLES)).all()
    if len(rows) == BATCH_VEHICLES:
        return rows, rows[-1].id
    return rows, connection.scalar(select(func.max(vehicles.c.id)).where(later)) or after_id


def _follow_drift(seen: _Seen, rows: Sequence[AnyRow], site: Site, batch_size: int) -> None:
    for row in rows:
        if row.selected and row.calibration_id == seen.calibration_id:
            if row.axle_count == site.reference.axles:
                seen.add(AlertKind.CALIBRATION_DRIFT, row.lane, row.axle_loads_t[0], batch_size)
            if row.own_cutoff_hz is not None:
                seen.add(AlertKind.CUTOFF_DRIFT, row.lane, row.own_cutoff_hz, batch_size)


def _drift_findings(seen: _Seen, settings: OperationsSettings) -> Iterator[Finding]:
    for kind, lanes in seen.drifts.items():
        is_weight = kind == AlertKind.CALIBRATION_DRIFT
        limit_pct = settings.alert_weight_drift_pct if is_weight else settings.alert_cutoff_drift_pct
        name, unit, remedy = _WORDING[kind]
        for lane, drift in lanes.items():
            if drift.norm is None or drift.is_steady(limit_pct):
                continue
            norm, mean, change_pct = drift.norm.mean, drift.latest[-1].mean, drift.shifts_pct()[-1]
            message = (
                f"The mean {name} in lane {lane} has moved by {change_pct:+.1f} %, "
                f"from {norm:.2f} to {mean:.2f} {unit}. {remedy}"
            )
            details: dict[str, JsonValue] = {
                "lane": lane,
                f"norm_{unit.lower()}": norm,
                f"mean_{unit.lower()}": mean,
                "change_pct": change_pct,
                "calibration_id": seen.calibration_id,
            }
            yield Finding(kind, f"lane {lane}", drift.has_drifted(limit_pct), message, details)
