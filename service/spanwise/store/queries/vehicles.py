"""Stored vehicles, singly and by the page."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field, TypeAdapter
from sqlalchemy import ColumnElement, Connection, Row, select

from spanwise.flags import Flag
from spanwise.results import Overload
from spanwise.store.columns import from_ns
from spanwise.store.queries.filters import VehicleFilter
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.paging import Page, Paging
from spanwise.store.queries.selection import page_ids
from spanwise.store.schema import vehicles


class StoredVehicle(BaseModel):
    """A weighed vehicle, and what made the result."""

    id: int
    site_id: str
    event_id: int
    entry_time: datetime = Field(description="When the first axle reached the bridge.")
    exit_time: datetime
    lane: int
    speed_kmh: float
    axle_loads_t: list[float]
    axle_spacings_m: list[float]
    axle_groups: list[int] = Field(description="Axles in each group, from the front.")
    gvw_t: float
    gvw_uncertainty_t: float = Field(description="Half the width of the 95 % interval.")
    daf: float | None = Field(description="Two-pass DAF. Null below 5 t, or until the lane has a cut-off.")
    daf_model: float | None = Field(description="The best estimate of total over true static response.")
    flags: list[Flag] = Field(description="Empty when nothing is in doubt.")
    selected: bool = Field(description="Counts towards the cut-off and DAF_p.")
    cost323_class: int
    fhwa_class: int
    overloads: list[Overload]
    shares_bridge: bool
    astride: bool
    condition_number: float
    residual_pct: float
    own_cutoff_hz: float | None = Field(description="The first pass's cut-off for this crossing.")
    cutoff_hz: float | None = Field(description="The lane's cut-off, which gave `daf`.")
    calibration_id: str
    software_version: str


_VEHICLES = TypeAdapter(list[StoredVehicle])
_SAME_NAMES = [name for name in StoredVehicle.model_fields if name in vehicles.c]
_ROWS = select(*(vehicles.c[name] for name in _SAME_NAMES), vehicles.c.entry_ns, vehicles.c.exit_ns)


def _present(rows: Sequence[Row[Any]]) -> list[StoredVehicle]:
    return _VEHICLES.validate_python(
        dict(zip(_SAME_NAMES, row, strict=False), entry_time=from_ns(row[-2]), exit_time=from_ns(row[-1]))
        for row in rows
    )


def vehicles_where(connection: Connection, *conditions: ColumnElement[bool]) -> list[StoredVehicle]:
    """In the order in which they were stored."""
    return _present(connection.execute(_ROWS.where(*conditions).order_by(vehicles.c.id)).all())


def vehicle_page(
    connection: Connection, ledger: Ledger, site_id: str, wanted: VehicleFilter, paging: Paging
) -> Page[StoredVehicle]:
    if wanted.is_period_only:
        query = _ROWS.where(vehicles.c.site_id == site_id)
        rows = connection.execute(paging.slice(query, vehicles.c.entry_ns, vehicles.c.id, wanted)).all()
    else:
        ids = page_ids(connection, ledger, site_id, wanted, paging)
        by_id = {row.id: row for row in connection.execute(_ROWS.where(vehicles.c.id.in_(ids))).all()}
        rows = [by_id[row_id] for row_id in ids]
    own_rows, cursor = paging.cut(rows, "entry_ns")
    return Page[StoredVehicle](items=_present(own_rows), next=cursor)
