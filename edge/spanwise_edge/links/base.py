"""What the gateway asks of a link."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from spanwise_edge.errors import EdgeError
from spanwise_edge.frames import Frame


class Arrival(NamedTuple):
    """A frame, and ``time.monotonic_ns()`` just after the link had it; never earlier."""

    frame: Frame
    monotonic_ns: int


@dataclass(slots=True)
class LinkHealth:
    """A link's state, for the status message. ``problem`` says why it is not connected."""

    connected: bool = False
    problem: str | None = None
    frames: int = 0
    bad_frames: int = 0
    reconnects: int = 0


class LinkSetupError(EdgeError):
    """The link cannot work until someone acts. The message names the cause and the remedy."""


class Link(Protocol):
    """A source of frames from any number of nodes. Each link is read by a thread of its own."""

    name: str
    health: LinkHealth

    def open(self) -> None:
        """Start. Raises LinkSetupError; a device that is merely absent is waited for instead."""

    def read(self, timeout_s: float) -> list[Arrival]:
        """The next frames, or none after about ``timeout_s``. Reconnects by itself."""

    def close(self) -> None:
        """Release the device."""
