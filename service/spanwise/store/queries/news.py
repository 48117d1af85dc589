"""What was stored after a given point. Ids become visible in order, so two numbers mark that point."""

from dataclasses import dataclass, replace
from typing import Self

from sqlalchemy import ColumnElement, Connection, func, select

from spanwise.store.queries.alerts import StoredAlert, present_alert
from spanwise.store.queries.vehicles import StoredVehicle, vehicles_where
from spanwise.store.schema import alerts, vehicles

MARK_PATTERN = r"^[0-9]{1,18}-[0-9]{1,18}$"
# Ids looked through in one snapshot.
BATCH = 1000


@dataclass(frozen=True)
class Mark:
    vehicle_id: int
    alert_id: int

    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(*map(int, text.split("-")))

    def __str__(self) -> str:
        return f"{self.vehicle_id}-{self.alert_id}"


@dataclass(frozen=True)
class News:
    """Each item with the mark just after it. `mark` is after everything looked at."""

    items: list[tuple[Mark, StoredVehicle | StoredAlert]]
    mark: Mark
    more: bool


def latest_mark(connection: Connection) -> Mark:
    ids = (select(func.coalesce(func.max(table.c.id), 0)).scalar_subquery() for table in (vehicles, alerts))
    return Mark(*connection.execute(select(*ids)).one())


def news_after(connection: Connection, mark: Mark, site_id: str | None) -> News:
    """New vehicles and raised alerts of one site or all. A reprocessed vehicle is no news."""
    latest = latest_mark(connection)
    # A mark beyond the latest comes from before a restore, and falls back to it.
    until = Mark(min(latest.vehicle_id, mark.vehicle_id + BATCH), min(latest.alert_id, mark.alert_id + BATCH))
    mark = Mark(min(mark.vehicle_id, until.vehicle_id), min(mark.alert_id, until.alert_id))
    items: list[tuple[Mark, StoredVehicle | StoredAlert]] = []
    if mark.vehicle_id < until.vehicle_id:
        conditions: list[ColumnElement[bool]] = [
            vehicles.c.id.between(mark.vehicle_id + 1, until.vehicle_id),
            vehicles.c.job_id.is_(None),
        ]
        if site_id:
            conditions.append(vehicles.c.site_id == site_id)
        for vehicle in vehicles_where(connection, *conditions):
            items.append((replace(mark, vehicle_id=vehicle.id), vehicle))
    if mark.alert_id < until.alert_id:
        query = select(alerts).where(alerts.c.id.between(mark.alert_id + 1, until.alert_id))
        if site_id:
            query = query.where((alerts.c.site_id == site_id) | alerts.c.site_id.is_(None))
        for row in connection.execute(query.order_by(alerts.c.id)):
            items.append((replace(until, alert_id=row.id), present_alert(row)))
    return News(items, until, more=until != latest)
