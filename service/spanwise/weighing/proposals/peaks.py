"""The pulses of single axles in a station's signal."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from spanwise.arrays import Floats
from spanwise.weighing import road_vehicles as facts

NOISE_DEVIATIONS = 5.0
WIDTH_PER_SIGMA = 2.355
# The axles of a group hardly stand out from each other, but bounce ripples a slow axle's pulse by less.
LEAST_PROMINENCE = 0.2


@dataclass(frozen=True, eq=False)
class Peaks:
    """Pulses in order of time, with their widths at half height."""

    times_s: Floats
    heights: Floats
    widths_s: Floats

    def __len__(self) -> int:
        return len(self.times_s)


def find_peaks(values_t: Floats, rate_hz: float, noise_t: float, width_m: float, fastest_m_s: float) -> Peaks:
    """Pulses that stand out from the noise, at any speed up to this. `width_m` is theirs at half height."""
    sigma_rows = max(width_m / WIDTH_PER_SIGMA / fastest_m_s * rate_hz, 0.5)
    smooth = ndimage.gaussian_filter1d(values_t, sigma_rows)
    least_t = max(1.5 * facts.LIGHTEST_AXLE_T, NOISE_DEVIATIONS * noise_t / np.sqrt(3.54 * sigma_rows))
    rows, found = signal.find_peaks(smooth, height=-2 * facts.CAR_AXLE_T, prominence=least_t)
    keep = found["prominences"] >= LEAST_PROMINENCE * found["peak_heights"]
    # In a queue the zero is unsure, and a light pulse counts by how far it stands out.
    tops, prominences = found["peak_heights"][keep], found["prominences"][keep]
    rows, heights = rows[keep], np.maximum(tops, np.minimum(prominences, facts.CAR_AXLE_T / 2))
    if not len(rows):
        return Peaks(np.empty(0), np.empty(0), np.empty(0))
    limits = np.concatenate([[0], rows, [len(smooth) - 1]])
    _, _, left, right = signal.peak_widths(smooth, rows, 0.5, (heights, limits[:-2], limits[2:]))
    # Within a group only the outer flanks fall to half height, and a pulse is no wider than the spacing.
    apart = np.concatenate([[np.inf], rows[1:] - rows[:-1], [np.inf]])
    widths = np.minimum(2 * np.minimum(rows - left, right - rows), np.minimum(apart[:-1], apart[1:]))
    is_lone = right - left < 1.5 * widths
    times_s = np.where(is_lone, (left + right) / 2, rows) / rate_hz
    return Peaks(times_s, heights, np.maximum(np.where(is_lone, right - left, widths), 1.0) / rate_hz)
