"""Which gauges answer to which lane."""

import numpy as np

from spanwise.arrays import Floats, Mask
from spanwise.site import Site
from spanwise.weighing.influence import InfluenceLines

SAME_ROW_M = 0.5
RESPONSIVE_SHARE = 0.7


class LaneGauges:
    """Weights of 1, -1 or 0 on the strain gauges, signed so that a load gives a positive sum."""

    def __init__(self, site: Site, lines: InfluenceLines) -> None:
        self._x_m = np.array([site.channels[column].x_m for column in site.columns("strain")], dtype=float)
        self._lines = lines.arrays
        self._peaks = {
            lane: table[np.abs(table).argmax(axis=0), np.arange(table.shape[1])]
            for lane, table in self._lines.items()
        }

    def polarity(self) -> Floats:
        """The sign of the gauges that all lanes load in one direction only, and 0 for the rest."""
        areas, sizes = (
            np.sum(list(self._lines.values()), axis=1),
            np.abs(list(self._lines.values())).sum(axis=1),
        )
        signs: Floats = np.sign(areas[0]) * (areas * np.sign(areas[0]) > 0.7 * sizes).all(axis=0)
        return signs

    def responsive(self, lane: int, used: Mask) -> Floats:
        """The few gauges of one row that the lane loads most, from which its DAF is taken (Kalin 4.3)."""
        sizes = np.abs(self._peaks[lane]) * used
        in_row = np.abs(self._x_m - self._x_m[sizes.argmax()]) <= SAME_ROW_M
        weights: Floats = np.sign(self._peaks[lane]) * (in_row & (sizes >= RESPONSIVE_SHARE * sizes.max()))
        return weights

    def everything(self, used: Mask) -> Floats:
        """All gauges, whose sum hardly depends on where across the deck the load is."""
        weights: Floats = np.sign(np.sum(list(self._peaks.values()), axis=0)) * used
        return weights

    def peak_per_t(self, weights: Floats) -> float:
        """The largest response of the weighted sum to one tonne in any lane."""
        return max(float((table @ weights).max()) for table in self._lines.values())

    def share_left(self, lane: int, used: Mask) -> float:
        """How much of the lane's response these gauges hold."""
        sizes = np.abs(self._peaks[lane])
        return float(sizes @ used / sizes.sum())

    def main_x_m(self) -> float:
        """Position of the gauge with the largest response."""
        return float(self._x_m[np.abs(list(self._peaks.values())).max(axis=0).argmax()])
