"""Work that the service repeats in the background, each kind in a thread of its own."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from spanwise.ingest.metrics import Metrics
from spanwise.store.database import DatabaseUnavailable

RETRY_S = 1.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    """`step` does one short piece of work, and returns True if more is waiting.

    It is then called again at once, and otherwise after `every_s` or when `wake` is set. If it raises,
    that is logged and counted, and it is called again later.
    """

    name: str
    every_s: float
    step: Callable[[], bool | None]
    wake: threading.Event | None = None


class TaskThread:
    """Runs a task from `start` until `stop`."""

    def __init__(self, task: Task, metrics: Metrics) -> None:
        self.name, self._task, self._metrics = task.name, task, metrics
        self._wake, self._stopping = task.wake or threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=task.name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Ask it to end after the step in hand."""
        self._stopping.set()
        self._wake.set()

    def join(self, deadline_s: float) -> bool:
        """Wait until this time on the monotonic clock at most, and return whether it has ended."""
        if self._thread.is_alive():
            self._thread.join(max(0.0, deadline_s - time.monotonic()))
        return not self._thread.is_alive()

    def _run(self) -> None:
        while True:
            self._wake.clear()
            if self._stopping.is_set():
                return
            try:
                if not self._task.step():
                    self._wake.wait(self._task.every_s)
            except DatabaseUnavailable as error:
                self._metrics.database_errors.inc()
                log.warning(
                    "database unavailable; will try again", extra={"task": self.name, "cause": str(error)}
                )
                self._stopping.wait(RETRY_S)
            except Exception:
                self._metrics.task_errors.labels(self.name).inc()
                log.exception("task failed; will try again", extra={"task": self.name})
                self._stopping.wait(max(RETRY_S, self._task.every_s))
