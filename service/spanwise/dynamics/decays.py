"""Free decays: the ringing of a bridge after a vehicle has left it, fitted as damped sinusoids.

While a vehicle is on the bridge it forces the vibration, adds its own bounce and shifts the bridge's
frequencies. A free decay has none of that, and is told apart by being almost exactly a sum of a few
damped sinusoids. Their poles come from the shift invariance of a Hankel matrix (ESPRIT).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spanwise.arrays import Floats
from spanwise.dynamics.spectra import MIN_DAMPING, Complexes, half_power_damping

_HOP_S = 0.25
# Close modes beat, so the level is compared with its highest over some hops: a few, to see the next
# vehicle come, and many, to bridge a slow beat.
_MEMORY_HOPS = (4, 12)
_RISE = 1.25
# Steady random vibration reaches this multiple of its own lulls only once in a thousand hops.
_ABOVE_QUIET = 8.0
# Far less than the noise: missing samples that were filled in.
_SILENT = 0.05
_MIN_HOPS = 3
_LONGEST_S = 8.0
# The vehicle leaves some time after the strongest shaking; the start that fits best is taken.
_START_DELAYS_S = (0.0, 0.25, 0.5, 1.0, 1.5, 2.25, 3.0, 4.5, 6.0, 8.0)
# The Hankel matrix spans a few periods, which close modes need to come apart.
_LAG_PERIODS = 3.0
_MIN_LAGS, _MAX_LAGS = 48, 104
_MAX_ORDER = 14
_MAX_COMPONENTS = 3
_MIN_CYCLES = 3.0
# With more damping than this, it is a vehicle on its shock absorbers.
_MAX_DAMPING = 0.10
_MIN_SHARE = 0.01
# The misfit allowed to a single pole. A short stretch fits anything, so it must fit better.
_MAX_MISFIT = 0.2
_MISFIT_PER_CYCLE = 0.01
# A decay that is cut off above this share of its amplitude has a widened peak.
_DIED_AWAY = 0.04


@dataclass(frozen=True, eq=False)
class Pole:
    """One damped sinusoid of one decay.

    `share` is its part of the decay's energy, and `weight` its energy over that of the misfit.
    `amplitudes` has one complex value for each channel, in the channel's unit.
    """

    frequency_hz: float
    damping_ratio: float
    half_power_damping_ratio: float | None
    share: float
    weight: float
    amplitudes: Complexes


@dataclass(frozen=True, eq=False)
class _Fit:
    rows: slice
    exponents: Complexes
    energies: Floats
    misfit: float

    @property
    def cost(self) -> float:
        """Enough poles fit forced vibration too, so each must earn its place."""
        return self.misfit * len(self.exponents) ** 2

    @property
    def is_free(self) -> bool:
        cycles = (
            self.exponents[np.argmax(self.energies)].imag * (self.rows.stop - self.rows.start) / (2 * np.pi)
        )
        return bool(self.cost < min(_MISFIT_PER_CYCLE * cycles, _MAX_MISFIT))


def free_decays(values: Floats, rate_hz: float, tries: int | None = None) -> Iterator[tuple[Pole, ...]]:
    """The poles of each free decay in finite signals of shape (samples, channels), sampled near 100 Hz.

    The longest stretches come first, and at most `tries` of them are fitted.
    """
    hop = max(round(_HOP_S * rate_hz), 4)
    if len(values) <= hop * (_MIN_HOPS + 1):
        return
    levels = _levels(values, hop)
    if not levels.any():
        return
    # Each channel counts by its signal over its noise, so neither units nor a noisy sensor matter.
    quiet = np.maximum(np.percentile(levels, 10, axis=0), 1e-3 * levels.max(axis=0))
    quiet[quiet == 0] = np.inf
    scaled = values / quiet
    level = np.linalg.norm(levels / quiet, axis=1)
    stretches = {hops for memory in _MEMORY_HOPS for hops in _falling_stretches(level, memory)}
    used = np.zeros(len(values), dtype=bool)
    for first, end in sorted(stretches, key=lambda hops: (hops[0] - hops[1], hops))[:tries]:
        fit = (
            None
            if used[first * hop : end * hop].any()
            else _best_fit(scaled, first * hop, end * hop, rate_hz)
        )
        if fit is not None:
            used[fit.rows] = True
            yield _poles(fit, values[fit.rows], scaled[fit.rows], rate_hz)


def _levels(values: Floats, hop: int) -> Floats:
    """RMS of each hop about its own straight line."""
    hops = values[: len(values) // hop * hop].reshape(-1, hop, values.shape[1])
    hops = hops - hops[:, :1]
    trend = np.linalg.qr(np.vander(np.arange(hop), 2))[0]
    levels: Floats = np.sqrt(np.mean((hops - trend @ (trend.T @ hops)) ** 2, axis=1))
    return levels


def _falling_stretches(level: Floats, memory: int) -> Iterator[tuple[int, int]]:
    """Ranges of hops from a burst of vibration until the next one. `level` is in units of the noise."""
    recent = sliding_window_view(np.r_[np.zeros(memory), level], memory).max(axis=1)
    rises = np.flatnonzero(level > _RISE * recent[:-1])
    quiet = np.percentile(recent[1:], 10)
    for rise, next_rise in pairwise([*rises, len(level) + 1]):
        first = rise + int(np.argmax(level[rise:next_rise]))
        # The next vehicle is already felt in the hop before its rise.
        end = next_rise - 1
        silent = np.flatnonzero(level[first:end] < _SILENT)
        if len(silent):
            end = first + silent[0] - 1
        if end - first >= _MIN_HOPS and level[first] > _ABOVE_QUIET * quiet:
            yield first, end


def _best_fit(scaled: Floats, first: int, end: int, rate_hz: float) -> _Fit | None:
    best = None
    for delay_s in _START_DELAYS_S:
        start = first + round(delay_s * rate_hz)
        rows = slice(start, min(end, start + round(_LONGEST_S * rate_hz)))
        if rows.stop - start < max(_MIN_HOPS * _HOP_S * rate_hz, _MIN_LAGS):
            break
        fit = _fit(scaled, rows)
        if fit is not None and fit.is_free and (best is None or fit.cost < best.cost):
            best = fit
        elif best is not None and best.cost < _MAX_MISFIT / 10:
            break
    return best


def _fit(scaled: Floats, rows: slice) -> _Fit | None:
    signals = _components(scaled[rows])
    exponents, noise = _exponents(signals)
    damping = -exponents.real / np.abs(exponents)
    cycles = exponents.imag * len(signals) / (2 * np.pi)
    exponents = exponents[(cycles >= _MIN_CYCLES) & (damping > MIN_DAMPING) & (damping < _MAX_DAMPING)]
    if not len(exponents):
        return None
    waves, amplitudes, residual = _regress(signals, exponents)
    energies = np.sum(np.abs(waves) ** 2, axis=0) * np.sum(np.abs(amplitudes) ** 2, axis=1) / 2
    # Two poles can hold large energies that cancel, so the misfit is measured against their sum.
    ringing = float(np.sum((waves @ amplitudes).real ** 2))
    # White noise is no evidence against a weak decay.
    unexplained = max(residual - noise * signals.size, residual / 4)
    return _Fit(rows, exponents, energies, max(unexplained / ringing, 1e-9))


def _components(signals: Floats) -> Floats:
    """The few combinations of the channels that hold their vibration."""
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, len(signals)), 3))[0]
    signals = signals - trend @ (trend.T @ signals)
    energies, directions = np.linalg.eigh(signals.T @ signals)
    strong = directions[:, energies >= _MIN_SHARE * energies[-1]]
    components: Floats = signals @ strong[:, -_MAX_COMPONENTS:]
    return components


def _exponents(signals: Floats) -> tuple[Complexes, float]:
    """Logarithms of the discrete poles, one of each conjugate pair, and the variance of the noise."""
    cycles = 1 + np.argmax(np.abs(np.fft.rfft(signals[:, -1])[1:]))
    lags = min(int(np.clip(_LAG_PERIODS * len(signals) / cycles, _MIN_LAGS, _MAX_LAGS)), len(signals) // 2)
    hankel = sliding_window_view(signals, lags, axis=0).reshape(-1, lags)
    hankel = np.ascontiguousarray(hankel)
    energies, vectors = np.linalg.eigh(hankel.T @ hankel)
    floor = max(1e-5 * energies[-1], 5 * float(np.median(energies)))
    order = int(np.clip(np.count_nonzero(energies > floor), 2, _MAX_ORDER))
    space = vectors[:, -order:]
    poles = np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:])[0]).astype(complex)
    return np.log(poles[poles.imag > 0]), float(np.median(energies)) / len(hankel)


def _regress(signals: Floats, exponents: Complexes) -> tuple[Complexes, Complexes, float]:
    """The waves, their amplitudes in each signal, and the energy that is left.

    A parabola takes up the slow return of a gauge to its zero.
    """
    count = len(exponents)
    waves = np.exp(np.outer(np.arange(len(signals)), exponents))
    basis = np.hstack([waves.real, -waves.imag, np.vander(np.linspace(-1, 1, len(signals)), 3)])
    solution = np.linalg.lstsq(basis.T @ basis, basis.T @ signals)[0]
    residual = float(np.sum((signals - basis @ solution) ** 2))
    return waves, solution[:count] + 1j * solution[count : 2 * count], residual


def _poles(fit: _Fit, values: Floats, scaled: Floats, rate_hz: float) -> tuple[Pole, ...]:
    amplitudes = _regress(values, fit.exponents)[1]
    length = 16 * 2 ** int(np.ceil(np.log2(len(values))))
    power = np.sum(np.abs(np.fft.rfft(_components(scaled), length, axis=0)) ** 2, axis=1)
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz)
    poles = []
    for exponent, energy, amplitude in zip(fit.exponents, fit.energies, amplitudes, strict=True):
        share = float(energy / fit.energies.sum())
        if share < _MIN_SHARE:
            continue
        frequency_hz = float(abs(exponent) * rate_hz / (2 * np.pi))
        died_away = np.exp(exponent.real * len(values)) < _DIED_AWAY
        half_power = half_power_damping(frequencies_hz, power, frequency_hz) if died_away else None
        damping = float(-exponent.real / abs(exponent))
        poles.append(Pole(frequency_hz, damping, half_power, share, share / fit.misfit, amplitude))
    return tuple(poles)
