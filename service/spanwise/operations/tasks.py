"""The background work that `spanwise serve` adds to a worker's own."""

import time
from collections.abc import Callable
from pathlib import Path

from spanwise.ingest.tasks import Task
from spanwise.ingest.worker import Worker
from spanwise.operations.alerts.watchman import Watchman
from spanwise.operations.jobs.runner import Runner
from spanwise.operations.retention import Retention, purge_blocks, purge_deliveries, purge_signals
from spanwise.operations.settings import OperationsSettings
from spanwise.operations.webhooks.courier import Courier
from spanwise.store.database import Database

KEEP_DELIVERIES_DAYS = 30
_HOUR_S = 3600.0
_LONGEST_PAUSE_S = 1.0


def operations_tasks(
    database: Database, worker: Worker, data_dir: Path, settings: OperationsSettings
) -> list[Task]:
    roster = worker.roster
    watchman = Watchman(database, roster, worker.probes, data_dir, settings)
    courier = Courier(database, settings)
    runner = Runner(database, roster, worker.look_at)
    retentions = [
        Retention(database, purge_blocks, settings.keep_blocks_days, _HOUR_S / 6),
        Retention(database, purge_signals, settings.keep_traces_days, 12 * _HOUR_S),
        Retention(database, purge_deliveries, KEEP_DELIVERIES_DAYS, 12 * _HOUR_S),
    ]

    def purge() -> bool:
        counts = [retention.step() for retention in retentions] if roster.is_lead else []
        return any(count is not None for count in counts)

    return [
        Task("alerts", settings.alert_check_s, lambda: watchman.step(time.time_ns())),
        Task("webhooks", 1.0, lambda: courier.step() if roster.is_lead else None, courier.wake),
        Task("retention", 1.0, _half_the_time(purge)),
        Task("jobs", 1.0, _half_the_time(runner.step)),
        Task("uploads", 1.0, runner.follow_uploads),
    ]


def _half_the_time(step: Callable[[], bool]) -> Callable[[], bool]:
    """Rest after each step for as long as it took, leaving the processor and the database to ingest."""

    def paced() -> bool:
        began_s = time.monotonic()
        if has_more := step():
            time.sleep(min(time.monotonic() - began_s, _LONGEST_PAUSE_S))
        return has_more

    return paced
