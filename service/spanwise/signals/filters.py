"""Filters and gap filling. Time runs along the first axis."""

import numpy as np
from scipy import fft

from spanwise.arrays import Floats, Mask


def cosine_spectrum(values: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies and orthonormal coefficients of the signal continued by its mirror image.

    Mirroring keeps a signal that ends under load from ringing as it would at the jump of a periodic one.
    """
    coefficients: Floats = fft.dct(values, axis=0, norm="ortho")
    return np.arange(len(values)) * (rate_hz / (2 * len(values))), coefficients


def ideal_lowpass(values: Floats, rate_hz: float, cutoff_hz: float) -> Floats:
    """Remove everything above the cut-off, with no phase shift.

    The one spectral line that straddles the cut-off passes in proportion, so that the result changes
    continuously with the cut-off.
    """
    frequencies_hz, coefficients = cosine_spectrum(values, rate_hz)
    gain = np.clip((cutoff_hz - frequencies_hz) * (2 * len(values) / rate_hz) + 0.5, 0.0, 1.0)
    filtered: Floats = fft.idct((coefficients.T * gain).T, axis=0, norm="ortho")
    return filtered


def fill_gaps(values: Floats) -> Floats:
    """A copy with NaN replaced by straight lines; a column without any sample becomes zero."""
    filled = np.array(values, dtype=float)
    if not len(filled):
        return filled
    columns = filled.reshape(len(filled), -1)
    missing = ~np.isfinite(columns)
    for column in np.flatnonzero(missing.any(axis=0)):
        holes, known = np.flatnonzero(missing[:, column]), np.flatnonzero(~missing[:, column])
        columns[holes, column] = np.interp(holes, known, columns[known, column]) if len(known) else 0.0
    return filled


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The half-open ranges of the unbroken stretches of True in a one-dimensional mask."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def longest_run(mask: Mask) -> int:
    return max((stop - start for start, stop in runs(mask)), default=0)
