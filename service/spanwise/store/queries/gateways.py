"""What each gateway last said about itself."""

import time
from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, Connection, select

from spanwise.store.columns import NS_PER_S, from_ns
from spanwise.store.schema import gateways
from spanwise_edge.status import Status

SILENT_AFTER_S = 60


class Gateway(BaseModel):
    name: str
    online: bool = Field(description=f"False after its last will, or {SILENT_AFTER_S} s without a status.")
    received_time: datetime
    status: Status = Field(description="Its last full report, which is old news once it is offline.")


def is_online() -> ColumnElement[bool]:
    # A last will is lost if the broker dies with the gateway, so silence counts as well.
    return gateways.c.online & (gateways.c.received_ns > time.time_ns() - SILENT_AFTER_S * NS_PER_S)


def site_gateways(connection: Connection, site_id: str) -> list[Gateway]:
    query = select(gateways, is_online().label("is_online")).where(gateways.c.site_id == site_id)
    return [
        Gateway(
            name=row.name, online=row.is_online, received_time=from_ns(row.received_ns), status=row.status
        )
        for row in connection.execute(query.order_by(gateways.c.name))
    ]
