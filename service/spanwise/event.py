"""A stretch of a stream in which the bridge is loaded."""

from dataclasses import dataclass

from spanwise.arrays import Floats
from spanwise.flags import Flag


@dataclass(frozen=True, eq=False)
class Event:
    """Signals from one or more vehicles whose effects overlap, with a quiet margin on each side.

    Attributes
    ----------
    start_index
        Number of the first row within its stream.
    values
        Shape (samples, site channels), in the channels' units, with each zero removed. Temperatures
        are left as measured. NaN is a missing sample.
    noise
        Standard deviation of each channel on the empty bridge.
    own_rows
        Unbroken traffic is cut into overlapping events. A vehicle belongs to the one whose half-open
        range of rows holds its entry.
    """

    start_index: int
    rate_hz: float
    values: Floats
    noise: Floats
    own_rows: tuple[int, int]
    flags: frozenset[Flag] = frozenset()

    @property
    def start_s(self) -> float:
        """Time of the first row, counted from the stream's first sample."""
        return self.start_index / self.rate_hz

    @property
    def duration_s(self) -> float:
        return len(self.values) / self.rate_hz
