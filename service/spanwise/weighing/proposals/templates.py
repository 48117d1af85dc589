"""What one axle looks like on each track at each speed, for the search.

The search weighs the signals by a fixed filter, under which all other traffic and the deck's vibration are
noise. That shortens an axle's signature to the little that sets it apart: the corners and pulses of its
lines.
"""

from functools import cached_property

import numpy as np
from scipy import fft

from spanwise.arrays import Floats
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.covariance import DRIFT_REACH_M, REFERENCE_M_S
from spanwise.weighing.deck import BIN_M, Deck

# From one detector to the next, this step in speed moves an axle by less than its pulse is wide.
SPEED_STEP, SLOWEST_M_S = 0.045, 0.3
# Bins this short hold the pulses of the fastest traffic.
SHORTEST_BIN_S = 0.009
FREQUENCY_STEP, LOWEST_HZ = 0.05, 0.01
# The filter is made for a light lorry among cars, whose axles are this heavy and this far apart.
DESIGN_T, DESIGN_LEVEL_T, DESIGN_SPACING_M = 0.6, 10.0, 4.0
# Two axles further apart than this have nothing in common under the filter.
LAGS = 256
# Fine detail of the lines is less sure than calibration shows, as its lorries leave some wavelengths blind.
ROUGHNESS = 6.0


class Templates:
    """The filter, and each axle's overlap with another of its own track and speed.

    A signal at each speed is held in bins of `bin_s` times its `coarseness`, a power of two.
    """

    def __init__(self, deck: Deck, bin_s: float, noise_density: float) -> None:
        self.deck, self.bin_s = deck, bin_s
        self._noise_density = noise_density * np.eye(deck.tables.shape[3])
        self.speeds_m_s = np.exp(np.arange(np.log(facts.FASTEST_M_S), np.log(SLOWEST_M_S), -SPEED_STEP))
        self.coarseness = 2 ** np.log2(1.2 * BIN_M / (self.speeds_m_s * bin_s)).clip(0).astype(np.int64)
        self.steps_m = self.speeds_m_s * bin_s * self.coarseness
        self._frequencies_hz = np.exp(
            np.arange(np.log(LOWEST_HZ), np.log(0.5 / bin_s) + FREQUENCY_STEP, FREQUENCY_STEP)
        )
        size = fft.next_fast_len(8 * deck.tables.shape[2])
        self._spectra = fft.rfft(deck.tables[:, 0], size, axis=1) * deck.step_m
        self._cycle_per_m = 1 / (size * deck.step_m)

    def filtered(self, values: Floats) -> Floats:
        """Bins of the blends, times the inverse of their spectrum."""
        size = fft.next_fast_len(len(values), real=True)
        lines = fft.dct(values, n=size, axis=0)
        inverse = self._inverse[self._band(np.arange(size) / (2 * size * self.bin_s))]
        return np.asarray(fft.idct((inverse @ lines[:, :, None])[:, :, 0], axis=0)[: len(values)])

    @cached_property
    def overlaps(self) -> Floats:
        """(tracks, speeds, lags in bins)."""
        overlaps = np.empty((len(self._spectra), len(self.speeds_m_s), LAGS))
        for number, (speed_m_s, step_m) in enumerate(zip(self.speeds_m_s, self.steps_m, strict=True)):
            cycles_per_m = np.arange(LAGS + 1) / (2 * LAGS * step_m)
            lines = self._lines(cycles_per_m).transpose(1, 2, 0)
            both = np.concatenate([lines.real, lines.imag], axis=2)
            power = np.sum(both * (self._inverse[self._band(cycles_per_m * speed_m_s)] @ both), axis=1)
            power = power.reshape(len(power), 2, -1).sum(axis=1)
            overlaps[:, number] = fft.irfft(power, axis=0)[:LAGS].T / (step_m * speed_m_s)
        return overlaps

    def _band(self, frequencies_hz: Floats) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
        at = np.log(np.maximum(frequencies_hz, LOWEST_HZ) / LOWEST_HZ) / FREQUENCY_STEP
        return np.minimum(at + 0.5, len(self._frequencies_hz) - 1).astype(np.intp)

    def _lines(self, cycles_per_m: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.complex128]]:
        """The lines' spectra: (tracks, wavenumbers, blends)."""
        at = (cycles_per_m / self._cycle_per_m + 0.5).astype(np.intp)
        return np.asarray(
            self._spectra[:, np.minimum(at, self._spectra.shape[1] - 1)]
            * (at < self._spectra.shape[1])[:, None]
        )

    @cached_property
    def _inverse(self) -> Floats:
        deck, frequencies_hz = self.deck, self._frequencies_hz
        speeds_m_s = self.speeds_m_s[::3]
        # Fast traffic is the commoner.
        shares = speeds_m_s**1.5 / (speeds_m_s**1.5).sum() / len(self._spectra)
        lines = np.concatenate(
            [
                self._lines(frequencies_hz / v) * np.sqrt(share / v)
                for v, share in zip(speeds_m_s, shares, strict=True)
            ]
        ).transpose(1, 2, 0)
        spectrum = DESIGN_T**2 / DESIGN_SPACING_M * (lines @ lines.conj().transpose(0, 2, 1)).real
        reach_s = DRIFT_REACH_M / REFERENCE_M_S
        errors = (2 * reach_s / (1 + (2 * np.pi * frequencies_hz * reach_s) ** 2))[:, None, None] * deck.drift
        errors += ROUGHNESS * deck.scatter * BIN_M / REFERENCE_M_S
        for mode, pattern in zip(deck.errors.ringing, deck.ringing, strict=True):
            ratio, damping = frequencies_hz / mode.frequency_hz, max(mode.damping_ratio, FREQUENCY_STEP)
            density = (
                2
                * damping
                * ratio**2
                / (np.pi * mode.frequency_hz * ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2))
            )
            errors += density[:, None, None] * np.outer(pattern, pattern)
        return np.asarray(np.linalg.inv(spectrum + DESIGN_LEVEL_T**2 * errors + self._noise_density))
