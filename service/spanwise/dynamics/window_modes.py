"""The modes of one window of a stream, gathered a segment at a time at a small and bounded cost."""

import zlib

import numpy as np

from spanwise.arrays import Floats
from spanwise.dynamics.band import ModalBand
from spanwise.dynamics.decays import free_decays
from spanwise.dynamics.health import WindowMode
from spanwise.dynamics.spectra import FREQUENCIES_HZ, SEGMENT_S, SHORTEST_S, find_resonances, transform
from spanwise.dynamics.voting import vote
from spanwise.site import Site

_MAX_ACCELEROMETERS = 4
_ENOUGH_DECAYS = 6
# Searching is the monitor's main cost, so a long window spreads this many searches over its segments.
_SEARCHES_PER_WINDOW = 9
_TRIES_PER_SEGMENT = 3


def modal_mix(site: Site) -> tuple[list[list[int]], int]:
    """The columns to average for each signal that is searched, and how many signals are accelerometers.

    These are a few accelerometers, and the mean of the gauges nearest to a mid-span.
    """
    accelerometers = sorted(site.columns("acceleration"), key=lambda column: -_midness(site, column))
    mix = [[column] for column in accelerometers[:_MAX_ACCELEROMETERS]]
    count = len(mix)
    if gauges := site.columns("strain") or site.columns("deflection"):
        middle = site.channels[max(gauges, key=lambda column: _midness(site, column))].x_m or 0.0
        reach_m = 0.1 * site.span_at_m(middle)
        mix.append([column for column in gauges if abs((site.channels[column].x_m or 0) - middle) <= reach_m])
    return mix, count


def _midness(site: Site, column: int) -> float:
    supports_m = np.r_[0, np.cumsum(site.spans_m)]
    spans = np.interp(site.channels[column].x_m or 0.0, supports_m, np.arange(len(supports_m)))
    return float(abs(np.sin(np.pi * spans)))


class WindowModes:
    """`poles`, `power` and `segments` are its whole state."""

    def __init__(
        self, band: ModalBand, signals: int, accelerometers: int, window_s: float, site_id: str
    ) -> None:
        self._band = band
        self._stride = max(1, int(window_s / SEGMENT_S / _SEARCHES_PER_WINDOW))
        # Bridges that start together then take turns.
        self._turn = zlib.crc32(site_id.encode()) % self._stride
        groups = (range(accelerometers), range(accelerometers, signals))
        self._groups = [list(group) for group in groups if group]
        self.poles: Floats = np.empty((0, 5))
        self.power: Floats = np.zeros(len(FREQUENCIES_HZ), dtype=np.float32)
        self.segments = 0

    def add(self, segment: Floats, *, is_last: bool) -> None:
        """Take thinned signals of shape (samples, signals). The last is searched if nothing rang yet."""
        if not self._groups or len(segment) < SHORTEST_S * self._band.rate_hz:
            return
        spectrum = transform(segment[:, self._groups[0]], self._band.rate_hz)
        self.power += np.sum(np.abs(spectrum) ** 2, axis=1)
        self.segments += 1
        if self.segments % self._stride != self._turn and not (is_last and len(self.poles) == 0):
            return
        for number, group in enumerate(self._groups):
            decays = len(set(self.poles[self.poles[:, 1] == number, 0]))
            if decays >= _ENOUGH_DECAYS:
                continue
            poles = next(free_decays(segment[:, group], self._band.rate_hz, _TRIES_PER_SEGMENT), ())
            rows = [(decays, number, pole.frequency_hz, pole.damping_ratio, pole.weight) for pole in poles]
            self.poles = np.vstack([self.poles, *rows])

    def take(self) -> tuple[WindowMode, ...]:
        """The modes since the last call, lowest first."""
        modes = [
            WindowMode(frequency_hz=mode.frequency_hz, damping_ratio=mode.damping_ratio, decays=mode.decays)
            for mode in vote(self.poles)
        ] or [
            WindowMode(frequency_hz=peak.frequency_hz, damping_ratio=peak.damping_ratio, decays=0)
            for peak in find_resonances(
                FREQUENCIES_HZ, self.power.astype(float), self._band.highest_hz, self.segments
            )
        ]
        self.poles, self.power, self.segments = np.empty((0, 5)), np.zeros_like(self.power), 0
        return tuple(modes)
