"""The configured links, each read by its own thread so that nothing delays the timing of a frame."""

import threading
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from typing import Self

from spanwise_edge.config import Config
from spanwise_edge.errors import EdgeError, SettingError
from spanwise_edge.links.base import Arrival, Link
from spanwise_edge.links.radio import RadioLink
from spanwise_edge.links.serial_port import SerialLink
from spanwise_edge.links.simulated import SimulatedLink
from spanwise_edge.links.spi import SpiLink
from spanwise_edge.status import LinkStatus

# More than a minute of twelve gauges, should the disk stall. Beyond it the oldest frames become a gap.
_MAX_WAITING_FRAMES = 80_000


def make_links(config: Config) -> list[Link]:
    links: list[Link] = [SerialLink(**asdict(settings)) for settings in config.serial]
    links += [RadioLink(**asdict(config.radio))] if config.radio else []
    links += [SpiLink(**asdict(settings)) for settings in config.spi]
    links += [SimulatedLink(node) for node in config.simulated]
    if not links:
        raise SettingError("there is no link; add [[serial]], [radio], [[spi]] or [[simulated]]")
    return links


class Readers:
    """Reads the links while its context is open."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._links = links
        self._waiting: deque[Arrival] = deque(maxlen=_MAX_WAITING_FRAMES)
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._read, args=(link,), name=link.name) for link in links]

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for link in self._links:
                link.open()
                stack.callback(link.close)
            for thread in self._threads:
                thread.start()
                stack.callback(thread.join)
            stack.callback(self._stopping.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def take(self) -> list[Arrival]:
        """The frames since the last call."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def check_alive(self) -> None:
        for thread in self._threads:
            if not thread.is_alive():
                raise EdgeError(f"the reader of {thread.name} has failed; start the gateway again")

    def status(self) -> tuple[LinkStatus, ...]:
        return tuple(LinkStatus(link.name, **asdict(link.health)) for link in self._links)

    def _read(self, link: Link) -> None:
        while not self._stopping.is_set():
            self._waiting.extend(link.read(0.2))
