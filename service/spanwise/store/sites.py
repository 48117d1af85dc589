"""Registering bridges, changing them, and putting calibrations in force."""

import time
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, insert, select, update

from spanwise.errors import InputError
from spanwise.site import Site
from spanwise.store.database import upsert
from spanwise.store.schema import calibration_history, calibrations, site_revisions, sites
from spanwise.weighing.calibration import Calibration

Origin = Literal["file", "traffic", "crossings"]


@dataclass(frozen=True)
class Registered:
    """A site as it now stands, with the calibration in force."""

    site: Site
    revision: int
    calibration: Calibration | None

    @property
    def calibration_id(self) -> str | None:
        return self.calibration.id if self.calibration else None


def load_registered(connection: Connection, site_id: str) -> Registered | None:
    row = connection.execute(select(sites).where(sites.c.id == site_id)).first()
    if row is None:
        return None
    calibration = load_calibration(connection, site_id, row.calibration_id) if row.calibration_id else None
    return Registered(load_revision(connection, site_id, row.revision), row.revision, calibration)


def load_revision(connection: Connection, site_id: str, revision: int) -> Site:
    query = select(site_revisions.c.definition).filter_by(site_id=site_id, revision=revision)
    return Site.model_validate_json(connection.execute(query).scalar_one())


def load_calibration(connection: Connection, site_id: str, calibration_id: str) -> Calibration | None:
    document = connection.scalar(
        select(calibrations.c.document).filter_by(site_id=site_id, id=calibration_id)
    )
    return None if document is None else Calibration.from_json(document)


def same_columns(one: Site, other: Site) -> bool:
    """Whether samples taken under one definition mean the same under the other."""
    return [(c.id, c.kind, c.unit) for c in one.channels] == [(c.id, c.kind, c.unit) for c in other.channels]


def revisions_like(connection: Connection, site: Site) -> list[int]:
    """The revisions whose stored events can be analysed under this definition."""
    rows = connection.execute(select(site_revisions).filter_by(site_id=site.id))
    return [row.revision for row in rows if same_columns(Site.model_validate_json(row.definition), site)]


def add_site(
    connection: Connection, site: Site, calibration: Calibration | None = None, *, withdraw: bool = False
) -> Registered:
    """Register a site or change it. Without a new calibration the present one stays, unless withdrawn."""
    before = load_registered(connection, site.id)
    if calibration is None and before and not withdraw:
        calibration = before.calibration
        _check_still_fits(calibration, site)
    elif calibration:
        calibration.check_site(site)
    revision = before.revision if before and before.site == site else _add_revision(connection, site, before)
    use_calibration(connection, site.id, calibration)
    return Registered(site, revision, calibration)


def _check_still_fits(calibration: Calibration | None, site: Site) -> None:
    try:
        if calibration:
            calibration.check_site(site)
    except InputError as error:
        raise InputError(
            f"the calibration in force at {site.id!r} does not fit the changed site ({error}); "
            "give a new one with --calibration, or go on without one with --no-calibration"
        ) from error


def _add_revision(connection: Connection, site: Site, before: Registered | None) -> int:
    revision, now_ns = before.revision + 1 if before else 1, time.time_ns()
    row = upsert(connection, sites).values(id=site.id, revision=revision, added_ns=now_ns)
    connection.execute(row.on_conflict_do_update(index_elements=["id"], set_={"revision": revision}))
    connection.execute(
        insert(site_revisions).values(
            site_id=site.id, revision=revision, definition=site.model_dump_json(), added_ns=now_ns
        )
    )
    return revision


def save_calibration(connection: Connection, site_id: str, calibration: Calibration, origin: Origin) -> None:
    """Keep a calibration without putting it in force."""
    row = upsert(connection, calibrations).values(
        site_id=site_id,
        id=calibration.id,
        document=calibration.to_json(),
        origin=origin,
        added_ns=time.time_ns(),
    )
    connection.execute(row.on_conflict_do_nothing())


def use_calibration(
    connection: Connection, site_id: str, calibration: Calibration | None, origin: Origin = "file"
) -> None:
    """Weigh with this calibration from now on. Running workers notice within a second."""
    if calibration:
        save_calibration(connection, site_id, calibration, origin)
    wanted = calibration.id if calibration else None
    change = update(sites).where(sites.c.id == site_id, sites.c.calibration_id.is_distinct_from(wanted))
    if connection.execute(change.values(calibration_id=wanted)).rowcount:
        entry = {"site_id": site_id, "calibration_id": wanted, "since_ns": time.time_ns()}
        connection.execute(insert(calibration_history), entry)
