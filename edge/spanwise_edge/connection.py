"""One MQTT connection, driven by its caller: there is no network thread that could die unnoticed."""

import selectors
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from spanwise_edge.broker import Broker
from spanwise_edge.errors import DeliveryError

KEEPALIVE_S = 20
_PACKETS_PER_READ = 64


class Connection:
    """Connects, subscribes, and collects what comes.

    OSError means that trying again may help; DeliveryError, that someone has to act. The MQTT client
    is made anew each time, so its queue in memory never outlives a connection.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        topics: Sequence[str],
        will: tuple[str, bytes] | None,
        wake: socket.socket,
        qos: int = 1,
    ) -> None:
        self.ready = False
        self.messages: list[MQTTMessage] = []
        self._broker, self._topics, self._will, self._wake, self._qos = broker, topics, will, wake, qos
        self._receipts: dict[int, Callable[[], None]] = {}
        self._ready_by_s = time.monotonic() + 2 * KEEPALIVE_S
        self._client = client = broker.new_client(client_id)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_publish = self._on_message, self._on_publish
        if will:
            client.will_set(*will, qos=1)
        try:
            client.connect(broker.host, broker.port, KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            remedy = "check the host name, ca_file and this computer's date"
            problem = f"the certificate of {broker} is not trusted ({error.verify_message}); {remedy}"
            raise DeliveryError(problem) from None
        connected = client.socket()
        assert isinstance(connected, socket.socket)
        self._socket = connected
        self._selector = selectors.DefaultSelector()
        self._selector.register(connected, selectors.EVENT_READ)
        self._selector.register(wake, selectors.EVENT_READ)

    def publish(self, topic: str, payload: bytes, on_receipt: Callable[[], None] | None = None) -> None:
        sent = self._client.publish(topic, payload, self._qos)
        self._check(sent.rc)
        if on_receipt:
            self._receipts[sent.mid] = on_receipt

    def exchange(self, timeout_s: float) -> None:
        """Wait for traffic or a byte on `wake`, then read and write what can be."""
        writing = selectors.EVENT_WRITE if self._client.want_write() else 0
        self._selector.modify(self._socket, selectors.EVENT_READ | writing)
        for _ in range(_PACKETS_PER_READ):
            if not self._is_readable(timeout_s):
                break
            self._check(self._client.loop_read())
            timeout_s = 0
        self._check(self._client.loop_write())
        self._check(self._client.loop_misc())
        if not self.ready and time.monotonic() > self._ready_by_s:
            raise TimeoutError("it does not answer")

    def close(self) -> None:
        """Leave, saying what the will would have said."""
        with suppress(OSError):
            if self._will and self.ready:
                self._client.publish(*self._will)
            self._client.disconnect()
        self._selector.close()
        self._socket.close()

    def _is_readable(self, timeout_s: float) -> bool:
        if isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
            return True
        readable = False
        for key, events in self._selector.select(timeout_s):
            if key.fileobj is self._wake:
                self._wake.recv(4096)
            else:
                readable = bool(events & selectors.EVENT_READ)
        return readable

    def _check(self, result: int) -> None:
        if result or self._client.socket() is None:
            hint = "" if self.ready else "; check the login, and whether the port wants mqtt:// or mqtts://"
            raise ConnectionError(f"the connection was closed{hint}")

    def _on_connect(self, client: Client, _data: object, _flags: object, code: ReasonCode, _: object) -> None:
        if code in ("Not authorized", "Bad user name or password"):
            raise DeliveryError(f"{self._broker} refused the login; check the user name and password")
        if code.is_failure:
            raise ConnectionRefusedError(str(code))
        client.subscribe([(topic, self._qos) for topic in self._topics])

    def _on_subscribe(
        self, _client: Client, _data: object, _id: int, codes: list[ReasonCode], _: object
    ) -> None:
        for topic, code in zip(self._topics, codes, strict=False):
            if code.is_failure:
                raise DeliveryError(f"{self._broker} does not let this login read {topic}; check its ACL")
        self.ready = True

    def _on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        # A retained message is stale: an answer could be from a database that no longer exists.
        if not message.retain:
            self.messages.append(message)

    def _on_publish(self, _client: Client, _data: object, message_id: int, *_: object) -> None:
        if on_receipt := self._receipts.pop(message_id, None):
            on_receipt()
