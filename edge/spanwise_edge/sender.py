"""Spool and uplink for a source that can wait, such as a file or a simulation."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from spanwise_edge.block import Message
from spanwise_edge.broker import Broker
from spanwise_edge.errors import DeliveryError
from spanwise_edge.spool import Spool
from spanwise_edge.uplink import Uplink

PATIENCE_S = 120.0
_BACKLOG_BYTES = 200_000_000


class Sender:
    """Delivers one site's messages, and waits rather than drop any. Use it as a context manager.

    `send` and `drain` raise DeliveryError on a refusal, or after waiting `patience_s` for any answer.
    """

    def __init__(
        self,
        broker: Broker,
        site: str,
        spool_folder: Path,
        *,
        gateway: str | None = None,
        patience_s: float = PATIENCE_S,
    ) -> None:
        self._broker, self._site, self._patience_s = broker, site, patience_s
        self._stack = ExitStack()
        self.spool = self._stack.enter_context(Spool(spool_folder))
        self.uplink = Uplink(self.spool, broker, site, gateway)

    def __enter__(self) -> Self:
        self._stack.enter_context(self.uplink)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def send(self, messages: Sequence[Message]) -> None:
        """Return once these are on disk; they travel in the background."""
        self._wait(lambda: self.spool.used_bytes() < _BACKLOG_BYTES or self._is_empty())
        if messages:
            self.spool.add(messages)
            self.uplink.wake()

    def drain(self) -> None:
        """Return once the service has stored everything."""
        self._wait(self._is_empty)
        self.spool.tidy(self._site)

    def _is_empty(self) -> bool:
        return not self.spool.oldest(self._site, 1)

    def _wait(self, condition: Callable[[], bool]) -> None:
        began_s = time.monotonic()
        while True:
            done = condition()
            self.uplink.check_alive()
            if self.uplink.rejection:
                raise DeliveryError(self.uplink.rejection)
            if done:
                return
            if time.monotonic() > max(began_s, self.uplink.answered_s) + self._patience_s:
                cause = self.uplink.problem or (
                    f"check that `spanwise serve` uses {self._broker}, "
                    f"and that this login may write the topics of site {self._site!r}"
                )
                raise DeliveryError(f"nothing was acknowledged for {self._patience_s:g} s; {cause}")
            time.sleep(0.02)
