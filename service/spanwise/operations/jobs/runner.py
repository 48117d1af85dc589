"""Takes the jobs of this worker's sites further. A site's calibrations and reprocessings run in order."""

import logging
from collections.abc import Callable

from spanwise.errors import SpanwiseError
from spanwise.ingest.roster import Roster
from spanwise.operations.jobs.calibration import run_calibration
from spanwise.operations.jobs.queue import Claim, Superseded, next_jobs
from spanwise.operations.jobs.reprocess import discard_some, reprocess_some
from spanwise.operations.jobs.upload import follow_upload
from spanwise.store.database import Database, DatabaseUnavailable
from spanwise.store.streams import Stream

log = logging.getLogger(__name__)


class Runner:
    """`look_at` tells the live analysis about a stream that has blocks waiting."""

    def __init__(self, database: Database, roster: Roster, look_at: Callable[[Stream], None]) -> None:
        self._database, self._roster, self._look_at = database, roster, look_at
        self._last_site_id = ""

    def step(self) -> bool:
        """One step of one job; the sites take turns. Returns whether there was any."""
        waiting = next_jobs(self._database, self._roster.held, ["calibration", "reprocess"])
        if not waiting:
            return False
        job = min(waiting, key=lambda job: (job.site_id <= self._last_site_id, job.site_id, job.id))
        self._last_site_id = job.site_id
        try:
            _take_further(job)
        except Superseded:
            log.debug("job cancelled or taken over", extra={"job": job.id})
        return True

    def follow_uploads(self) -> None:
        for job in next_jobs(self._database, self._roster.held, ["upload"]):
            try:
                follow_upload(job, self._look_at)
            except Superseded:
                log.debug("job taken over", extra={"job": job.id})


def _take_further(job: Claim) -> None:
    if job.state == "stopping":
        if not (job.kind == "reprocess" and discard_some(job)):
            job.advance("failed" if job.error else "cancelled")
        return
    try:
        (run_calibration if job.kind == "calibration" else reprocess_some)(job)
    except (DatabaseUnavailable, Superseded):
        raise
    except Exception as error:
        if job.state == "finishing":
            # Some results have been replaced, so the only way is forward.
            raise
        is_explained = isinstance(error, SpanwiseError)
        details = {"site": job.site_id, "job": job.id, "cause": str(error)}
        log.warning("job failed", extra=details, exc_info=not is_explained)
        job.advance(
            "stopping", error=str(error) if is_explained else "it failed; the service's log has the cause"
        )
