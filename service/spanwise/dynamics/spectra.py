"""Power spectra, coherence, and damping from the width of a peak (Benčat 2018, section 4)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from spanwise.arrays import Floats

Complexes = NDArray[np.complex128]

SEGMENT_S = 16.0
FREQUENCIES_HZ = np.arange(0, 50, 1 / SEGMENT_S)
LOWEST_HZ = 0.5
SHORTEST_S = 3.0
# With less damping than this, it is mains hum or a machine.
MIN_DAMPING = 0.001
_MIN_SEGMENTS = 4
_PROMINENCE = 4.0
_ABOVE_SURROUNDINGS = 15.0
# The bounce of a mixed stream of lorries makes a hump that is wider than this.
_WIDEST_PEAK = 0.07
_MIN_SHARE = 0.02
_SAME_PEAK = 0.03


@dataclass(frozen=True, eq=False)
class Spectra:
    """Averaged spectra, of shape (frequencies, channels).

    `density` is in the channel's unit squared per hertz. `coherence` is with the channel `reference`,
    and is None from one channel, or from too few segments to mean anything.
    """

    frequencies_hz: Floats
    density: Floats
    coherence: Floats | None
    reference: int
    segments: int


@dataclass(frozen=True)
class Peak:
    """A resonance in a spectrum. A damping ratio is None where the spectrum is too coarse to show it."""

    frequency_hz: float
    damping_ratio: float | None
    half_power_damping_ratio: float | None


def transform(segment: Floats, rate_hz: float) -> Complexes:
    """Hann-windowed transform in steps of 1 / SEGMENT_S hertz; its squared size is a density."""
    window = np.hanning(len(segment))[:, None]
    scale = np.sqrt(2 / (rate_hz * np.sum(window**2)))
    transformed = np.fft.rfft((segment - segment.mean(axis=0)) * window, round(SEGMENT_S * rate_hz), axis=0)
    padded = np.zeros((len(FREQUENCIES_HZ), segment.shape[1]), dtype=complex)
    padded[: len(transformed)] = scale * transformed[: len(padded)]
    return padded


class SpectrumSums:
    """Welch's average over many records. The channel that first moves most is the reference."""

    def __init__(self, channels: int) -> None:
        self._power = np.zeros((len(FREQUENCIES_HZ), channels))
        self._cross = np.zeros_like(self._power, dtype=complex)
        self._reference: int | None = None
        self._count = 0

    def add(self, record: Floats, rate_hz: float) -> None:
        """Take a finite record of shape (samples, channels). One shorter than a segment is padded."""
        if len(record) < SHORTEST_S * rate_hz or not record.any():
            return
        if self._reference is None:
            self._reference = int(np.argmax(np.diff(record, axis=0).std(axis=0)))
        length = round(SEGMENT_S * rate_hz)
        spare = max(len(record) - length, 0)
        for start in np.linspace(0, spare, 1 + int(np.ceil(2 * spare / length)), dtype=int):
            transformed = transform(record[start : start + length], rate_hz)
            self._power += np.abs(transformed) ** 2
            self._cross += transformed * transformed[:, [self._reference]].conj()
            self._count += 1

    def in_phase_at(self, frequency_hz: float) -> Floats:
        """Each channel's motion in phase with the reference, to an arbitrary scale."""
        motion: Floats = self._cross[round(frequency_hz * SEGMENT_S)].real
        return motion

    def spectra(self, highest_hz: float) -> Spectra | None:
        """None until a channel has moved."""
        if self._reference is None:
            return None
        band = highest_hz >= FREQUENCIES_HZ
        power = self._power[band]
        both = np.maximum(power * power[:, [self._reference]], np.finfo(float).tiny)
        meaningful = self._count >= _MIN_SEGMENTS and power.shape[1] > 1
        coherence = np.abs(self._cross[band]) ** 2 / both if meaningful else None
        return Spectra(FREQUENCIES_HZ[band], power / self._count, coherence, self._reference, self._count)


def half_power_damping(frequencies_hz: Floats, power: Floats, near_hz: float) -> float | None:
    """ζ = (f2 - f1) / 2f at the peak near a frequency. None where there is no peak that stands alone."""
    near = np.flatnonzero(np.abs(frequencies_hz - near_hz) <= _SAME_PEAK * near_hz)
    if len(near) < 3:
        return None
    top = int(near[np.argmax(power[near])])
    edges_hz = _half_power_edges(frequencies_hz, power, top) if near[0] < top < near[-1] else None
    return None if edges_hz is None else (edges_hz[1] - edges_hz[0]) / sum(edges_hz)


def _half_power_edges(frequencies_hz: Floats, power: Floats, top: int) -> tuple[float, float] | None:
    half = power[top] / 2
    edges_hz = []
    for step in (-1, 1):
        side, side_hz = power[top::step], frequencies_hz[top::step]
        below = int(np.argmax(side < half))
        if below == 0 or side[:below].max() > power[top]:
            return None
        pair = [below, below - 1]
        edges_hz.append(float(np.interp(half, side[pair], side_hz[pair])))
    return edges_hz[0], edges_hz[1]


def find_resonances(frequencies_hz: Floats, power: Floats, highest_hz: float, segments: int) -> list[Peak]:
    """The narrow peaks that stand well above their surroundings, lowest first.

    A spectrum averaged from few segments has chance peaks, so more is asked of it.
    """
    needed = _ABOVE_SURROUNDINGS * (1 + 6 / max(segments, 1))
    step_hz = float(frequencies_hz[1])
    smooth = _smooth(power, frequencies_hz / step_hz)
    tops = signal.find_peaks(np.log(smooth + np.finfo(float).tiny), prominence=np.log(_PROMINENCE))[0]
    found = []
    for top in tops[(frequencies_hz[tops] >= LOWEST_HZ) & (frequencies_hz[tops] < highest_hz)]:
        surroundings = smooth[top // 2 : 2 * top][frequencies_hz[top // 2 : 2 * top] < highest_hz]
        if smooth[top] < needed * np.median(surroundings):
            continue
        edges_hz = _half_power_edges(frequencies_hz, smooth, top)
        if edges_hz is None or edges_hz[1] - edges_hz[0] > np.hypot(
            _WIDEST_PEAK * sum(edges_hz), 3 * step_hz
        ):
            continue
        width_hz, middle_hz = edges_hz[1] - edges_hz[0], sum(edges_hz) / 2
        band = np.abs(frequencies_hz - middle_hz) <= width_hz
        frequency_hz = float(np.average(frequencies_hz[band], weights=power[band]))
        half_power = width_hz / (2 * frequency_hz) if width_hz > 6 * step_hz else None
        damping = _correlation_damping(frequencies_hz, power, frequency_hz, width_hz)
        found.append((float(power[band].sum()), Peak(frequency_hz, damping, half_power)))
    strongest = max((energy for energy, _ in found), default=0.0)
    return [peak for energy, peak in found if energy >= _MIN_SHARE * strongest]


def _correlation_damping(
    frequencies_hz: Floats, power: Floats, peak_hz: float, width_hz: float
) -> float | None:
    """Damping from the decay of a peak's autocorrelation, in which the window's own decay can be undone."""
    band = np.abs(frequencies_hz - peak_hz) <= 2.5 * width_hz
    lags_s = np.minimum(np.array([0.15, 0.5]) / width_hz, np.array([0.075, 0.25]) * SEGMENT_S)
    correlation = np.abs(np.exp(2j * np.pi * np.outer(lags_s, frequencies_hz[band])) @ power[band])
    turn = 2 * np.pi * lags_s / SEGMENT_S
    correlation /= (1 - lags_s / SEGMENT_S) * (2 + np.cos(turn)) / 3 + np.sin(turn) / (2 * np.pi)
    damping = float(np.log(correlation[0] / correlation[1]) / (2 * np.pi * peak_hz * (lags_s[1] - lags_s[0])))
    return damping if damping > MIN_DAMPING else None


def _smooth(power: Floats, bins: Floats) -> Floats:
    """Running mean over 1 % of the frequency to each side, so that scatter does not split a peak."""
    reach = np.maximum(np.round(0.01 * bins).astype(int), 1)
    smooth = np.empty_like(power)
    for half in np.unique(reach):
        window = signal.windows.triang(2 * half + 1)
        smooth[reach == half] = ndimage.convolve1d(power, window / window.sum())[reach == half]
    return smooth
