"""The thread that empties a spool: it publishes, and removes what the service acknowledges."""

import logging
import random
import secrets
import socket
import threading
import time
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Self

from spanwise_edge import topics
from spanwise_edge.ack import Ack, Refusal
from spanwise_edge.broker import Broker
from spanwise_edge.connection import Connection
from spanwise_edge.errors import DeliveryError, MalformedError
from spanwise_edge.spool import Entry, Spool
from spanwise_edge.status import SpoolStatus, Status
from spanwise_edge.window import SIZE, Window

_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 5.0
_TICK_S = 0.25

log = logging.getLogger(__name__)


class Uplink:
    """Sends one site's messages while its context is open, through any outage.

    With a `gateway` name it leaves a last will and publishes that gateway's status.
    """

    def __init__(self, spool: Spool, broker: Broker, site: str, gateway: str | None = None) -> None:
        self.problem: str | None = None  # Why there is no connection.
        self.rejection: str | None = None  # The latest refusal by the broker or the service.
        self.answered_s = time.monotonic()
        self._spool, self._broker, self._site = spool, broker, site
        self._status_topic = topics.status_topic(site, gateway) if gateway else None
        # A lasting id makes the broker end a dead connection, and send its will, before the new one speaks.
        self._client_id = f"spanwise:{site}:{gateway or secrets.token_hex(6)}"
        self._status: Status | None = None
        self._refused: dict[str, Refusal] = {}
        self._retry_s = _FIRST_RETRY_S
        self._stopping = threading.Event()
        self._wake, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self.wake()
        self._thread.join()
        self._wake.close()
        self._waker.close()

    def wake(self) -> None:
        """Say that the spool has more."""
        with suppress(BlockingIOError):
            self._waker.send(b"\0")

    def check_alive(self) -> None:
        if not self._thread.is_alive():
            raise DeliveryError("the uplink has stopped; start again, as the spool holds what was not sent")

    def set_status(self, status: Status) -> None:
        """Publish this as soon as possible, in place of any that still waits."""
        self._status = status
        self.wake()

    def spool_status(self) -> SpoolStatus:
        refused = self._refused
        return replace(
            self._spool.status(),
            refused_blocks=sum(self._spool.count(self._site, stream) for stream in refused),
            refusal=next((refusal.detail or refusal.reason for refusal in refused.values()), None),
        )

    def _run(self) -> None:
        will = (self._status_topic, Status(online=False).encode()) if self._status_topic else None
        ack_topic = topics.ack_topic(self._site)
        while not self._stopping.is_set():
            try:
                with closing(
                    Connection(self._broker, self._client_id, [ack_topic], will, self._wake)
                ) as link:
                    self._serve(link)
            except DeliveryError as error:
                self.rejection = str(error)
                self._note(str(error))
            except OSError as error:
                self._note(f"no connection to {self._broker}: {error.strerror or error}")
            except Exception:
                log.exception("the uplink failed, and starts again")
            # Random, so that a fleet does not return to a restarted broker all at once.
            self._stopping.wait(self._retry_s * random.uniform(0.5, 1))
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)

    def _serve(self, connection: Connection) -> None:
        window, published = Window(), None
        while not self._stopping.is_set():
            connection.exchange(_TICK_S)
            if not connection.ready:
                continue
            self._note(None)
            while connection.messages:
                self._take_answer(bytes(connection.messages.pop(0).payload), window)
            status = self._status
            if self._status_topic and status and status is not published:
                connection.publish(self._status_topic, status.encode())
                published = status
            for entry in window.due(self._spool.oldest(self._site, SIZE, window.refused), time.monotonic()):
                if payload := self._spool.payload(self._site, entry):
                    topic = topics.block_topic(self._site, entry.stream, entry.sequence)
                    connection.publish(topic, payload, partial(_note_receipt, window, entry))

    def _take_answer(self, payload: bytes, window: Window) -> None:
        try:
            ack = Ack.decode(payload)
        except MalformedError as error:
            log.warning("ignored an acknowledgement: %s", error)
            return
        self.answered_s, self._retry_s = time.monotonic(), _FIRST_RETRY_S
        self._spool.remove(self._site, ack.stream, ack.stored)
        hopeless = window.answered(ack, self.answered_s)
        if hopeless:
            self.rejection = f"the service cannot read block {hopeless[0].sequence}: {ack.refused[0].detail}"
            log.error("%s", self.rejection)
        for entry in hopeless:
            self._spool.give_up(self._site, entry)
        if (refusal := window.refused.get(ack.stream)) and ack.stream not in self._refused:
            self.rejection = f"the service refuses site {self._site!r}: {refusal.detail or refusal.reason}"
            log.warning("%s (the spool keeps the data)", self.rejection)
        self._refused = dict(window.refused)

    def _note(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.warning("%s", problem)
        elif self.problem and not problem:
            log.info("connected to %s", self._broker)
        self.problem = problem


def _note_receipt(window: Window, entry: Entry) -> None:
    window.received(entry, time.monotonic())
