"""Raising, clearing, acknowledging and listing alerts.

Changes need a `Database.write()` transaction. Writers take turns, so two workers cannot raise one twice.
"""

import logging

from pydantic import Field
from sqlalchemy import ColumnElement, Connection, insert, select, update

from spanwise.operations.alerts.kinds import AlertKind, Finding
from spanwise.operations.webhooks.registry import Happening, announce
from spanwise.store.queries import AnyRow
from spanwise.store.queries.alerts import StoredAlert, present_alert
from spanwise.store.queries.filters import Period
from spanwise.store.queries.paging import Page, Paging
from spanwise.store.schema import alerts

log = logging.getLogger(__name__)


class AlertQuery(Period, Paging):
    """The period is that in which they were raised."""

    kind: list[AlertKind] = Field([], description="Repeat it for any of several.")
    cleared: bool | None = Field(None, description="False for those whose cause lasts.")
    acknowledged: bool | None = None


def active_alerts(connection: Connection, site_id: str | None) -> dict[tuple[str, str], AnyRow]:
    """Those that have not cleared, by kind and subject. Without a site, the service's own."""
    rows = connection.execute(select(alerts).filter_by(site_id=site_id, cleared_ns=None))
    return {(row.kind, row.subject): row for row in rows}


def raise_alert(connection: Connection, site_id: str | None, finding: Finding, now_ns: int) -> None:
    """Does nothing if it is raised already."""
    if (finding.kind, finding.subject) in active_alerts(connection, site_id):
        return
    row = {"site_id": site_id, "kind": finding.kind, "subject": finding.subject, "raised_ns": now_ns}
    added = insert(alerts).values(**row, message=finding.message, details=finding.details)
    _tell(connection, "raised", connection.execute(added.returning(alerts)).one(), now_ns)


def reword_alert(connection: Connection, alert_id: int, finding: Finding) -> None:
    """Bring an alert up to date without telling anybody."""
    news = {"message": finding.message, "details": finding.details}
    connection.execute(update(alerts).filter_by(id=alert_id).values(news))


def clear_alert(connection: Connection, alert_id: int, now_ns: int) -> None:
    _mark(connection, alert_id, "cleared", now_ns)


def acknowledge_alert(connection: Connection, alert_id: int, by: str | None, now_ns: int) -> None:
    """The first acknowledgement stands."""
    _mark(connection, alert_id, "acknowledged", now_ns, acknowledged_by=by)


def _mark(connection: Connection, alert_id: int, step: Happening, now_ns: int, **more: object) -> None:
    column = f"{step}_ns"
    change = update(alerts).where(alerts.c.id == alert_id, alerts.c[column].is_(None))
    if row := connection.execute(change.values({column: now_ns, **more}).returning(alerts)).first():
        _tell(connection, step, row, now_ns)


def _tell(connection: Connection, step: Happening, row: AnyRow, now_ns: int) -> None:
    announce(connection, step, present_alert(row), now_ns)
    log.info("alert", extra={"step": step, "site": row.site_id, "kind": row.kind, "text": row.message})


def find_alert(connection: Connection, alert_id: int) -> StoredAlert | None:
    row = connection.execute(select(alerts).filter_by(id=alert_id)).first()
    return None if row is None else present_alert(row)


def alert_page(connection: Connection, site_id: str | None, wanted: AlertQuery) -> Page[StoredAlert]:
    """One site's alerts, or everybody's."""
    conditions: list[ColumnElement[bool]] = [alerts.c.site_id == site_id] if site_id else []
    if wanted.kind:
        conditions.append(alerts.c.kind.in_(wanted.kind))
    for column, is_set in (
        (alerts.c.cleared_ns, wanted.cleared),
        (alerts.c.acknowledged_ns, wanted.acknowledged),
    ):
        if is_set is not None:
            conditions.append(column.is_not(None) if is_set else column.is_(None))
    query = wanted.slice(select(alerts).where(*conditions), alerts.c.raised_ns, alerts.c.id, wanted)
    rows, cursor = wanted.cut(connection.execute(query).all(), "raised_ns")
    return Page[StoredAlert](items=[present_alert(row) for row in rows], next=cursor)
