"""One worker: everything between the broker and the database, as tasks in threads."""

import logging
import time
from collections.abc import Callable, Iterable
from functools import partial

from spanwise.errors import InputError
from spanwise.ingest.analysers import Analysers
from spanwise.ingest.analysis import Analysis
from spanwise.ingest.intake import GATHER_S, Intake
from spanwise.ingest.metrics import Metrics
from spanwise.ingest.progress import Bench
from spanwise.ingest.roster import Roster
from spanwise.ingest.settings import ServiceSettings
from spanwise.ingest.subscriber import Subscriber
from spanwise.ingest.tasks import Task, TaskThread
from spanwise.ingest.unweighed import Backfill, SelfCalibration
from spanwise.store.cutoffs import recompute_some
from spanwise.store.database import Database
from spanwise_edge.broker import Broker

FIRST_CONNECTION_S = 5.0
SHUTDOWN_S = 5.0

log = logging.getLogger(__name__)


class Worker:
    """Takes its share of the sites when it is made, and serves them from `start` until `stop`.

    Stopping needs no last commit: what is acknowledged is stored, and is read again from its checkpoint.
    """

    def __init__(self, database: Database, broker: Broker, settings: ServiceSettings) -> None:
        self.metrics = metrics = Metrics()
        self.roster = roster = Roster(database, metrics)
        bench = Bench(database, metrics, settings, Analysers(metrics))
        analysis = Analysis(bench, roster)
        self.look_at = analysis.look_at
        self._intake = Intake(database, roster, metrics, analysis.notify)
        self._subscriber = Subscriber(broker, self._intake.deliver, metrics)
        self._threads: list[TaskThread] = []
        self._tasks = [
            Task("roster", 1.0, roster.refresh, roster.wake),
            Task("mqtt", 0.5, self._subscriber.step),
            Task("intake", GATHER_S, partial(self._intake.step, self._subscriber.answer)),
            Task("analysis", 0.2, analysis.step, analysis.wake),
            Task("recompute", 0.5, lambda: recompute_some(database, roster.held)),
            Task("self-calibration", 3.0, SelfCalibration(bench, roster).step),
            Task("backfill", 2.0, Backfill(bench, roster).step),
        ]

    @property
    def probes(self) -> dict[str, Callable[[], bool]]:
        """For /readyz."""
        return {"broker": lambda: self._subscriber.is_subscribed, "storing": lambda: self._intake.is_storing}

    def start(self, further: Iterable[Task] = ()) -> None:
        """A broker that refuses the login is an error now; one that is down is waited for."""
        self._threads = [TaskThread(task, self.metrics) for task in (*self._tasks, *further)]
        for thread in self._threads:
            thread.start()
        self._subscriber.has_tried.wait(FIRST_CONNECTION_S)
        if self._subscriber.rejection:
            raise InputError(self._subscriber.rejection)

    def stop(self) -> None:
        for thread in self._threads:
            thread.stop()
        deadline_s = time.monotonic() + SHUTDOWN_S
        for thread in self._threads:
            if not thread.join(deadline_s):
                log.info("task left unfinished; it resumes at the next start", extra={"task": thread.name})
        self._subscriber.close()
        self.roster.close()
