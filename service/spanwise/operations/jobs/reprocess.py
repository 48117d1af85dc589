"""Weighing a period's stored events again.

While it is `running`, the events are weighed and staged, and then the staged DAFs get the cut-off that all of
them have led to. Only then, `finishing`, does anything that can be read change.
"""

import time
from functools import lru_cache

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, Connection, func, select, tuple_

from spanwise.errors import InputError
from spanwise.flags import Flag
from spanwise.operations.jobs import staging
from spanwise.operations.jobs.queue import Claim
from spanwise.operations.jobs.recount import correct_counts, miscounts
from spanwise.pipeline.analyser import Analyser
from spanwise.results import EventResult
from spanwise.site import SITE_ID_PATTERN, Site
from spanwise.store.cutoffs import LiveCutoffs
from spanwise.store.database import Database
from spanwise.store.queries.filters import Period
from spanwise.store.results import StoredEvent, load_events, storable
from spanwise.store.schema import event_signals, events, sites
from spanwise.store.sites import load_calibration, load_revision, revisions_like
from spanwise.weighing.calibration import Calibration

BATCH_EVENTS = 25
BATCH_S = 0.5
_WEIGHING_SHARE = 0.95


class ReprocessRequest(Period):
    """Every event that overlaps the period."""

    calibration_id: str | None = Field(
        None,
        pattern=SITE_ID_PATTERN,
        description="One of the site's; otherwise the one in force when the job's turn comes.",
    )


class _Position(BaseModel):
    """`place` is the start and id of the last event that was looked at."""

    calibration_id: str
    site_revision: int
    total: int
    place: tuple[int, int] = (-1, -1)
    events: int = 0
    vehicles: int = 0
    without_signals: int = 0
    failed: int = 0
    daf_after_id: int | None = None


def check_reprocess(connection: Connection, site: Site, request: ReprocessRequest) -> None:
    if request.calibration_id:
        _calibration(connection, site, request.calibration_id)
    some = select(events.c.id).join(event_signals).where(*_in_period(site.id, request))
    if connection.scalar(some.limit(1)) is None:
        raise InputError(f"site {site.id} has no event with stored signals in this period; choose another")


def reprocess_some(job: Claim) -> None:
    request = ReprocessRequest.model_validate(job.request)
    if not job.position:
        job.advance("running", position=_begin(job, request).model_dump())
        return
    position = _Position(**job.position)
    if job.state == "finishing":
        _swap_some(job, position)
    elif position.daf_after_id is None:
        _weigh_some(job, request, position)
    else:
        _revise_some(job, position, position.daf_after_id)


def discard_some(job: Claim) -> bool:
    """Delete some of what a job has staged and not used. Returns False once nothing is left of it."""
    with job.advancing(job.state) as connection:
        if staging.discard(connection, job.id):
            return True
    with job.database.read() as connection:
        differences = miscounts(connection, job.site_id)
    with job.advancing(job.state) as connection:
        correct_counts(connection, job.site_id, differences)
        if job.position:
            LiveCutoffs(connection, job.site_id, job.position["calibration_id"]).catch_up()
    return False


def _in_period(site_id: str, period: Period) -> list[ColumnElement[bool]]:
    return [events.c.site_id == site_id, events.c.end_ns > period.start_ns, events.c.start_ns < period.end_ns]


def _calibration(connection: Connection, site: Site, calibration_id: str | None) -> Calibration:
    if calibration_id is None:
        raise InputError(
            f"site {site.id} has no calibration in force; add one, or name one as calibration_id"
        )
    if (calibration := load_calibration(connection, site.id, calibration_id)) is None:
        raise InputError(f"site {site.id} has no calibration {calibration_id}; its /calibrations lists them")
    calibration.check_site(site)
    return calibration


def _begin(job: Claim, request: ReprocessRequest) -> _Position:
    with job.database.read() as connection:
        now = connection.execute(select(sites).filter_by(id=job.site_id)).one()
        site = load_revision(connection, job.site_id, now.revision)
        calibration = _calibration(connection, site, request.calibration_id or now.calibration_id)
        total = connection.execute(select(func.count()).where(*_in_period(site.id, request))).scalar_one()
    return _Position(calibration_id=calibration.id, site_revision=now.revision, total=total)


@lru_cache(maxsize=4)
def _analyser(
    database: Database, site_id: str, revision: int, calibration_id: str
) -> tuple[Analyser, list[int]]:
    """With the revisions of the site whose events it can weigh."""
    with database.read() as connection:
        site = load_revision(connection, site_id, revision)
        calibration, revisions = (
            _calibration(connection, site, calibration_id),
            revisions_like(connection, site),
        )
    return Analyser(site, calibration), revisions


def _weigh_some(job: Claim, request: ReprocessRequest, position: _Position) -> None:
    analyser, revisions = _analyser(
        job.database, job.site_id, position.site_revision, position.calibration_id
    )
    order = events.c.start_ns, events.c.id
    rest = select(*order).where(*_in_period(job.site_id, request), tuple_(*order) > position.place)
    with job.database.read() as connection:
        places = connection.execute(rest.order_by(*order).limit(BATCH_EVENTS)).all()
        wanted = events.c.id.in_([place.id for place in places]), events.c.site_revision.in_(revisions)
        loaded = {stored.id: stored for stored in load_events(connection, *wanted, limit=BATCH_EVENTS)}
    results: list[tuple[StoredEvent, EventResult]] = []
    deadline_s = time.monotonic() + BATCH_S
    for start_ns, event_id in places:
        position.place = start_ns, event_id
        results += _weigh(analyser, loaded.get(event_id), position)
        if time.monotonic() > deadline_s:
            break
    if not places:
        position.daf_after_id = 0
    looked_at = position.events + position.without_signals + position.failed
    progress = _WEIGHING_SHARE * looked_at / max(position.total, looked_at, 1)
    with job.advancing("running", position=position.model_dump(), progress=progress) as connection:
        for stored, result in results:
            staging.stage(connection, job.id, stored, result, position.calibration_id)
        if not places:
            LiveCutoffs(connection, job.site_id, position.calibration_id).catch_up()


def _weigh(
    analyser: Analyser, stored: StoredEvent | None, position: _Position
) -> list[tuple[StoredEvent, EventResult]]:
    """The event with its result, unless its old results must stay. It is counted in `position`."""
    if stored is None:
        position.without_signals += 1
        return []
    result = storable(analyser.analyse(stored.event))
    if Flag.ANALYSIS_FAILED in result.flags:
        position.failed += 1
        return []
    position.events += 1
    position.vehicles += len(result.vehicles)
    return [(stored, result)]


def _revise_some(job: Claim, position: _Position, after_id: int) -> None:
    with job.database.read() as connection:
        revised = staging.revised_dafs(connection, job.id, after_id)
    if not revised:
        job.advance("finishing")
        return
    with job.advancing(
        "running", position={**position.model_dump(), "daf_after_id": revised[-1]["of_id"]}
    ) as connection:
        staging.store_dafs(connection, revised)


def _swap_some(job: Claim, position: _Position) -> None:
    with job.advancing("finishing") as connection:
        if staging.swap_some(connection, job.site_id, job.id, position.calibration_id):
            return
    if not discard_some(job):
        job.advance("done", result=_result(position))


def _result(position: _Position) -> dict[str, object]:
    causes = {
        "their signals have expired, or come from other channels": position.without_signals,
        "their analysis failed": position.failed,
    }
    return {
        **position.model_dump(include={"calibration_id", "events", "vehicles"}),
        "events_kept": sum(causes.values()),
        "notes": [
            f"{count} events keep their old results: {cause}" for cause, count in causes.items() if count
        ],
    }
