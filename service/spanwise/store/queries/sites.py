"""The registered bridges and how each is doing."""

import time
from datetime import datetime
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import Column, ColumnElement, Connection, func, select

from spanwise.site import Lane, Site
from spanwise.store.columns import NS_PER_S, from_ns
from spanwise.store.queries import AnyRow
from spanwise.store.queries.gateways import is_online
from spanwise.store.schema import alerts, gateways, site_revisions, sites, streams, vehicles

SILENT_AFTER_S = 300

_IN_FORCE = sites.join(
    site_revisions, (site_revisions.c.site_id == sites.c.id) & (site_revisions.c.revision == sites.c.revision)
)

Health = Literal["no_data", "silent", "alert", "ok"]


class SiteStatus(Site):
    """The site file, and how the bridge is doing."""

    revision: int = Field(description="Rises with each change to the site file.")
    calibration_id: str | None
    health: Health = Field(
        description=f"The first that holds: `no_data` yet; `silent` for {SILENT_AFTER_S} s; an open `alert`."
    )
    last_data_time: datetime | None = Field(description="The end of what has been analysed.")
    last_vehicle_time: datetime | None
    gateways: int
    gateways_online: int
    open_alerts: int = Field(description="Neither cleared nor acknowledged.")


def find_site(connection: Connection, site_id: str) -> Site | None:
    text = connection.scalar(
        select(site_revisions.c.definition).select_from(_IN_FORCE).where(sites.c.id == site_id)
    )
    return None if text is None else Site.model_validate_json(text)


def every_lane(connection: Connection, site_id: str) -> list[Lane]:
    """Also those that only an earlier site file had, in which stored vehicles may have driven."""
    query = select(site_revisions.c.definition).filter_by(site_id=site_id).order_by(site_revisions.c.revision)
    lanes = {
        lane.id: lane for text in connection.scalars(query) for lane in Site.model_validate_json(text).lanes
    }
    return list(lanes.values())


def site_statuses(connection: Connection, *conditions: ColumnElement[bool]) -> list[SiteStatus]:
    def of_site(value: ColumnElement[int], site_id: Column[str], *more: ColumnElement[bool]) -> Any:
        return select(value).where(site_id == sites.c.id, *more).scalar_subquery()

    is_open = alerts.c.cleared_ns.is_(None) & alerts.c.acknowledged_ns.is_(None)
    query = select(
        site_revisions.c.definition,
        sites.c.revision,
        sites.c.calibration_id,
        of_site(func.max(streams.c.end_ns), streams.c.site_id).label("last_data_ns"),
        of_site(func.max(vehicles.c.entry_ns), vehicles.c.site_id).label("last_vehicle_ns"),
        of_site(func.count(), gateways.c.site_id).label("gateways"),
        of_site(func.count(), gateways.c.site_id, is_online()).label("gateways_online"),
        of_site(func.count(), alerts.c.site_id, is_open).label("open_alerts"),
    )
    rows = connection.execute(query.select_from(_IN_FORCE).where(*conditions).order_by(sites.c.id))
    return [_present(row) for row in rows]


def _present(row: AnyRow) -> SiteStatus:
    return SiteStatus(
        **dict(Site.model_validate_json(row.definition)),
        revision=row.revision,
        calibration_id=row.calibration_id,
        health=_health(row.last_data_ns, row.open_alerts),
        last_data_time=row.last_data_ns and from_ns(row.last_data_ns),
        last_vehicle_time=row.last_vehicle_ns and from_ns(row.last_vehicle_ns),
        gateways=row.gateways,
        gateways_online=row.gateways_online,
        open_alerts=row.open_alerts,
    )


def _health(last_data_ns: int | None, open_alerts: int) -> Health:
    if last_data_ns is None:
        return "no_data"
    if last_data_ns < time.time_ns() - SILENT_AFTER_S * NS_PER_S:
        return "silent"
    return "alert" if open_alerts else "ok"
