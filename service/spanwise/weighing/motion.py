"""How far a vehicle has come at each moment."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from spanwise.arrays import Floats

# At speed a driver holds one acceleration for seconds. In a queue it changes from second to second.
FLOWING_M_S = 9.0
FLOWING_PIECE_S = 3.0
CRAWLING_PIECE_S = 1.0
# A piece shorter than this would follow the signals' errors, not the vehicle.
SHORTEST_PIECE_M = 0.8
# A vehicle that is last seen standing still has to leave at some time.
SLOWEST_M_S = 0.2
_FAR_S = 1e4


@dataclass(frozen=True, eq=False)
class Motion:
    """The first axle's travel since the start of the bridge, in its own direction.

    It is a quadratic B-spline in time, so each piece has one acceleration. Before the first piece and after
    the last the speed stays as it is.
    """

    start_s: float
    piece_s: float
    knots_m: Floats

    @classmethod
    def steady(cls, entry_s: float, speed_m_s: float, way_m: float) -> Self:
        """A constant speed, with pieces for the first `way_m`."""
        duration_s = way_m / speed_m_s
        pieces = _pieces(duration_s, way_m)
        return cls(entry_s, duration_s / pieces, (np.arange(pieces + 2) - 0.5) * (way_m / pieces))

    @classmethod
    def through(cls, times_s: Floats, travel_m: Floats, way_m: float) -> Self:
        """The motion that follows the straight lines between these points over the first `way_m`."""
        times_s, travel_m = _endless(times_s, travel_m)
        entry_s, exit_s = np.interp([0.0, way_m], travel_m, times_s).tolist()
        pieces = _pieces(exit_s - entry_s, way_m)
        fitting = _fitting(pieces)
        at_s = entry_s + (exit_s - entry_s) / (4 * pieces) * np.arange(4 * pieces + 1)
        return cls(entry_s, (exit_s - entry_s) / pieces, fitting @ np.interp(at_s, times_s, travel_m))

    @property
    def pieces(self) -> int:
        return len(self.knots_m) - 2

    @property
    def speed_m_s(self) -> float:
        """The mean over its pieces."""
        return float(self.knots_m[-1] - self.knots_m[0]) / (self.piece_s * (self.pieces + 1))

    @property
    def is_slow(self) -> bool:
        """Whether it goes as in a queue, with a speed that may change from second to second."""
        return self.pieces > 2 and self.speed_m_s < FLOWING_M_S

    def basis(self, times_s: Floats) -> Floats:
        """The (times, knots) matrix that turns the knots into travel."""
        at = (times_s - self.start_s) / self.piece_s
        piece = np.clip(at, 0, self.pieces - 0.5).astype(int)
        within = np.clip(at - piece, 0.0, 1.0)
        beyond = at - piece - within
        first = (1 - within) ** 2 / 2 - np.minimum(beyond, 0)
        last = within**2 / 2 + np.maximum(beyond, 0)
        basis, rows = np.zeros((len(at), self.pieces + 2)), np.arange(len(at))
        basis[rows, piece], basis[rows, piece + 1], basis[rows, piece + 2] = first, 1 - first - last, last
        return basis

    @cached_property
    def path(self) -> tuple[Floats, Floats]:
        """Times and travel as a line that always rises, and reaches far beyond the crossing."""
        knots_m = self.knots_m.tolist()
        times_s, travel_m = [self.start_s], [(knots_m[0] + knots_m[1]) / 2]
        for piece in range(self.pieces):
            before, middle, after = knots_m[piece : piece + 3]
            for within in (0.25, 0.5, 0.75, 1.0):
                now_m = middle + ((before - middle) * (1 - within) ** 2 + (after - middle) * within**2) / 2
                times_s.append(self.start_s + (piece + within) * self.piece_s)
                travel_m.append(max(now_m, travel_m[-1] + 1e-6))
        first_m_s = max((knots_m[1] - knots_m[0]) / self.piece_s, SLOWEST_M_S)
        last_m_s = max((knots_m[-1] - knots_m[-2]) / self.piece_s, SLOWEST_M_S)
        return (
            np.array([times_s[0] - _FAR_S, *times_s, times_s[-1] + _FAR_S]),
            np.array([travel_m[0] - _FAR_S * first_m_s, *travel_m, travel_m[-1] + _FAR_S * last_m_s]),
        )

    def travel_m(self, times_s: Floats) -> Floats:
        return np.asarray(np.interp(times_s, *self.path))

    def when(self, from_m: float, to_m: float) -> tuple[float, float]:
        """The times at which the first axle has come to these two places."""
        from_s, to_s = np.interp((from_m, to_m), self.path[1], self.path[0]).tolist()
        return from_s, to_s

    def behind(self, offset_m: float, way_m: float) -> Self:
        """The motion of a point this far behind, with pieces for its own first `way_m`."""
        return self.through(self.path[0][1:-1], self.path[1][1:-1] - offset_m, way_m)


@lru_cache(maxsize=32)
def _fitting(pieces: int) -> Floats:
    """The matrix that gives the best knots for the travel at every quarter of a piece."""
    return np.linalg.pinv(Motion(0.0, 4.0, np.zeros(pieces + 2)).basis(np.arange(4.0 * pieces + 1)))


def _pieces(duration_s: float, way_m: float) -> int:
    piece_s = FLOWING_PIECE_S if way_m > FLOWING_M_S * duration_s else CRAWLING_PIECE_S
    return max(round(min(duration_s / piece_s, way_m / SHORTEST_PIECE_M)), 1)


def _endless(times_s: Floats, travel_m: Floats) -> tuple[Floats, Floats]:
    """The points, continued at the speed of each end."""
    travel_m = np.maximum.accumulate(travel_m) + 1e-6 * np.arange(len(travel_m))
    first_m_s = max((travel_m[1] - travel_m[0]) / (times_s[1] - times_s[0]), SLOWEST_M_S)
    last_m_s = max((travel_m[-1] - travel_m[-2]) / (times_s[-1] - times_s[-2]), SLOWEST_M_S)
    return (
        np.concatenate([[times_s[0] - _FAR_S], times_s, [times_s[-1] + _FAR_S]]),
        np.concatenate([[travel_m[0] - _FAR_S * first_m_s], travel_m, [travel_m[-1] + _FAR_S * last_m_s]]),
    )
