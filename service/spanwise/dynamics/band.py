"""The band in which modes are sought, and the lower sample rate that is enough for it."""

from dataclasses import dataclass
from functools import cached_property

from scipy import signal

from spanwise.arrays import Floats

_RATE_HZ = 100.0
# Below mains hum, and below its alias at a rate of 100 Hz.
_HIGHEST_HZ = 45.0
_SHARE_OF_RATE = 0.39


@dataclass(frozen=True)
class ModalBand:
    """How signals sampled at `source_rate_hz` are filtered and thinned."""

    source_rate_hz: float

    @property
    def step(self) -> int:
        # A measured rate just under 200 Hz is thinned like the nominal one.
        return max(int(1.03 * self.source_rate_hz / _RATE_HZ), 1)

    @property
    def rate_hz(self) -> float:
        return self.source_rate_hz / self.step

    @property
    def highest_hz(self) -> float:
        return min(_HIGHEST_HZ, _SHARE_OF_RATE * self.rate_hz)

    @cached_property
    def sections(self) -> Floats:
        """The anti-alias filter. It is causal, so nothing of the next vehicle leaks back into a decay."""
        sections: Floats = signal.cheby1(8, 0.05, self.highest_hz, fs=self.source_rate_hz, output="sos")
        return sections

    def thin(self, values: Floats) -> Floats:
        """Filter and thin a whole finite record."""
        filtered: Floats = signal.sosfilt(self.sections, values - values[0], axis=0)
        return filtered[:: self.step].copy()
