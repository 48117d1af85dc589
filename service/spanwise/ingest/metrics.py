"""What /metrics shows of this worker."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from spanwise_edge.ack import Reason

_SECONDS = (0.005, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    """Only registered sites are labels, so that no message can add series."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.blocks = self._counter("blocks_stored", "Blocks committed and acknowledged", "site")
        self.repeats = self._counter("blocks_repeated", "Blocks that were stored already")
        self.deferred = self._counter("messages_deferred", "Messages left for the gateway to send again")
        self.refused = self._counter("messages_refused", "Messages refused", "reason")
        self.late = self._counter("blocks_late", "Blocks analysed after their gap was recorded", "site")
        self.gaps = self._counter("gap_seconds", "Time recorded as a gap", "site", "cause")
        self.events = self._counter("events", "Events stored", "site")
        self.vehicles = self._counter("vehicles", "Vehicles stored", "site")
        self.failures = self._counter("analysis_failures", "Events or blocks whose analysis raised", "site")
        self.database_errors = self._counter("database_errors", "Times the database was down, locked or full")
        self.task_errors = self._counter("task_errors", "Background steps that raised", "task")
        self.last_block = self._gauge("last_block_timestamp_seconds", "When a block last came", "site")
        self.inbox = self._gauge("inbox_messages", "Messages waiting to be stored")
        self.backlog = self._gauge("backlog_blocks", "Stored blocks waiting to be analysed")
        self.sites = self._gauge("sites_held", "Sites that this worker serves")
        self.workers = self._gauge("workers", "Workers on this database")
        self.connected = self._gauge("broker_connected", "1 while subscribed at the broker")
        self.commit = self._histogram("block_commit_seconds", "Time to commit a batch of blocks")
        self.analysis = self._histogram("event_analysis_seconds", "Time to analyse an event")
        for reason in Reason:
            self.refused.labels(reason)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(name, meaning, labels, namespace="spanwise", registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(name, meaning, labels, namespace="spanwise", registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        return Histogram(name, meaning, namespace="spanwise", registry=self.registry, buckets=_SECONDS)
