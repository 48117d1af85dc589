"""Stored alerts."""

from datetime import datetime

from pydantic import BaseModel, Field, JsonValue

from spanwise.store.columns import from_ns
from spanwise.store.queries import AnyRow


class StoredAlert(BaseModel):
    id: int
    site_id: str | None = Field(description="Null for an alert about the service itself.")
    kind: str
    subject: str = Field(description="The channel, node or vehicle that it is about.")
    message: str
    details: dict[str, JsonValue]
    raised_time: datetime
    cleared_time: datetime | None
    acknowledged_time: datetime | None
    acknowledged_by: str | None


def present_alert(row: AnyRow) -> StoredAlert:
    """From a whole row of `alerts`."""
    fields = row._asdict()
    for step in ("raised", "cleared", "acknowledged"):
        time_ns = fields[f"{step}_ns"]
        fields[f"{step}_time"] = None if time_ns is None else from_ns(time_ns)
    return StoredAlert.model_validate(fields)
