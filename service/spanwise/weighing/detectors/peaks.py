"""From a station's raw detectors to the pulses of single axles."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import signal

from spanwise.arrays import Floats, Mask
from spanwise.weighing.detectors.model import Station, StationModel

FASTEST_M_S = 40.0
LIGHTEST_AXLE_T = 0.2
HEAVY_AXLE_T = 1.5
CLOSEST_AXLES_M = 0.7
NOISE_DEVIATIONS = 5.0
WIDTH_PER_SIGMA = 2.355


@dataclass(frozen=True, eq=False)
class Peaks:
    """Pulses in order of time, with their widths at half height."""

    times_s: Floats
    heights: Floats
    widths_s: Floats

    def __len__(self) -> int:
        return len(self.times_s)

    def only(self, keep: Mask) -> "Peaks":
        return Peaks(self.times_s[keep], self.heights[keep], self.widths_s[keep])


def cleaning_weights(station: Station, model: StationModel, sound: Mask) -> Floats:
    """Weights on the site's channels that give the station's signal without what leaks into it."""
    weights = np.zeros(len(sound))
    weights[list(station.columns)] = np.array(model.signs) * sound[list(station.columns)]
    columns = np.array(model.leak_columns, dtype=int)
    used = np.flatnonzero(sound[columns])
    if weights.any() and len(used):
        covariance = np.array(model.leak_covariance)
        among = covariance[np.ix_(used + 1, used + 1)]
        among += np.diag(2e-3 * np.diag(among) + 1e-30)
        weights[columns[used]] = -np.linalg.solve(among, covariance[used + 1, 0])
    return weights


@lru_cache(maxsize=256)
def _bell(sigma_rows: float) -> Floats:
    bell: Floats = signal.windows.gaussian(2 * round(3 * sigma_rows) + 1, sigma_rows)
    bell /= bell.sum()
    return bell


def find_peaks(values: Floats, rate_hz: float, noise: float, width_m: float, least: float) -> Peaks:
    """Peaks that are higher than `least` and stand out from the noise, at any speed."""
    sigma_rows = max(width_m / WIDTH_PER_SIGMA / FASTEST_M_S * rate_hz, 0.5)
    smooth = np.convolve(values, _bell(sigma_rows), mode="same")
    deviation = noise / np.sqrt(3.54 * sigma_rows)
    least = max(least, NOISE_DEVIATIONS * deviation)
    if smooth.max() < least:
        return Peaks(np.empty(0), np.empty(0), np.empty(0))
    rows, found = signal.find_peaks(smooth, height=least, prominence=NOISE_DEVIATIONS * deviation)
    # The axles of a group hardly stand out from each other, and bounce ripples a slow axle's pulse.
    keep = found["prominences"] >= 0.06 * found["peak_heights"]
    rows, heights = rows[keep], found["peak_heights"][keep]
    limits = np.concatenate([[0], rows, [len(smooth) - 1]])
    _, _, left, right = signal.peak_widths(smooth, rows, 0.5, (heights, limits[:-2], limits[2:]))
    # Within a group only the outer flanks fall to half height, and a pulse is no wider than the spacing.
    apart = np.concatenate([[np.inf], rows[1:] - rows[:-1], [np.inf]])
    widths = np.minimum(2 * np.minimum(rows - left, right - rows), np.minimum(apart[:-1], apart[1:]))
    is_lone = right - left < 1.5 * widths
    times_s = np.where(is_lone, (left + right) / 2, rows) / rate_hz
    return Peaks(times_s, heights, np.maximum(np.where(is_lone, right - left, widths), 1.0) / rate_hz)
