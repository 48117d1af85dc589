"""Events that came before their site had a calibration: learning one from them, and weighing them."""

import logging
from collections.abc import Iterator

from sqlalchemy import ColumnElement, Connection, func, select

from spanwise.errors import InputError
from spanwise.event import Event
from spanwise.ingest.progress import Bench
from spanwise.ingest.roster import Roster
from spanwise.pipeline.calibrate import calibrate_from_traffic
from spanwise.store.cutoffs import LiveCutoffs
from spanwise.store.database import DatabaseUnavailable
from spanwise.store.modes import recent_mode
from spanwise.store.results import load_events, weigh_stored
from spanwise.store.schema import events, sites, streams
from spanwise.store.sites import Registered, revisions_like, use_calibration
from spanwise.weighing.calibration import Calibration

BATCH_EVENTS = 20
# Learning stops reading once it has enough sound events; this bounds its search for them.
MOST_BATCHES = 500
# A failed attempt is repeated when the events have grown by this share, or else by this many.
_GROWTH, _MOST_GROWTH = 0.25, 1000
# A lane with little traffic is waited for until there are this many times the usual events.
_PATIENCE = 10

log = logging.getLogger(__name__)


def _unweighed(connection: Connection, registered: Registered) -> list[ColumnElement[bool]]:
    return [
        events.c.site_id == registered.site.id,
        events.c.calibration_id.is_(None),
        events.c.site_revision.in_(revisions_like(connection, registered.site)),
    ]


class SelfCalibration:
    """Calibrates a site that has axle detectors and no calibration from its traffic."""

    def __init__(self, bench: Bench, roster: Roster) -> None:
        self._bench, self._roster = bench, roster
        self._next_counts: dict[tuple[str, int], float] = {}

    def step(self) -> None:
        for registered in self._roster.held.values():
            if registered.calibration is None and registered.site.columns("axle_detector"):
                self._attempt(registered)

    def _attempt(self, registered: Registered) -> None:
        site, key = registered.site, (registered.site.id, registered.revision)
        count, is_live = self._traffic(registered)
        # While more is coming, waiting gives better lines than the least that would do.
        least = self._bench.settings.self_calibration_events if is_live else 1
        if count < max(least, self._next_counts.get(key, 0)):
            return
        try:
            calibration = self._learn(registered, every_lane=is_live and count < _PATIENCE * least)
        except DatabaseUnavailable:
            raise
        except Exception as error:
            self._next_counts[key] = count + min(_GROWTH * count, _MOST_GROWTH)
            details = {"site": site.id, "events": count, "cause": str(error)}
            is_a_fault = not isinstance(error, InputError)
            log.warning("cannot calibrate from traffic yet", extra=details, exc_info=is_a_fault)
            return
        with self._bench.database.write() as connection:
            as_it_was = select(sites).filter_by(id=site.id, revision=registered.revision, calibration_id=None)
            if connection.execute(as_it_was).first():
                use_calibration(connection, site.id, calibration, "traffic")
                details = {"site": site.id, "calibration": calibration.id, "notes": calibration.notes}
                log.info("calibrated from traffic", extra=details)
        self._roster.wake.set()

    def _learn(self, registered: Registered, *, every_lane: bool) -> Calibration:
        site = registered.site
        with self._bench.database.read() as connection:
            mode = recent_mode(connection, site.id)
        calibration = calibrate_from_traffic(site, self._latest_events(registered), mode=mode)
        if every_lane and (unknown := sorted(set(site.lane_ids) - set(calibration.lines.lanes))):
            raise InputError(f"lane {unknown[0]} has had too few lorries")
        return calibration

    def _traffic(self, registered: Registered) -> tuple[int, bool]:
        is_live = select(streams.c.id).filter_by(site_id=registered.site.id, idle=False).exists()
        with self._bench.database.read() as connection:
            query = (
                select(func.count(), is_live).select_from(events).where(*_unweighed(connection, registered))
            )
            count, live = connection.execute(query).one()
        return count, live

    def _latest_events(self, registered: Registered) -> Iterator[Event]:
        earlier: list[ColumnElement[bool]] = []
        for _ in range(MOST_BATCHES):
            with self._bench.database.read() as connection:
                wanted = [*_unweighed(connection, registered), *earlier]
                batch = load_events(connection, *wanted, limit=BATCH_EVENTS, latest=True)
            if not batch:
                return
            yield from (stored.event for stored in batch)
            earlier = [events.c.id < batch[-1].id]


class Backfill:
    """Weighs a calibrated site's earlier events that were never weighed."""

    def __init__(self, bench: Bench, roster: Roster) -> None:
        self._bench, self._roster = bench, roster
        self._done_ids: dict[tuple[str, int], int] = {}

    def step(self) -> bool:
        held = self._roster.held
        waiting = select(events.c.id).where(events.c.site_id == sites.c.id, events.c.calibration_id.is_(None))
        latest_id = waiting.order_by(events.c.id.desc()).limit(1).scalar_subquery()
        calibrated = [site_id for site_id, registered in held.items() if registered.calibration]
        with self._bench.database.read() as connection:
            rows = connection.execute(select(sites.c.id, latest_id).where(sites.c.id.in_(calibrated))).all()
        have_more = [self._weigh_batch(held[site_id], last_id) for site_id, last_id in rows if last_id]
        return any(have_more)

    def _weigh_batch(self, registered: Registered, last_id: int) -> bool:
        key, calibration_id = (registered.site.id, registered.revision), registered.calibration_id
        done_id = self._done_ids.get(key, 0)
        if calibration_id is None or done_id >= last_id:
            return False
        with self._bench.database.read() as connection:
            wanted = _unweighed(connection, registered)
            batch = load_events(connection, *wanted, events.c.id > done_id, limit=BATCH_EVENTS)
        results = [self._bench.analysers.analyse(registered, stored.event) for stored in batch]
        is_last = len(batch) < BATCH_EVENTS or batch[-1].id >= last_id
        with self._bench.database.write() as connection:
            for stored, result in zip(batch, results, strict=True):
                weigh_stored(connection, stored, result, calibration_id)
            if is_last:
                LiveCutoffs(connection, registered.site.id, calibration_id).catch_up()
        self._done_ids[key] = last_id if is_last else batch[-1].id
        self._bench.metrics.vehicles.labels(registered.site.id).inc(sum(len(r.vehicles) for r in results))
        return not is_last
