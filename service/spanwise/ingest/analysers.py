"""One analyser for each site, kept until the site or its calibration changes."""

import logging

from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.ingest.metrics import Metrics
from spanwise.pipeline.analyser import Analyser
from spanwise.results import EventResult
from spanwise.store.sites import Registered

log = logging.getLogger(__name__)


class Analysers:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._kept: dict[str, tuple[Registered, Analyser]] = {}

    def analyse(self, registered: Registered, event: Event) -> EventResult:
        """An event that raises comes back flagged; its signals are kept, so it can be reprocessed."""
        try:
            with self._metrics.analysis.time():
                return self._analyser(registered).analyse(event)
        except Exception:
            log.exception("analysis of an event failed", extra={"site": registered.site.id})
            return EventResult(event, (), (*event.flags, Flag.ANALYSIS_FAILED), {})

    def _analyser(self, registered: Registered) -> Analyser:
        kept = self._kept.get(registered.site.id)
        if kept is None or kept[0] is not registered:
            kept = self._kept[registered.site.id] = (
                registered,
                Analyser(registered.site, registered.calibration),
            )
        return kept[1]
