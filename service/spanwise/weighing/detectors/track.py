"""Where a vehicle's axles are at each moment."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from spanwise.arrays import Floats
from spanwise.flags import Flag

# How well a lorry's axle is located at a station, and how many such errors make a change of speed real.
PLACE_ERROR_M = 0.025
SIGNIFICANT = 4.0
FAR_S = 1000.0


@dataclass(frozen=True, eq=False)
class Track:
    """A vehicle's path. `travel_m` is the first axle's `x_m` times `sign`, so it rises with `times_s`.

    `passing_s` and `heights_t` have shape (axles, stations), with the stations in order of rising `x_m`.
    """

    lane: int
    sign: int
    behind_m: Floats
    times_s: Floats
    travel_m: Floats
    passing_s: Floats
    heights_t: Floats
    is_steady: bool = True
    is_retimed: bool = False
    beside_lane: int | None = None
    flags: frozenset[Flag] = frozenset()

    def travel_at(self, times_s: Floats) -> Floats:
        travel_m: Floats = np.interp(times_s, self.times_s, self.travel_m)
        return travel_m

    def axles_x_m(self, times_s: Floats) -> Floats:
        """Positions, with the axles on a new last axis."""
        return self.sign * (self.travel_at(times_s)[..., None] - self.behind_m)

    def between(self, low_m: float, high_m: float) -> tuple[float, float]:
        """When the first axle reaches this stretch of road, and when the last leaves it."""
        near_m, far_m = (low_m, high_m) if self.sign > 0 else (-high_m, -low_m)
        enter_s, leave_s = np.interp([near_m, far_m + self.behind_m[-1]], self.travel_m, self.times_s)
        return float(enter_s), float(leave_s)

    @property
    def halts_at_detectors(self) -> bool:
        transits_s = np.abs(self.passing_s[:, 1] - self.passing_s[:, 0])
        return bool(transits_s.max() > 4 * transits_s.min())

    def flagged(self, flag: Flag) -> "Track":
        return replace(self, flags=self.flags | {flag})


def fit_track(
    lane: int, stations_m: tuple[float, float], passing_s: Floats, heights_t: Floats, width_m: float
) -> Track:
    """The simplest motion that explains the passing times: steady, evenly accelerating, or free.

    `width_m` is that of a pulse at half height.
    """
    sign = 1 if passing_s[0, 1] > passing_s[0, 0] else -1
    distance_m = stations_m[1] - stations_m[0]
    first_s, second_s = passing_s.T[::sign]
    speeds_m_s, middles_s = distance_m / (second_s - first_s), (first_s + second_s) / 2
    # Light axles give weak pulses, which are located less well.
    errors_m_s = (
        speeds_m_s * PLACE_ERROR_M * np.hypot(1.0, 8 / (heights_t[:, 0] + heights_t[:, 1])) / distance_m
    )
    # So are pulses that run into their neighbours.
    gaps_m = np.concatenate([[np.inf], (middles_s[1:] - middles_s[:-1]) * speeds_m_s[1:], [np.inf]])
    crowding = 1.5 * width_m / np.maximum(np.minimum(gaps_m[1:], gaps_m[:-1]), 0.5)
    weights = (errors_m_s * (1 + crowding**4)) ** -2
    centre_s, speed_m_s = weights @ middles_s / weights.sum(), weights @ speeds_m_s / weights.sum()
    leverage = max(weights @ (middles_s - centre_s) ** 2, 1e-12)
    acceleration = weights @ ((middles_s - centre_s) * (speeds_m_s - speed_m_s)) / leverage
    misfit = weights @ (speeds_m_s - speed_m_s - acceleration * (middles_s - centre_s)) ** 2
    is_free = misfit > SIGNIFICANT**2 * len(weights) and speeds_m_s.min() < 10.0
    is_steady = not is_free and abs(acceleration) * np.sqrt(leverage) < SIGNIFICANT
    if is_steady:
        times_s = np.array([centre_s - FAR_S, centre_s + FAR_S])
        travel_m = speed_m_s * (times_s - centre_s)
    else:
        if is_free:
            times_s, speeds_m_s = _free_speeds(first_s, second_s, distance_m)
        else:
            times_s = np.linspace(first_s[0] - 2.0, second_s[-1] + 2.0, 41)
            speeds_m_s = speed_m_s + acceleration * (times_s - centre_s)
        times_s, travel_m = _integrate(times_s, speeds_m_s, speed_m_s)
    seen_m = np.interp(passing_s, times_s, travel_m) - sign * np.array(stations_m)
    behind_m = (seen_m[:, 0] + seen_m[:, 1]) / 2
    return Track(
        lane, sign, behind_m - behind_m[0], times_s, travel_m - behind_m[0], passing_s, heights_t, is_steady
    )


def _free_speeds(first_s: Floats, second_s: Floats, distance_m: float) -> tuple[Floats, Floats]:
    """The smoothest speed, never backwards, that takes every axle from one station to the other on time."""
    times_s = np.linspace(first_s[0], second_s[-1], 40)
    step_s = times_s[1] - times_s[0]
    overlap_s = np.minimum(second_s[:, None], times_s + step_s / 2) - np.maximum(
        first_s[:, None], times_s - step_s / 2
    )
    changes = np.diff(np.eye(len(times_s)), axis=0) / np.sqrt(step_s)
    design = np.vstack([np.maximum(overlap_s, 0.0) / 0.03, changes])
    target = np.concatenate([np.full(len(first_s), distance_m / 0.03), np.zeros(len(changes))])
    return times_s, optimize.nnls(design, target)[0]


def _integrate(times_s: Floats, speeds_m_s: Floats, typical_m_s: float) -> tuple[Floats, Floats]:
    """Travel from speed. Beyond the known times the vehicle rolls on, so that it does enter and leave."""
    inner_m_s = np.maximum(speeds_m_s, 1e-3)
    steps_m = np.diff(times_s) * (inner_m_s[1:] + inner_m_s[:-1]) / 2
    before_m, after_m = FAR_S * np.maximum(inner_m_s[[0, -1]], 0.3 * typical_m_s)
    travel_m = np.cumsum(np.concatenate([[-before_m, before_m], steps_m, [after_m]]))
    return np.concatenate([[times_s[0] - FAR_S], times_s, [times_s[-1] + FAR_S]]), travel_m
