"""Structural health of a live stream: modes, vibration, temperature and fatigue, a window at a time.

Rows are only queued until a segment of about 16 s is whole, or a checkpoint is taken. Segments and
windows lie on a fixed grid of rows and every step carries its state, so any chunking gives the same.
"""

from typing import Self

import numpy as np
from scipy import signal

from spanwise.arrays import Floats
from spanwise.dynamics.band import ModalBand
from spanwise.dynamics.fatigue import CycleTally
from spanwise.dynamics.filtering import StreamFilter
from spanwise.dynamics.health import HealthWindow, Vibration
from spanwise.dynamics.spectra import SEGMENT_S
from spanwise.dynamics.window_modes import WindowModes, modal_mix
from spanwise.errors import InputError, SpanwiseError
from spanwise.signals.packing import pack_state, unpack_state
from spanwise.site import ChannelKind, Site
from spanwise.units import standard_scale

FORMAT = 1
WINDOW_S = 600.0
# Zacchei 2022, section 2.3: what is slower is gravity, tilt and drift.
_HIGHPASS_HZ = 0.2


class StructureMonitor:
    """Turns rows of shape (rows, site channels) into health windows. A window without a sample is left out.

    Channels in raw units, such as mV/V, serve for the modes only.
    """

    def __init__(self, site: Site, rate_hz: float, window_s: float = WINDOW_S) -> None:
        if not (rate_hz > 2 * _HIGHPASS_HZ and window_s * rate_hz >= 1):
            raise InputError(f"a window of {window_s} s at {rate_hz} Hz holds no samples; make it longer")
        self._site, self._rate_hz, self._window_s = site, rate_hz, window_s
        self._band = ModalBand(rate_hz)
        self._window_rows = round(window_s * rate_hz)
        self._segment_rows = round(SEGMENT_S * self._band.rate_hz) * self._band.step
        scales = [standard_scale(channel.unit) for channel in site.channels]
        self._factors, self._offsets = np.transpose([scale or (1.0, 0.0) for scale in scales])

        def scaled(kind: ChannelKind) -> list[int]:
            return [column for column in site.columns(kind) if scales[column]]

        self._accelerometers, self._thermometers = scaled("acceleration"), scaled("temperature")
        self._tallies = {column: CycleTally(site.fatigue) for column in scaled("strain")}
        highpass = signal.butter(2, _HIGHPASS_HZ, "highpass", fs=rate_hz, output="sos")
        self._highpass = StreamFilter(highpass, len(self._accelerometers))
        self._mix, accelerometers = modal_mix(site)
        self._mixed = [column for columns in self._mix for column in columns]
        self._lowpass = StreamFilter(self._band.sections, len(self._mixed))
        self._modes = WindowModes(self._band, len(self._mix), accelerometers, window_s, site.id)

        self._position = 0
        self._queue: list[Floats] = []
        self._thinned: Floats = np.empty((0, len(self._mix)), dtype=np.float32)
        # Samples of each channel in this window, and in it before this segment.
        self._known: Floats = np.zeros(len(site.channels))
        self._known_before: Floats = np.zeros(len(site.channels))
        self._squares: Floats = np.zeros(len(self._accelerometers))
        self._peaks: Floats = np.zeros(len(self._accelerometers))
        self._temperature_sum = 0.0

    @property
    def position(self) -> int:
        """Rows consumed, skipped ones included."""
        return self._position

    def feed(self, values: Floats) -> list[HealthWindow]:
        """Take more rows, and return the windows that they complete."""
        windows = []
        while len(values):
            room = self._room()
            self._queue.append(np.array(values[:room], dtype=float))
            self._position += len(self._queue[-1])
            if len(values) >= room:
                self._end_segment()
                if self._position % self._window_rows == 0:
                    windows += self._end_window(self._window_rows)
            values = values[room:]
        return windows

    def skip(self, count: int) -> list[HealthWindow]:
        """Pass over missing rows. A gap of any length costs no more than two windows."""
        windows = []
        blank_rows = 0
        while count > 0:
            rows = min(count, self._room())
            if self._position % self._window_rows == 0 and blank_rows >= self._window_rows:
                whole = count // self._window_rows * self._window_rows
                self._position, count, blank_rows = self._position + whole, count - whole, 0
                continue
            windows += self.feed(np.full((rows, len(self._site.channels)), np.nan))
            count, blank_rows = count - rows, blank_rows + rows
        return windows

    def finish(self) -> list[HealthWindow]:
        """End the stream, and return its last window, however short, with the open half cycles."""
        self._end_segment(is_last=True)
        for tally in self._tallies.values():
            tally.close()
        return self._end_window(self._position % self._window_rows)

    def checkpoint(self) -> bytes:
        self._drain()
        state = {name: getattr(owner, field) for name, owner, field in self._stored()}
        return pack_state({"format": FORMAT, "rate_hz": self._rate_hz, "window_s": self._window_s, **state})

    @classmethod
    def restore(cls, site: Site, data: bytes) -> Self:
        """Carry on from a checkpoint that was taken with the same channels."""
        state = unpack_state(data)
        if state["format"] > FORMAT:
            raise SpanwiseError("the structure monitor's checkpoint is in a newer format; upgrade Spanwise")
        monitor = cls(site, state["rate_hz"], state["window_s"])
        stored = monitor._stored()
        fits = {name for name, _, _ in stored} == set(state) - {"format", "rate_hz", "window_s"} and all(
            np.shape(state[name]) == np.shape(getattr(owner, field))
            for name, owner, field in stored
            if name in ("known", "squares", "lowpass.zero")
        )
        if not fits:
            raise InputError(f"the checkpoint was taken with other channels than site {site.id!r} has now")
        for name, owner, field in stored:
            setattr(owner, field, state[name])
        return monitor

    def _stored(self) -> list[tuple[str, object, str]]:
        """Name, owner and attribute of everything that a checkpoint holds."""
        own = ("position", "thinned", "known", "known_before", "squares", "peaks", "temperature_sum")
        parts: list[tuple[str, object, tuple[str, ...]]] = [
            ("highpass", self._highpass, ("zero", "held", "delays")),
            ("lowpass", self._lowpass, ("zero", "held", "delays")),
            ("modes", self._modes, ("poles", "power", "segments")),
            *((f"gauge{n}", tally, ("residue", "counts", "damage")) for n, tally in self._tallies.items()),
        ]
        return [
            *((name, self, f"_{name}") for name in own),
            *((f"{part}.{field}", owner, field) for part, owner, fields in parts for field in fields),
        ]

    def _room(self) -> int:
        """Rows until the segment ends. A window's last segment is shorter."""
        within = self._position % self._window_rows
        return min(self._segment_rows - within % self._segment_rows, self._window_rows - within)

    def _drain(self) -> None:
        """Run the queued rows through the steps that work sample by sample."""
        if not self._queue:
            return
        values = np.concatenate(self._queue) * self._factors + self._offsets
        self._queue = []
        known = np.isfinite(values)
        whole = bool(known.all())
        if not whole:
            values[~known] = np.nan
        self._known += len(values) if whole else known.sum(axis=0)
        for column, tally in self._tallies.items():
            tally.add(values[:, column] if whole else values[known[:, column], column])
        if self._accelerometers:
            vibration = (
                np.abs(self._highpass(values[:, self._accelerometers])) * known[:, self._accelerometers]
            )
            self._squares += np.sum(vibration**2, axis=0)
            self._peaks = np.maximum(self._peaks, vibration.max(axis=0))
        if self._thermometers:
            self._temperature_sum += float(np.nansum(values[:, self._thermometers]))
        if self._mix:
            first = (len(values) - self._position) % self._band.step
            thinned = self._lowpass(values[:, self._mixed])[first :: self._band.step]
            starts = np.cumsum([0, *map(len, self._mix[:-1])])
            summed = np.add.reduceat(thinned, starts, axis=1)
            self._thinned = np.concatenate([self._thinned, summed.astype(np.float32)])

    def _end_segment(self, *, is_last: bool = False) -> None:
        self._drain()
        silent = self._known == self._known_before
        if not silent.all():
            self._modes.add(self._thinned.astype(float), is_last=is_last)
        self._thinned = self._thinned[:0]
        self._known_before = self._known.copy()
        self._highpass.restart(silent[self._accelerometers])
        self._lowpass.restart(silent[self._mixed])
        for column, tally in self._tallies.items():
            if silent[column]:
                tally.close()

    def _end_window(self, rows: int) -> list[HealthWindow]:
        channels = self._site.channels
        vibration = tuple(
            Vibration(
                channel=channels[column].id,
                rms_m_s2=_rounded(np.sqrt(squares / self._known[column])),
                peak_m_s2=peak,
            )
            for column, squares, peak in zip(self._accelerometers, self._squares, self._peaks, strict=True)
            if self._known[column]
        )
        taken = {column: tally.take(channels[column].id) for column, tally in self._tallies.items()}
        cycles = tuple(own for column, own in taken.items() if self._known[column] or own.counts)
        readings = self._known[self._thermometers].sum()
        window = HealthWindow(
            start_s=(self._position - rows) / self._rate_hz,
            duration_s=rows / self._rate_hz,
            coverage=self._known.mean() / max(rows, 1),
            modes=self._modes.take(),
            rms_m_s2=max((own.rms_m_s2 for own in vibration), default=None),
            peak_m_s2=max((own.peak_m_s2 for own in vibration), default=None),
            temperature_c=_rounded(self._temperature_sum / readings) if readings else None,
            damage=max((own.damage for own in cycles), default=None),
            vibration=vibration,
            cycles=cycles,
        )
        for sums in (self._known, self._known_before, self._squares, self._peaks):
            sums[:] = 0.0
        self._temperature_sum = 0.0
        return [window] if window.coverage or cycles else []


def _rounded(total: float) -> float:
    """Drop the digits that depend on the order of summing, and so on the chunking."""
    return float(f"{total:.8g}")
