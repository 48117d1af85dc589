"""Messages between the broker and the database, in bounded memory and with a queue for each site."""

import threading
from collections import deque
from collections.abc import Set
from typing import NamedTuple

from spanwise_edge.block import MAX_MESSAGE_BYTES

SITE_MESSAGES = 512
SITE_BYTES = 8 << 20
TOTAL_BYTES = 128 << 20
SITE_BATCH = 64
BATCH_MESSAGES = 1000
# About 15 s of a live stream: what a worker that takes over needs before its gateway sends again.
STANDBY_MESSAGES = 32
STANDBY_BYTES = MAX_MESSAGE_BYTES // 2


class Delivery(NamedTuple):
    topic: str
    payload: bytes


class _Queue:
    def __init__(self) -> None:
        self.items: deque[Delivery] = deque()
        self.bytes = 0

    def push(self, delivery: Delivery) -> None:
        self.items.append(delivery)
        self.bytes += len(delivery.payload)

    def pop(self) -> Delivery:
        self.bytes -= len(self.items[0].payload)
        return self.items.popleft()


class Inbox:
    """Safe between threads. Dropping a block loses nothing, as it stays in its spool until acknowledged."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._queues: dict[str, _Queue] = {}
        self._standby: dict[str, _Queue] = {}
        self._bytes = self._count = 0
        self.is_behind = False

    def __len__(self) -> int:
        return self._count

    def put(self, site_id: str, delivery: Delivery) -> bool:
        """Returns whether there was room."""
        with self._lock:
            queue = self._queues.setdefault(site_id, _Queue())
            is_full = (
                len(queue.items) >= SITE_MESSAGES or queue.bytes > SITE_BYTES or self._bytes > TOTAL_BYTES
            )
            if is_full and queue.items:
                return False
            queue.push(delivery)
            self._bytes, self._count = self._bytes + len(delivery.payload), self._count + 1
            return True

    def stand_by(self, site_id: str, delivery: Delivery) -> None:
        """Keep the latest messages of a site that another worker serves."""
        with self._lock:
            queue = self._standby.setdefault(site_id, _Queue())
            queue.push(delivery)
            while len(queue.items) > STANDBY_MESSAGES or queue.bytes > STANDBY_BYTES:
                queue.pop()

    def take_over(self, site_ids: Set[str]) -> None:
        """Queue what was kept of these sites."""
        with self._lock:
            kept = {site_id: self._standby.pop(site_id) for site_id in self._standby.keys() & site_ids}
        for site_id, queue in kept.items():
            for delivery in queue.items:
                self.put(site_id, delivery)

    def take(self) -> list[Delivery]:
        """A batch with no more than its share from any site; the sites in it go to the back of the line."""
        batch: list[Delivery] = []
        with self._lock:
            for site_id in list(self._queues):
                queue = self._queues.pop(site_id)
                batch += [queue.pop() for _ in range(min(SITE_BATCH, len(queue.items)))]
                if queue.items:
                    self._queues[site_id] = queue
                if len(batch) >= BATCH_MESSAGES:
                    break
            self._bytes -= sum(len(delivery.payload) for delivery in batch)
            self._count -= len(batch)
            self.is_behind = self._count > 0
        return batch
