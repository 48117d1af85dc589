"""The strongest frequency in the accelerometers: a sign of life for the status, not a modal analysis."""

import numpy as np

from spanwise_edge.samples import Values

_SEGMENT_S = 8
_MEMORY = 7 / 8
_BAND_HZ = (0.5, 45.0)
_ABOVE_NOISE = 20


class Vibration:
    """`frequency_hz` is the peak of about the last minute's spectrum, or None if nothing stands out."""

    def __init__(self, rate_hz: float) -> None:
        self.frequency_hz: float | None = None
        self._rows = round(_SEGMENT_S * rate_hz)
        self._frequencies_hz = np.fft.rfftfreq(self._rows, 1 / rate_hz)
        self._power = np.zeros(len(self._frequencies_hz))
        self._pieces: list[Values] = []

    def feed(self, values: Values) -> None:
        self._pieces.append(values)
        if sum(map(len, self._pieces)) < self._rows:
            return
        segment, self._pieces = np.concatenate(self._pieces)[: self._rows], []
        sound = segment[:, np.isfinite(segment).mean(axis=0) > 0.8]
        tapered = np.nan_to_num(sound - np.nanmean(sound, axis=0)) * np.hanning(self._rows)[:, None]
        power = (np.abs(np.fft.rfft(tapered, axis=0)) ** 2).sum(axis=1)
        self._power = _MEMORY * self._power + power
        self.frequency_hz = self._peak_hz() if sound.size else None

    def _peak_hz(self) -> float | None:
        low, high = np.searchsorted(self._frequencies_hz[:-1], _BAND_HZ)
        peak = low + int(self._power[low:high].argmax())
        if self._power[peak] <= _ABOVE_NOISE * np.median(self._power[low:high]):
            return None
        around = slice(peak - 1, peak + 2)
        return round(float(np.average(self._frequencies_hz[around], weights=self._power[around])), 2)
