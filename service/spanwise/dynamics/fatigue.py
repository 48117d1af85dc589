"""Miner damage of a welded detail, and the tally of one strain gauge's cycles."""

from collections.abc import Iterable

import numpy as np

from spanwise.arrays import Floats
from spanwise.dynamics.health import Cycles
from spanwise.dynamics.rainflow import close_cycles, half_cycles
from spanwise.site import Fatigue

# The curve for direct stress of EN 1993-1-9: slope 3 through the category, slope 5 from the knee, and
# no damage below the cut-off.
_CATEGORY_CYCLES = 2e6
_KNEE_CYCLES = 5e6
_CUTOFF_CYCLES = 1e8
_KNEE_OVER_CATEGORY = (_CATEGORY_CYCLES / _KNEE_CYCLES) ** (1 / 3)
_CUTOFF_OVER_KNEE = (_KNEE_CYCLES / _CUTOFF_CYCLES) ** (1 / 5)

# Twenty classes a decade. The last also takes what is larger still.
CLASSES_MICROSTRAIN = np.array([float(f"{edge:.3g}") for edge in np.logspace(0, 4, 81)])
_NOISE_MICROSTRAIN = 5.0
_MAX_RESIDUE = 256


def miner_damage(ranges_mpa: Floats, counts: Floats | float, detail_category_mpa: float) -> float:
    """Sum of n / N over stress ranges; the detail is used up at 1."""
    over_knee = np.asarray(ranges_mpa) / (_KNEE_OVER_CATEGORY * detail_category_mpa)
    per_cycle = np.where(over_knee >= 1, over_knee**3, over_knee**5) / _KNEE_CYCLES
    return float(np.sum(counts * per_cycle * (over_knee >= _CUTOFF_OVER_KNEE)))


class CycleTally:
    """Counts one gauge's cycles. `residue`, `counts` and `damage` are its whole state.

    Ranges under 5 microstrain are noise and are left out, unless the detail is so weak that they harm it.
    """

    def __init__(self, detail: Fatigue) -> None:
        self._category_mpa = detail.detail_category_mpa
        self._mpa_per_microstrain = detail.elastic_modulus_gpa / 1000
        cutoff_mpa = _CUTOFF_OVER_KNEE * _KNEE_OVER_CATEGORY * self._category_mpa
        self._gate_microstrain = min(_NOISE_MICROSTRAIN, cutoff_mpa / self._mpa_per_microstrain)
        self.residue: Floats = np.empty(0)
        self.counts: Floats = np.zeros(len(CLASSES_MICROSTRAIN))
        self.damage = 0.0

    def add(self, microstrain: Floats) -> None:
        """Take more finite samples."""
        if not len(microstrain):
            return
        low, high = int(microstrain.argmin()), int(microstrain.argmax())
        if microstrain[high] - microstrain[low] < self._gate_microstrain:
            # On the empty bridge only the two extremes can be part of a cycle that counts.
            microstrain = microstrain[[min(low, high), max(low, high)]]
        ranges, self.residue = close_cycles(self.residue, microstrain)
        self._count(ranges, 1.0)

    def close(self) -> None:
        """End the signal: the residue counts as half cycles."""
        self._count(half_cycles(self.residue), 0.5)
        self.residue = np.empty(0)

    def take(self, channel: str) -> Cycles:
        """The cycles since the last call. The residue stays, unless a steady swell or decay has grown it."""
        if np.count_nonzero(half_cycles(self.residue) >= self._gate_microstrain) > _MAX_RESIDUE:
            self.close()
        used = self.counts > 0
        cycles = Cycles(
            channel=channel,
            ranges_microstrain=CLASSES_MICROSTRAIN[used].tolist(),
            counts=self.counts[used].tolist(),
            damage=float(f"{self.damage:.8g}"),
        )
        self.counts, self.damage = np.zeros_like(self.counts), 0.0
        return cycles

    def _count(self, ranges_microstrain: Floats, cycles: float) -> None:
        counted = ranges_microstrain[ranges_microstrain >= self._gate_microstrain]
        if len(counted):
            np.add.at(self.counts, CLASSES_MICROSTRAIN[:-1].searchsorted(counted), cycles)
            self.damage += miner_damage(counted * self._mpa_per_microstrain, cycles, self._category_mpa)


def count_cycles(chunks_microstrain: Iterable[Floats], detail: Fatigue, channel: str = "") -> Cycles:
    """Rainflow counts and Miner damage of one gauge's whole record, given in any pieces."""
    tally = CycleTally(detail)
    for chunk in chunks_microstrain:
        tally.add(chunk[np.isfinite(chunk)])
    tally.close()
    return tally.take(channel)
