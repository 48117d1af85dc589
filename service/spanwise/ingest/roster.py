"""Which sites there are, and which of them this worker serves."""

import logging
import threading
from collections.abc import Mapping

from sqlalchemy import select

from spanwise.ingest.metrics import Metrics
from spanwise.store.claims import LEAD, open_claims
from spanwise.store.database import Database, DatabaseUnavailable
from spanwise.store.schema import sites
from spanwise.store.sites import Registered, load_registered

log = logging.getLogger(__name__)


class Roster:
    """One thread calls `refresh` every second; any may read the attributes, which are replaced whole."""

    def __init__(self, database: Database, metrics: Metrics) -> None:
        self._database, self._metrics = database, metrics
        self._claims = open_claims(database)
        self.wake = threading.Event()
        self.known: Mapping[str, tuple[int, str | None]] = {}
        self.held: Mapping[str, Registered] = {}
        self.is_lead = False

    @property
    def workers(self) -> int:
        return self._claims.workers

    def refresh(self) -> None:
        try:
            with self._database.read() as connection:
                rows = connection.execute(select(sites))
                self.known = {row.id: (row.revision, row.calibration_id) for row in rows}
        finally:
            self._rebalance()

    def exists(self, site_id: str) -> bool:
        """Whether there is such a site, even one that was added a moment ago."""
        if site_id in self.known:
            return True
        with self._database.read() as connection:
            is_added = connection.scalar(select(sites.c.id).filter_by(id=site_id)) is not None
        if is_added:
            self.wake.set()
        return is_added

    def close(self) -> None:
        self._claims.close()

    def _rebalance(self) -> None:
        try:
            claimed = self._claims.rebalance(self.known)
        except DatabaseUnavailable:
            self._hold({}, is_lead=False)
            raise
        loaded = {site_id: self._load(site_id) for site_id in claimed - {LEAD}}
        self._hold({site_id: one for site_id, one in loaded.items() if one}, is_lead=LEAD in claimed)

    def _load(self, site_id: str) -> Registered | None:
        held = self.held.get(site_id)
        if held and (held.revision, held.calibration_id) == self.known[site_id]:
            return held
        try:
            with self._database.read() as connection:
                return load_registered(connection, site_id)
        except DatabaseUnavailable:
            raise
        except Exception:
            log.exception("site cannot be read; its data waits in its spool", extra={"site": site_id})
            return None

    def _hold(self, held: Mapping[str, Registered], *, is_lead: bool) -> None:
        for site_id in sorted(self.held.keys() - held.keys()):
            log.info("site given up", extra={"site": site_id})
        for site_id, one in sorted(held.items()):
            if one is not self.held.get(site_id):
                details = {"site": site_id, "revision": one.revision, "calibration": one.calibration_id}
                log.info("site changed" if site_id in self.held else "site taken", extra=details)
        self.held, self.is_lead = held, is_lead
        self._metrics.sites.set(len(held))
        self._metrics.workers.set(self.workers)
