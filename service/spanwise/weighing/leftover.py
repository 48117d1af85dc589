"""What the vehicles found so far leave of an event's signals."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats, Mask
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.response import static_response
from spanwise.weighing.window import Signals

# About a period of ringing.
SMOOTHING_S = 0.2
# A load is left if it is half a small car, and more than this share of what is on the deck, which can be
# bounce.
LEAST_LEFT_T, BOUNCE_LEFT = 0.35, 0.05
# A load stands if its signals change by less than this share in a second, for at least this long.
STANDING_PER_S, STANDING_S = 0.02, 1.5


class Leftover:
    """The blends in even bins of this many rows."""

    def __init__(self, signals: Signals, rows: int) -> None:
        self._deck, self._bin_s = signals.deck, rows / signals.rate_hz
        edges = np.arange(0, signals.rows + 1, rows)
        self.times_s = (edges[:-1] + (rows - 1) / 2) / signals.rate_hz
        self._values = signals.means(edges) @ signals.deck.blending
        self._width = round(SMOOTHING_S / self._bin_s)
        self._level_t = ndimage.maximum_filter1d(self._tonnes(self._values), 2 * self._width)

    def without(self, vehicles: Sequence[Hypothesis]) -> Floats:
        return self._values - static_response(self._deck, vehicles, self.times_s, self._bin_s)

    def is_loaded(self, left: Floats, least_t: float) -> Mask:
        left_t = self._tonnes(ndimage.uniform_filter1d(left, self._width, axis=0))
        return np.asarray(left_t > least_t + BOUNCE_LEFT * self._level_t)

    def lasting_t(self, left: Floats) -> float:
        """The load, of either sign, that is left throughout."""
        return float(self._tonnes(np.median(left, axis=0)))

    def is_standing(self, left: Floats) -> Mask:
        width = round(STANDING_S / self._bin_s)
        level = ndimage.uniform_filter1d(left, width // 2, axis=0)
        moved = ndimage.maximum_filter1d(level, width, axis=0) - ndimage.minimum_filter1d(
            level, width, axis=0
        )
        level_t = self._tonnes(level)
        is_still = (self._tonnes(moved) < STANDING_PER_S * STANDING_S * level_t) & (
            level_t > 2 * LEAST_LEFT_T
        )
        return np.asarray(ndimage.maximum_filter1d(is_still, width))

    def during(self, span_s: tuple[float, float]) -> slice:
        return slice(*np.searchsorted(self.times_s, span_s))

    def _tonnes(self, blends: Floats) -> Floats:
        return np.asarray(np.sqrt(blends**2 @ self._deck.blend_level_weights))
