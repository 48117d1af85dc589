"""Road profiles: ISO 8608 roughness (Wang 2024, eq. 21 and 22) and the standard obstacle (Benčat 2018)."""

from typing import Literal

import numpy as np

from spanwise.arrays import Floats

RoadClass = Literal["smooth", "A", "B", "C", "D", "E"]

# The geometric mean of each class's spectral density at the reference frequency.
ROUGHNESS_M3: dict[RoadClass, float] = {
    "smooth": 0.0,
    "A": 16e-6,
    "B": 64e-6,
    "C": 256e-6,
    "D": 1024e-6,
    "E": 4096e-6,
}
REFERENCE_CYCLES_M = 0.1
BAND_CYCLES_M = (0.011, 2.83)
STEP_M = 0.02
PERIOD_M = STEP_M * 2**16
OBSTACLE_HEIGHT_M = 0.06
OBSTACLE_CHORD_M = 0.5


class Road:
    """One lane's surface. It repeats after `PERIOD_M`."""

    def __init__(self, road_class: RoadClass, rng: np.random.Generator) -> None:
        points = round(PERIOD_M / STEP_M)
        cycles_m = np.fft.rfftfreq(points, STEP_M)
        in_band = (cycles_m >= BAND_CYCLES_M[0]) & (cycles_m <= BAND_CYCLES_M[1])
        density_m3 = np.zeros_like(cycles_m)
        density_m3[in_band] = ROUGHNESS_M3[road_class] * (cycles_m[in_band] / REFERENCE_CYCLES_M) ** -2
        amplitudes_m = np.sqrt(2 * density_m3 / PERIOD_M)
        phases = np.exp(2j * np.pi * rng.random(len(cycles_m)))
        profile_m = np.fft.irfft(amplitudes_m * phases) * points / 2
        self._profile_m = np.append(profile_m, profile_m[0])
        self._grid_m = STEP_M * np.arange(points + 1)

    def height_m(self, x_m: Floats) -> Floats:
        """Height of the surface, positive upwards."""
        return np.asarray(np.interp(x_m % PERIOD_M, self._grid_m, self._profile_m))


def obstacle_m(from_crown_m: Floats) -> Floats:
    """Height of the standard obstacle, a segment of a circle."""
    radius_m = OBSTACLE_CHORD_M**2 / (8 * OBSTACLE_HEIGHT_M) + OBSTACLE_HEIGHT_M / 2
    arc_m = np.sqrt(np.maximum(radius_m**2 - from_crown_m**2, 0))
    return np.asarray(np.maximum(arc_m - (radius_m - OBSTACLE_HEIGHT_M), 0))
