"""Calibrating from the stored crossings of lorries whose axles are known."""

import time
from typing import Annotated, Self

from pydantic import BaseModel, Field, model_validator
from sqlalchemy import Connection, select

from spanwise.errors import InputError
from spanwise.operations.extremes import keep_for_good
from spanwise.operations.jobs.queue import Claim, Job, add_job
from spanwise.pipeline.calibrate import calibrate
from spanwise.site import Settings, Site
from spanwise.store.modes import recent_mode
from spanwise.store.queries.filters import Small
from spanwise.store.queries.sites import find_site
from spanwise.store.results import load_events
from spanwise.store.schema import event_signals, events, vehicles
from spanwise.store.sites import revisions_like, save_calibration, use_calibration
from spanwise.weighing.types import KnownRun

MOST_CROSSINGS = 500
# Other traffic above this share of the known lorry's weight would be learnt as part of it.
COMPANY_SHARE = 0.02
_PROGRESS_S = 1.0

_Id = Annotated[int, Field(ge=1, lt=2**63)]


class Crossing(Settings):
    """A stored vehicle or event, and the true axles of the lorry in it."""

    vehicle_id: _Id | None = None
    event_id: _Id | None = Field(
        None, description="Instead of `vehicle_id`; a site has no vehicles at first."
    )
    lane: Small | None = Field(None, description="Needed with `event_id`; a vehicle's own unless given.")
    astride: bool = Field(False, description="It drove astride two lanes.")
    axle_loads_t: list[Annotated[float, Field(ge=0.1, le=40)]] = Field(min_length=2, max_length=30)
    axle_spacings_m: list[Annotated[float, Field(ge=0.3, le=30)]] = Field(min_length=1, max_length=29)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.vehicle_id is None) == (self.event_id is None):
            raise ValueError("give either vehicle_id or event_id")
        if len(self.axle_spacings_m) != len(self.axle_loads_t) - 1:
            raise ValueError("give one spacing fewer than loads")
        if self.astride and self.lane is not None:
            raise ValueError("a lorry astride two lanes has no lane; give only one of the two")
        if self.event_id and self.lane is None and not self.astride:
            raise ValueError("give the lane that it drove in, or astride")
        return self

    @property
    def name(self) -> str:
        return f"vehicle {self.vehicle_id}" if self.vehicle_id else f"event {self.event_id}"


class CalibrationRequest(Settings):
    crossings: list[Crossing] = Field(min_length=1, max_length=MOST_CROSSINGS)
    use: bool = Field(True, description="Put it in force when it is made. Otherwise it is only stored.")


class _Found(BaseModel):
    """The event and lane of each crossing. A vehicle's id would not outlast a reprocessing."""

    places: list[tuple[int, int | None]]


def submit_calibration(connection: Connection, site: Site, request: CalibrationRequest) -> Job:
    places = [_place(connection, site, crossing) for crossing in request.crossings]
    event_ids = [event_id for event_id, _ in places]
    for index, crossing in enumerate(request.crossings):
        if event_ids[index] in event_ids[:index]:
            raise InputError(f"{crossing.name}: its event is named twice; list each crossing once")
    return add_job(connection, site.id, "calibration", request, _Found(places=places))


def _place(connection: Connection, site: Site, crossing: Crossing) -> tuple[int, int | None]:
    event_id, lane = crossing.event_id, crossing.lane
    if crossing.vehicle_id:
        vehicle = connection.execute(
            select(vehicles).filter_by(id=crossing.vehicle_id, site_id=site.id)
        ).first()
        if vehicle:
            event_id, lane = vehicle.event_id, vehicle.lane if lane is None else lane
    query = select(events.c.id, events.c.site_revision, event_signals.c.event_id).outerjoin(event_signals)
    event = connection.execute(query.where(events.c.id == event_id, events.c.site_id == site.id)).first()
    if event is None:
        raise InputError(f"site {site.id} has no {crossing.name}; its /vehicles and /events list them")
    if event.event_id is None:
        raise InputError(f"{crossing.name}: retention has deleted its signals; name a later crossing")
    if event.site_revision not in revisions_like(connection, site):
        raise InputError(f"{crossing.name}: the site's channels have changed since; name a later crossing")
    if lane is not None and lane not in site.lane_ids:
        raise InputError(f"{crossing.name}: site {site.id} has no lane {lane}; use one of {site.lane_ids}")
    weights_t = sorted(connection.scalars(select(vehicles.c.gvw_t).filter_by(event_id=event.id)))
    if len(weights_t) > 1 and weights_t[-2] > COMPANY_SHARE * weights_t[-1]:
        raise InputError(
            f"{crossing.name}: event {event.id} holds {len(weights_t)} vehicles; "
            "name only crossings in which the lorry had the bridge to itself"
        )
    return event.id, None if crossing.astride else lane


def run_calibration(job: Claim) -> None:
    """The whole job. After a restart it begins again, as it stores nothing before its end."""
    job.advance("running", progress=0.0)
    request, places = CalibrationRequest.model_validate(job.request), _Found(**job.position).places
    with job.database.read() as connection:
        site, mode = _site(connection, job), recent_mode(connection, job.site_id)
        runs = [
            _run(connection, site, crossing, *place)
            for crossing, place in zip(request.crossings, places, strict=True)
        ]
    shown_s = time.monotonic()

    def show(fraction: float) -> None:
        nonlocal shown_s
        if time.monotonic() - shown_s >= _PROGRESS_S:
            job.advance("running", progress=float(fraction))
            shown_s = time.monotonic()

    calibration = calibrate(site, runs, show, mode)
    result = {
        "calibration_id": calibration.id,
        "in_force": request.use,
        "cost323_class": calibration.cost323_class,
        "crossings": [{"name": run.name, "gvw_error_pct": run.error_pct} for run in calibration.runs],
        "notes": calibration.notes,
    }
    with job.advancing("done", result=result) as connection:
        calibration.check_site(_site(connection, job))
        (use_calibration if request.use else save_calibration)(connection, site.id, calibration, "crossings")
        keep_for_good(connection, [event_id for event_id, _ in places])


def _site(connection: Connection, job: Claim) -> Site:
    site = find_site(connection, job.site_id)
    assert site is not None
    return site


def _run(connection: Connection, site: Site, crossing: Crossing, event_id: int, lane: int | None) -> KnownRun:
    fits = events.c.site_revision.in_(revisions_like(connection, site))
    if not (found := load_events(connection, events.c.id == event_id, fits, limit=1)):
        raise InputError(f"{crossing.name} has been replaced, or the site has changed; look it up again")
    return KnownRun(
        crossing.name, found[0].event, lane, tuple(crossing.axle_loads_t), tuple(crossing.axle_spacings_m)
    )
