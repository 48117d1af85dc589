"""Webhooks and their queue. A delivery is queued in the transaction that changes its alert."""

import secrets
import time
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field, HttpUrl
from sqlalchemy import Connection, delete, insert, select

from spanwise.operations.alerts.kinds import AlertKind
from spanwise.site import SITE_ID_PATTERN, Settings
from spanwise.store.columns import from_ns
from spanwise.store.queries import AnyRow
from spanwise.store.queries.alerts import StoredAlert
from spanwise.store.queries.filters import Period
from spanwise.store.queries.paging import Page, Paging
from spanwise.store.schema import webhook_deliveries as deliveries
from spanwise.store.schema import webhooks

MOST_WEBHOOKS = 200

Happening = Literal["raised", "cleared", "acknowledged", "test"]


class Subscription(Settings):
    url: HttpUrl
    site_id: str | None = Field(
        None, pattern=SITE_ID_PATTERN, description="Null for every site, and the service itself."
    )
    kinds: list[AlertKind] = Field([], max_length=100, description="Empty for every kind.")


class Webhook(BaseModel):
    id: int
    url: str
    site_id: str | None
    kinds: list[AlertKind]
    created_time: datetime


class NewWebhook(Webhook):
    secret: str = Field(description="The key of each delivery's signature. It is shown only now.")


class Delivery(BaseModel):
    id: int
    alert_id: int | None
    event: Happening
    state: Literal["pending", "delivered", "given_up"]
    attempts: int
    last_error: str | None
    created_time: datetime
    due_time: datetime | None = Field(description="Of the next attempt.")
    delivered_time: datetime | None


def add_webhook(connection: Connection, wanted: Subscription) -> NewWebhook:
    row = {
        **wanted.model_dump(mode="json"),
        "secret": secrets.token_urlsafe(32),
        "created_ns": time.time_ns(),
    }
    added = connection.execute(insert(webhooks).values(row).returning(webhooks)).one()
    return NewWebhook(**dict(_present(added)), secret=added.secret)


def list_webhooks(connection: Connection) -> list[Webhook]:
    return [_present(row) for row in connection.execute(select(webhooks).order_by(webhooks.c.id))]


def find_webhook(connection: Connection, webhook_id: int) -> Webhook | None:
    row = connection.execute(select(webhooks).filter_by(id=webhook_id)).first()
    return None if row is None else _present(row)


def remove_webhook(connection: Connection, webhook_id: int) -> None:
    """What still waits for it goes too."""
    connection.execute(delete(webhooks).filter_by(id=webhook_id))


def announce(connection: Connection, event: Happening, alert: StoredAlert, now_ns: int) -> None:
    for webhook in list_webhooks(connection):
        if webhook.site_id in (None, alert.site_id) and (not webhook.kinds or alert.kind in webhook.kinds):
            enqueue(connection, webhook.id, event, alert, now_ns)


def enqueue(
    connection: Connection, webhook_id: int, event: Happening, alert: StoredAlert | None, now_ns: int
) -> Delivery:
    row = insert(deliveries).values(
        webhook_id=webhook_id,
        alert_id=alert.id if alert else None,
        event=event,
        body={"event": event, "alert": alert.model_dump(mode="json") if alert else None},
        attempts=0,
        created_ns=now_ns,
        due_ns=now_ns,
    )
    return _present_delivery(connection.execute(row.returning(deliveries)).one())


def delivery_page(connection: Connection, webhook_id: int, paging: Paging) -> Page[Delivery]:
    query = select(deliveries).filter_by(webhook_id=webhook_id)
    found = connection.execute(paging.slice(query, deliveries.c.created_ns, deliveries.c.id, Period())).all()
    rows, cursor = paging.cut(found, "created_ns")
    return Page[Delivery](items=[_present_delivery(row) for row in rows], next=cursor)


def _present(row: AnyRow) -> Webhook:
    return Webhook.model_validate(row._asdict() | {"created_time": from_ns(row.created_ns)})


def _present_delivery(row: AnyRow) -> Delivery:
    fields = row._asdict()
    for step in ("created", "due", "delivered"):
        fields[f"{step}_time"] = fields[f"{step}_ns"] and from_ns(fields[f"{step}_ns"])
    fields["state"] = "delivered" if row.delivered_ns else "pending" if row.due_ns else "given_up"
    return Delivery.model_validate(fields)
