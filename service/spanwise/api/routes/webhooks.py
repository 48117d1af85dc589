"""Webhooks. Their URLs are often secrets, so even reading them takes an administrator."""

import time
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from sqlalchemy import Connection

from spanwise.api.access import require_admin
from spanwise.api.context import RowId, Service, named_site
from spanwise.api.problems import Refusal, found
from spanwise.operations.webhooks import registry
from spanwise.operations.webhooks.registry import MOST_WEBHOOKS, Delivery, NewWebhook, Subscription, Webhook
from spanwise.store.queries.paging import Items, Page, Paging

router = APIRouter(prefix="/api/v1/webhooks", tags=["webhooks"], dependencies=[Depends(require_admin)])


@router.get("")
def list_webhooks(service: Service) -> Items[Webhook]:
    with service.database.read() as connection:
        return Items[Webhook](items=registry.list_webhooks(connection))


@router.post("", status_code=201)
def add_webhook(service: Service, body: Subscription) -> NewWebhook:
    """Have each alert posted to a URL when it is raised, acknowledged and cleared."""
    if body.site_id:
        named_site(service, body.site_id)
    with service.database.write() as connection:
        if len(registry.list_webhooks(connection)) >= MOST_WEBHOOKS:
            raise Refusal(409, f"there are {MOST_WEBHOOKS} webhooks, which is the limit; delete one")
        return registry.add_webhook(connection, body)


@router.delete("/{id}", status_code=204)
def delete_webhook(service: Service, id: RowId) -> None:
    """Deliveries that still wait are dropped."""
    with service.database.write() as connection:
        registry.remove_webhook(connection, _stored(connection, id).id)


@router.post("/{id}/test", status_code=202)
def test_webhook(service: Service, id: RowId) -> Delivery:
    """Queue a delivery without an alert."""
    with service.database.write() as connection:
        return registry.enqueue(connection, _stored(connection, id).id, "test", None, time.time_ns())


@router.get("/{id}/deliveries")
def list_deliveries(service: Service, id: RowId, query: Annotated[Paging, Query()]) -> Page[Delivery]:
    with service.database.read() as connection:
        return registry.delivery_page(connection, _stored(connection, id).id, query)


def _stored(connection: Connection, webhook_id: int) -> Webhook:
    missing = f"there is no webhook {webhook_id}; GET /api/v1/webhooks lists them"
    return found(registry.find_webhook(connection, webhook_id), missing)
