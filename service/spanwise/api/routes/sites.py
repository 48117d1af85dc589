"""Sites and their calibrations."""

from typing import Annotated

from fastapi import APIRouter, Path, Response
from sqlalchemy import Connection

from spanwise.api.context import SITE_PATH, KnownSite, Service
from spanwise.api.problems import found
from spanwise.recordings.site_file import check_units
from spanwise.site import SITE_ID_PATTERN, Settings, Site
from spanwise.store import schema
from spanwise.store.queries.calibrations import Calibrations, site_calibrations
from spanwise.store.queries.paging import Items
from spanwise.store.queries.sites import SiteStatus, site_statuses
from spanwise.store.sites import add_site, load_calibration, use_calibration
from spanwise.weighing.calibration import Calibration

router = APIRouter(tags=["sites"])

CalibrationId = Annotated[str, Path(pattern=SITE_ID_PATTERN)]


class Registration(Settings):
    site: Site
    calibration: Calibration | None = None


@router.get("/api/v1/sites")
def list_sites(service: Service) -> Items[SiteStatus]:
    """Every bridge with its health."""
    with service.database.read() as connection:
        return Items[SiteStatus](items=site_statuses(connection))


@router.get(SITE_PATH)
def get_site(service: Service, site: KnownSite) -> SiteStatus:
    with service.database.read() as connection:
        return _status(connection, site.id)


@router.post("/api/v1/sites")
def register_site(service: Service, body: Registration) -> SiteStatus:
    """Register a bridge or change it, as `spanwise site add` does. Without a calibration, its own stays."""
    check_units("site", body.site)
    with service.database.write() as connection:
        add_site(connection, body.site, body.calibration)
        return _status(connection, body.site.id)


@router.get(SITE_PATH + "/calibrations")
def list_calibrations(service: Service, site: KnownSite) -> Calibrations:
    """Every calibration that the site has, and when each was in force."""
    with service.database.read() as connection:
        return site_calibrations(connection, site.id)


@router.post(SITE_PATH + "/calibrations")
def add_calibration(service: Service, site: KnownSite, body: Calibration) -> Calibrations:
    """Put a file from `spanwise calibrate` in force. Stored vehicles stay as they are until reprocessed."""
    body.check_site(site)
    with service.database.write() as connection:
        use_calibration(connection, site.id, body)
        return site_calibrations(connection, site.id)


@router.get(SITE_PATH + "/calibrations/{id}", response_model=Calibration)
def get_calibration(service: Service, site: KnownSite, id: CalibrationId) -> Response:
    """The calibration file, as `spanwise analyze` takes it."""
    with service.database.read() as connection:
        return Response(_stored(connection, site, id).to_json(), media_type="application/json")


@router.post(SITE_PATH + "/calibrations/{id}/use")
def use_stored_calibration(service: Service, site: KnownSite, id: CalibrationId) -> Calibrations:
    """Put an earlier calibration in force again."""
    with service.database.write() as connection:
        calibration = _stored(connection, site, id)
        calibration.check_site(site)
        use_calibration(connection, site.id, calibration)
        return site_calibrations(connection, site.id)


def _status(connection: Connection, site_id: str) -> SiteStatus:
    return site_statuses(connection, schema.sites.c.id == site_id)[0]


def _stored(connection: Connection, site: Site, calibration_id: str) -> Calibration:
    missing = f"site {site.id} has no calibration {calibration_id}; its /calibrations lists them"
    return found(load_calibration(connection, site.id, calibration_id), missing)
