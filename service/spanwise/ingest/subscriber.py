"""The service's connection to the MQTT broker."""

import logging
import secrets
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

from spanwise.ingest.inbox import Delivery
from spanwise.ingest.metrics import Metrics
from spanwise_edge.ack import Ack
from spanwise_edge.block import MAX_MESSAGE_BYTES
from spanwise_edge.broker import Broker
from spanwise_edge.connection import Connection
from spanwise_edge.errors import DeliveryError
from spanwise_edge.topics import ack_topic, service_filters

_POLL_S = 0.2
_MOST_ANSWERS = 10_000

log = logging.getLogger(__name__)


class Subscriber:
    """One thread calls `step` over and over, and any may call `answer`.

    The session is clean and the subscription is QoS 0. A broker's queues cannot be trusted, so they are
    not used: whatever is not acknowledged comes again from its gateway.
    """

    def __init__(self, broker: Broker, deliver: Callable[[Delivery], None], metrics: Metrics) -> None:
        self.is_subscribed = False
        self.has_tried = threading.Event()
        self.rejection: str | None = None
        self._broker, self._deliver = broker, deliver
        self._connection: Connection | None = None
        self._answers: deque[tuple[str, bytes]] = deque(maxlen=_MOST_ANSWERS)
        self._wake, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        metrics.connected.set_function(lambda: self.is_subscribed)

    def answer(self, acks: Iterable[tuple[str, Ack]]) -> None:
        """Send each site its acknowledgement."""
        self._answers.extend([(ack_topic(site_id), ack.encode()) for site_id, ack in acks])
        with suppress(BlockingIOError):
            self._waker.send(b"\0")

    def step(self) -> bool:
        """Returns False when there is no connection, and a pause is due."""
        is_sound = False
        try:
            self._exchange(self._connection or self._connect())
            is_sound = True
        except (DeliveryError, OSError) as error:
            self.rejection = str(error) if isinstance(error, DeliveryError) else None
            details = {"broker": str(self._broker), "cause": str(error)}
            log.warning("broker unavailable; will try again", extra=details)
        finally:
            if not is_sound:
                self._disconnect()
                self.has_tried.set()
        return is_sound

    def close(self) -> None:
        if self._connection:
            with suppress(DeliveryError, OSError):
                self._send_answers(self._connection)
        self._disconnect()
        self._wake.close()
        self._waker.close()

    def _connect(self) -> Connection:
        client_id = f"spanwise-{secrets.token_hex(6)}"
        self._connection = Connection(self._broker, client_id, service_filters(), None, self._wake, qos=0)
        return self._connection

    def _disconnect(self) -> None:
        connection, self._connection, self.is_subscribed = self._connection, None, False
        if connection:
            connection.close()

    def _exchange(self, connection: Connection) -> None:
        connection.exchange(_POLL_S)
        if not connection.ready:
            return
        if not self.is_subscribed:
            self.is_subscribed = True
            self.has_tried.set()
            log.info("subscribed", extra={"broker": str(self._broker)})
        for message in connection.messages:
            # One byte over the limit is enough to be refused, and bounds what waits in memory.
            self._deliver(Delivery(message.topic, bytes(message.payload[: MAX_MESSAGE_BYTES + 1])))
        connection.messages.clear()
        self._send_answers(connection)

    def _send_answers(self, connection: Connection) -> None:
        while self._answers:
            connection.publish(*self._answers.popleft())
