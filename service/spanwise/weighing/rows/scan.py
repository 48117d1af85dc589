"""Finds the track, direction and speed of traffic, knowing nothing of its axles.

At one frequency f, any train of axles at speed v moves the channels in the same proportions: those of the
lines' spectrum at the wavenumber f/v. The scan asks how much of the signal lies in those proportions. With
frequency and wavenumber in logarithmic bins, a change of speed is only a shift between the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from spanwise.arrays import Floats
from spanwise.weighing.rows.tracks import Tracks

BIN = 0.04
SHORTEST_WAVE_STEPS = 8
LONGEST_WAVE_LENGTHS = 10
DAMPING = 1e-4

Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class Stream:
    """Traffic on one track. `pace` is in metres per row or sample of what was scanned."""

    track: int
    forward: bool
    pace: float


class LineSpectra:
    """The tracks' spectra in each direction, at wavenumbers of exp(BIN * bin) cycles per metre."""

    def __init__(self, tracks: Tracks) -> None:
        waves_m = np.array([LONGEST_WAVE_LENGTHS * tracks.length_m, SHORTEST_WAVE_STEPS * tracks.step_m])
        self.first_bin, self.last_bin = (int(value) for value in np.round(-np.log(waves_m) / BIN))
        cycles_per_m = np.exp(BIN * np.arange(self.first_bin, self.last_bin + 1))
        x_m = tracks.step_m * np.arange(len(tracks.lines))
        waves = np.exp(-2j * np.pi * np.outer(cycles_per_m, x_m))
        spectra = np.tensordot(waves, tracks.lines, 1).astype(np.complex128)
        spectra /= np.linalg.norm(spectra[0], axis=1)[:, None] + 1e-300
        # Shorter waves are not used, and a last bin of zeros stands for them all.
        spectra = np.concatenate([spectra, np.zeros_like(spectra[:1])])
        self.patterns: dict[tuple[int, bool], Complexes] = {
            (track, forward): spectra[:, track] if forward else spectra[:, track].conj()
            for track in range(tracks.count)
            for forward in (True, False)
        }


class Scan:
    """One signal's cross-spectra, ready to be asked about paces between two bounds."""

    def __init__(self, spectra: LineSpectra, values: Floats, slowest: float, fastest: float) -> None:
        self._spectra = spectra
        low, high = (round(float(np.log(pace)) / BIN) for pace in (slowest, fastest))
        self._pace_bins = np.arange(low, max(high, low) + 1)
        size = fft.next_fast_len(2 * len(values))
        ramp = np.minimum(np.arange(len(values)), np.arange(len(values))[::-1]) / (0.03 * len(values))
        lines = fft.rfft(values * np.minimum(ramp, 1)[:, None], size, axis=0)
        bins = np.round(np.log(np.maximum(np.arange(len(lines)), 0.1) / size) / BIN).astype(int)
        self._bins, starts = np.unique(bins, return_index=True)
        parts = np.split(lines, starts[1:])
        self._cross = np.array([part.T @ part.conj() for part in parts])

    def best(self, others: Sequence[Stream] = ()) -> list[tuple[Stream, float]]:
        """Each track's best stream, best first, with the share it explains of what `others` leave."""
        free = self._free_of(others)
        cross = free @ self._cross @ free
        total = np.trace(cross, axis1=1, axis2=2).real.sum() + 1e-300
        cross_flat, free_flat = (part.reshape(len(part), -1).view(float) for part in (cross, free))
        frequencies, waves = np.arange(len(cross))[:, None], self._waves(self._pace_bins)
        found: dict[int, tuple[Stream, float]] = {}
        for (track, forward), pattern in self._spectra.patterns.items():
            pairs = np.ascontiguousarray(pattern[:, :, None] * pattern[:, None, :].conj())
            pairs_flat = pairs.reshape(len(pattern), -1).view(float).T
            gains = (cross_flat @ pairs_flat) / (free_flat @ pairs_flat + DAMPING)
            shares = gains[frequencies, waves].sum(axis=0) / total
            top = int(np.argmax(shares))
            if track not in found or shares[top] > found[track][1]:
                pace = float(np.exp(BIN * self._pace_bins[top]))
                found[track] = Stream(track, forward, pace), float(shares[top])
        return sorted(found.values(), key=lambda pair: -pair[1])

    def with_another(self, streams: Sequence[Stream]) -> list[Stream]:
        """One more stream, with each chosen again in view of the others: two lanes can look like astride."""
        chosen = [*streams, self.best(streams)[0][0]]
        for _ in range(2 * len(chosen)):
            again = self.best(chosen[1:])[0][0]
            unchanged, chosen = again == chosen[0], [*chosen[1:], again]
            if unchanged:
                break
        return chosen

    def _waves(self, pace_bins: NDArray[np.int_]) -> NDArray[np.int_]:
        """The row of a pattern that belongs to each frequency and pace."""
        rows = self._bins[:, None] - pace_bins - self._spectra.first_bin
        return np.asarray(rows.clip(0, self._spectra.last_bin - self._spectra.first_bin + 1))

    def _free_of(self, streams: Sequence[Stream]) -> Complexes:
        """For each frequency, the projection that removes what these streams could explain."""
        free = np.tile(np.eye(self._cross.shape[1], dtype=complex), (len(self._cross), 1, 1))
        for stream in streams:
            waves = self._waves(np.array([round(float(np.log(stream.pace)) / BIN)]))[:, 0]
            pattern = self._spectra.patterns[stream.track, stream.forward][waves][:, :, None]
            left = free @ pattern
            across = left.conj().transpose(0, 2, 1)
            free = free - left @ across / ((across @ pattern).real + 0.01 * DAMPING)
        return free
