"""Alerts and their acknowledgement."""

import time
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field
from sqlalchemy import Connection

from spanwise.api.access import Caller
from spanwise.api.context import SITE_PATH, KnownSite, RowId, Service
from spanwise.api.problems import found
from spanwise.operations.alerts.book import AlertQuery, acknowledge_alert, alert_page, find_alert
from spanwise.operations.alerts.relearn import relearn
from spanwise.site import Settings
from spanwise.store.queries.alerts import StoredAlert
from spanwise.store.queries.paging import Page

router = APIRouter(tags=["alerts"])


class Acknowledgement(Settings):
    relearn: bool = Field(
        False, description="Also accept a drift or a frequency change as the new normal, which clears it."
    )


@router.get("/api/v1/alerts")
def list_alerts(service: Service, query: Annotated[AlertQuery, Query()]) -> Page[StoredAlert]:
    """The alerts of every site, and those of the service itself."""
    with service.database.read() as connection:
        return alert_page(connection, None, query)


@router.get(SITE_PATH + "/alerts")
def list_site_alerts(
    service: Service, site: KnownSite, query: Annotated[AlertQuery, Query()]
) -> Page[StoredAlert]:
    with service.database.read() as connection:
        return alert_page(connection, site.id, query)


@router.get("/api/v1/alerts/{id}")
def get_alert(service: Service, id: RowId) -> StoredAlert:
    with service.database.read() as connection:
        return _stored(connection, id)


@router.post("/api/v1/alerts/{id}/acknowledge")
def acknowledge(
    service: Service, caller: Caller, id: RowId, query: Annotated[Acknowledgement, Query()]
) -> StoredAlert:
    """Record that somebody has seen it. It clears when its cause ends, and is not raised again till then."""
    now_ns = time.time_ns()
    with service.database.write() as connection:
        alert = _stored(connection, id)
        acknowledge_alert(connection, id, caller.name if caller else None, now_ns)
        if query.relearn:
            relearn(connection, alert, now_ns)
        return _stored(connection, id)


def _stored(connection: Connection, alert_id: int) -> StoredAlert:
    return found(
        find_alert(connection, alert_id), f"there is no alert {alert_id}; GET /api/v1/alerts lists them"
    )
