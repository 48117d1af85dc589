"""Stored vehicles, singly and by the page."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from itertools import starmap
from operator import attrgetter
from typing import Annotated, Any

from pydantic import Field, TypeAdapter
from sqlalchemy import ARRAY, BigInteger, ColumnElement, Connection, Text, any_, cast, func, select

from spanwise.flags import Flag
from spanwise.results import Overload
from spanwise.store.columns import from_ns
from spanwise.store.queries import AnyRow
from spanwise.store.queries.digest import parse_all
from spanwise.store.queries.filters import VehicleFilter
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.paging import Page, Paging
from spanwise.store.queries.selection import page_ids
from spanwise.store.schema import vehicles


# Not a pydantic model: validating our own rows again would take a third of a page's time.
@dataclass(slots=True)
class StoredVehicle:
    """A weighed vehicle, and what made the result."""

    id: int
    site_id: str
    event_id: int
    entry_time: Annotated[datetime, Field(description="When the first axle reached the bridge.")]
    exit_time: datetime
    lane: int
    speed_kmh: float
    axle_loads_t: list[float]
    axle_spacings_m: list[float]
    axle_groups: Annotated[list[int], Field(description="Axles in each group, from the front.")]
    gvw_t: float
    gvw_uncertainty_t: Annotated[float, Field(description="Half the width of the 95 % interval.")]
    daf: Annotated[
        float | None, Field(description="Two-pass DAF. Null below 5 t, or until the lane has a cut-off.")
    ]
    daf_model: Annotated[
        float | None, Field(description="The best estimate of total over true static response.")
    ]
    flags: Annotated[tuple[Flag, ...], Field(description="Empty when nothing is in doubt.")]
    selected: Annotated[bool, Field(description="Counts towards the cut-off and DAF_p.")]
    cost323_class: int
    fhwa_class: int
    overloads: list[Overload]
    shares_bridge: bool
    astride: bool
    condition_number: float
    residual_pct: float
    own_cutoff_hz: Annotated[float | None, Field(description="The first pass's cut-off for this crossing.")]
    cutoff_hz: Annotated[float | None, Field(description="The lane's cut-off, which gave `daf`.")]
    calibration_id: str
    software_version: str


FIELD_NAMES = tuple(field.name for field in fields(StoredVehicle))
_LISTS = ("axle_loads_t", "axle_spacings_m", "axle_groups", "overloads")
_OVERLOADS = TypeAdapter(list[list[Overload]])
_ROWS = select(
    *(vehicles.c[name] for name in FIELD_NAMES if name in vehicles.c and name not in _LISTS),
    *(cast(vehicles.c[name], Text).label(name) for name in _LISTS),
    vehicles.c.entry_ns,
    vehicles.c.exit_ns,
)


def _present(rows: Sequence[AnyRow]) -> list[StoredVehicle]:
    if not rows:
        return []
    columns: dict[str, Any] = dict(zip(rows[0]._fields, zip(*rows, strict=True), strict=True))
    columns |= {name: parse_all(columns[name]) for name in _LISTS}
    columns["overloads"] = _OVERLOADS.validate_python(columns["overloads"])
    columns["entry_time"] = map(from_ns, columns["entry_ns"])
    columns["exit_time"] = map(from_ns, columns["exit_ns"])
    return list(starmap(StoredVehicle, zip(*(columns[name] for name in FIELD_NAMES), strict=True)))


def vehicles_where(connection: Connection, *conditions: ColumnElement[bool]) -> list[StoredVehicle]:
    """In the order in which they were stored."""
    return _present(connection.execute(_ROWS.where(*conditions).order_by(vehicles.c.id)).all())


def _id_among(connection: Connection, ids: list[int]) -> ColumnElement[bool]:
    """With one parameter: a thousand take longer to bind than their rows take to read."""
    if connection.dialect.name == "sqlite":
        return vehicles.c.id.in_(select(func.json_each(json.dumps(ids)).table_valued("value")))
    return vehicles.c.id == any_(cast(func.string_to_array(",".join(map(str, ids)), ","), ARRAY(BigInteger)))


def vehicle_page(
    connection: Connection, ledger: Ledger, site_id: str, wanted: VehicleFilter, paging: Paging
) -> Page[StoredVehicle]:
    rows: Sequence[AnyRow]
    if wanted.is_period_only:
        query = _ROWS.where(vehicles.c.site_id == site_id)
        rows = connection.execute(paging.slice(query, vehicles.c.entry_ns, vehicles.c.id, wanted)).all()
    else:
        ids = page_ids(connection, ledger, site_id, wanted, paging)
        found = connection.execute(_ROWS.where(_id_among(connection, ids))).all()
        rows = sorted(found, key=attrgetter("entry_ns", "id"), reverse=paging.order == "newest")
    own_rows, cursor = paging.cut(rows, "entry_ns")
    return Page[StoredVehicle](items=_present(own_rows), next=cursor)
