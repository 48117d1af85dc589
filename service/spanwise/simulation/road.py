"""Road profiles: ISO 8608 roughness (Wang 2024, eq. 21 and 22) and the standard obstacle (Benčat 2018)."""

from typing import Literal

import numpy as np
from scipy.ndimage import map_coordinates

from spanwise.arrays import Floats
from spanwise.simulation.wheels import FOOTPRINT_M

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
# Tracks d apart have the correlation exp(-TRACK_DECAY n d) at n cycles/m. This value halves it where an
# isotropic surface with the ISO spectrum does.
TRACK_DECAY = 3.5
# A third of a tyre's width, so that wander changes the profile gradually.
TRACK_STEP_M = 0.1
PAVEMENT_POINTS = 2**15
OBSTACLE_HEIGHT_M = 0.06
OBSTACLE_CHORD_M = 0.5


class Road:
    """One lane's surface. It repeats after `PERIOD_M`."""

    def __init__(self, road_class: RoadClass, rng: np.random.Generator) -> None:
        points = round(PERIOD_M / STEP_M)
        cycles_m, amplitudes_m = _waves(road_class, points)
        phases = np.exp(2j * np.pi * rng.random(len(cycles_m)))
        profile_m = np.fft.irfft(amplitudes_m * phases) * points / 2
        self._profile_m = np.append(profile_m, profile_m[0])
        self._grid_m = STEP_M * np.arange(points + 1)

    def height_m(self, x_m: Floats) -> Floats:
        """Height of the surface, positive upwards."""
        return np.asarray(np.interp(x_m % PERIOD_M, self._grid_m, self._profile_m))


class Pavement:
    """A whole carriageway's surface: every track has the class's spectrum, and near tracks are alike."""

    def __init__(
        self, road_class: RoadClass, edges_y_m: tuple[float, float], rng: np.random.Generator
    ) -> None:
        self._edges_y_m = edges_y_m
        cycles_m, amplitudes_m = _waves(road_class, PAVEMENT_POINTS)
        # Phases that walk at random across the road keep each track's amplitudes exact.
        turn_sd = np.sqrt(2 * TRACK_DECAY * cycles_m * TRACK_STEP_M)
        phases = 2 * np.pi * rng.random(len(cycles_m))
        present = np.flatnonzero(amplitudes_m)
        tracks = int((edges_y_m[1] - edges_y_m[0]) / TRACK_STEP_M) + 2
        self._heights_m = np.empty((tracks, PAVEMENT_POINTS), np.float32)
        spectrum = np.zeros(len(cycles_m), complex)
        for track in self._heights_m:
            phases[present] += rng.normal(0, turn_sd[present])
            spectrum[present] = amplitudes_m[present] * np.exp(1j * phases[present])
            track[:] = np.fft.irfft(spectrum) * PAVEMENT_POINTS / 2

    def height_m(self, x_m: Floats, y_m: Floats) -> Floats:
        """Height of the surface, positive upwards, with x square to y."""
        tracks = (y_m.clip(*self._edges_y_m) - self._edges_y_m[0]) / TRACK_STEP_M
        return np.asarray(map_coordinates(self._heights_m, [tracks, x_m / STEP_M], float, 1, "grid-wrap"))


def _waves(road_class: RoadClass, points: int) -> tuple[Floats, Floats]:
    """The frequency and amplitude of each wave in a profile of this many points."""
    cycles_m = np.fft.rfftfreq(points, STEP_M)
    in_band = (cycles_m >= BAND_CYCLES_M[0]) & (cycles_m <= BAND_CYCLES_M[1])
    density_m3 = np.zeros_like(cycles_m)
    density_m3[in_band] = ROUGHNESS_M3[road_class] * (cycles_m[in_band] / REFERENCE_CYCLES_M) ** -2
    return cycles_m, np.sqrt(2 * density_m3 / (points * STEP_M))


def on_deck_share(x_m: Floats, length_m: float) -> Floats:
    """How much of a tyre's footprint is past the first joint and short of the last."""
    return np.asarray(np.clip(np.minimum(x_m, length_m - x_m) / FOOTPRINT_M + 0.5, 0, 1))


def obstacle_m(from_crown_m: Floats) -> Floats:
    """Height of the standard obstacle, a segment of a circle."""
    radius_m = OBSTACLE_CHORD_M**2 / (8 * OBSTACLE_HEIGHT_M) + OBSTACLE_HEIGHT_M / 2
    arc_m = np.sqrt(np.maximum(radius_m**2 - from_crown_m**2, 0))
    return np.asarray(np.maximum(arc_m - (radius_m - OBSTACLE_HEIGHT_M), 0))
