"""What the hardware links share: opening a device, noticing that it has failed, and trying again."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from importlib import import_module
from types import ModuleType

from spanwise_edge.frames import Frame, FrameError
from spanwise_edge.links.base import Arrival, LinkHealth, LinkSetupError

FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 2.0
SILENCE_LIMIT_S = 5.0  # A Nano's bootloader can take 3 s; after that, nodes report every second.

log = logging.getLogger(__name__)


def import_extra(module: str, extra: str) -> ModuleType:
    """A driver that only some gateways need."""
    try:
        return import_module(module)
    except ImportError as error:
        raise LinkSetupError(
            f"this link needs {module} ({error}); install it with: pip install './edge[{extra}]'"
        ) from error


class DeviceLink(ABC):
    """A link that reopens its device whenever it fails or falls silent.

    It counts as connected from the first good frame, since an open port proves nothing.
    """

    # What the device's driver raises when the hardware fails.
    _failures: tuple[type[Exception], ...] = (OSError,)

    def __init__(self, name: str) -> None:
        self.name = name
        self.health = LinkHealth()
        self._is_open = False
        self._heard_at_s = 0.0
        self._retry_at_s = 0.0
        self._retry_s = FIRST_RETRY_S
        self._refusal: str | None = None

    @abstractmethod
    def _connect(self) -> None:
        """Open the device and set it up."""

    @abstractmethod
    def _receive(self, timeout_s: float) -> list[Arrival]:
        """Wait for frames, for at most about ``timeout_s``."""

    @abstractmethod
    def _disconnect(self) -> None:
        """Release whatever ``_connect`` took, however far it got."""

    def open(self) -> None:
        try:
            self._connect()
        except self._failures as error:
            self._give_up(str(error))
        else:
            self._is_open = True
            self._heard_at_s = time.monotonic()

    def read(self, timeout_s: float) -> list[Arrival]:
        if not self._is_open:
            self._reopen(timeout_s)
            return []
        try:
            arrivals = self._receive(timeout_s)
        except self._failures as error:
            self._give_up(str(error))
            return []
        if arrivals:
            self._note_frames(len(arrivals))
        elif time.monotonic() - self._heard_at_s > SILENCE_LIMIT_S:
            self._give_up(self._explain_silence())
        return arrivals

    def close(self) -> None:
        self._is_open = self.health.connected = False
        try:
            self._disconnect()
        except self._failures as error:
            log.debug("%s did not close cleanly: %s", self.name, error)

    def _decode(self, packets: Iterable[bytes], decode: Callable[[bytes], Frame]) -> list[Arrival]:
        """The frames in packets that have just come in; the rest are counted."""
        now_ns = time.monotonic_ns()
        arrivals = []
        for packet in packets:
            try:
                arrivals.append(Arrival(decode(packet), now_ns))
            except FrameError as error:
                self._refuse(str(error))
        return arrivals

    def _refuse(self, reason: str) -> None:
        self.health.bad_frames += 1
        self._refusal = reason

    def _reopen(self, timeout_s: float) -> None:
        time.sleep(max(0.0, min(timeout_s, self._retry_at_s - time.monotonic())))
        if time.monotonic() >= self._retry_at_s:
            try:
                self.open()
            except LinkSetupError as error:
                self._give_up(str(error))

    def _note_frames(self, count: int) -> None:
        if not self.health.connected:
            log.info("%s: receiving", self.name)
        self.health.connected, self.health.problem = True, None
        self.health.frames += count
        self._heard_at_s = time.monotonic()
        self._retry_s, self._refusal = FIRST_RETRY_S, None

    def _explain_silence(self) -> str:
        if self._refusal:
            return f"nothing readable arrives ({self._refusal}); check the nodes' firmware and settings"
        return "no node is heard; check the nodes' power, and that their build options match this link"

    def _give_up(self, problem: str) -> None:
        if problem != self.health.problem:
            log.warning("%s: %s", self.name, problem)
        self.health.problem = problem
        if self._is_open:
            self.health.reconnects += 1
        self.close()
        self._retry_at_s = time.monotonic() + self._retry_s
        self._retry_s, self._refusal = min(2 * self._retry_s, LONGEST_RETRY_S), None
