"""Cutting a run of samples into the numbered messages of one stream."""

import secrets
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spanwise_edge.block import MAX_SAMPLES, Block, Channel, Clock, End, Place
from spanwise_edge.samples import Values

BLOCK_S = 0.5
LIVE_PREFIX = "live-"


def block_rows(rate_hz: float, channels: int) -> int:
    return max(1, min(round(rate_hz * BLOCK_S), MAX_SAMPLES // channels))


class Stream:
    """Any chunking of the same samples gives the same blocks.

    Without a `name` the stream gets a random one: nothing on disk or in a clock has to survive a power
    cut for names never to repeat.
    """

    def __init__(
        self, site: str, channels: Sequence[Channel], rate_hz: float, start_ns: int, name: str | None = None
    ) -> None:
        self.name = name or LIVE_PREFIX + secrets.token_hex(10)
        self.block_rows = block_rows(rate_hz, len(channels))
        self._origin = Place(
            site=site, stream=self.name, sequence=0, first_row=0, start_ns=start_ns, rate_hz=rate_hz
        )
        self._channels = tuple(channels)
        self._sequence = self._row = 0
        self._rest: Values = np.empty((0, len(channels)))
        self._rest_clock = Clock.GOOD

    def feed(self, values: Values, clock: Clock = Clock.GOOD) -> list[Block]:
        """Take rows of (rows, channels), NaN where missing, and give the blocks that are now full."""
        rows = np.concatenate([self._rest, values])
        full = len(rows) - len(rows) % self.block_rows
        self._rest_clock = max(self._rest_clock, clock) if len(self._rest) else clock
        blocks = []
        for first in range(0, full, self.block_rows):
            blocks.append(self._block(rows[first : first + self.block_rows]))
            self._rest_clock = clock
        self._rest = rows[full:]
        return blocks

    def finish(self) -> list[Block | End]:
        """The last, short block and the end mark."""
        last = [self._block(self._rest)] if len(self._rest) else []
        return [*last, End(**vars(self._place()))]

    def _place(self) -> Place:
        start_ns = self._origin.time_ns(self._row)
        return replace(self._origin, sequence=self._sequence, first_row=self._row, start_ns=start_ns)

    def _block(self, values: Values) -> Block:
        block = Block(**vars(self._place()), channels=self._channels, values=values, clock=self._rest_clock)
        self._sequence += 1
        self._row += len(values)
        return block
