"""How well a set of vehicles explains a window: the cost that every step of the search lowers.

The cost is twice a negative log probability. Misfits are not noise but bounce, ringing and wander, which
are smooth and grow with the load. So only a few per metre count as independent, and their size is taken
from the fit itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats, Mask
from spanwise.weighing.classes import GROUP_GAP_M
from spanwise.weighing.rows.candidate import Candidate, misfit
from spanwise.weighing.rows.motion import places_m
from spanwise.weighing.rows.tracks import Tracks
from spanwise.weighing.rows.window import Window

MISFITS_PER_M = 6.0
MISFIT_REACH_M = 1.0
BLUR_SHARE = 0.015
ENVELOPE_M = 8.0
FAINTEST_SHARE = 1e-3
LOADED_SHARE = 0.003
AXLE_COST = 8.0
VEHICLE_COST = 12.0
LONE_AXLE_COST = 20.0
COLLISION_COST = 100.0
SHADOW_COST = 30.0
SHADOW_PACE = 0.05
OVERHANG_M = 1.0
SHARE_SD = 0.1
CLOSEST_AXLES_M = 1.0
GROUP_SPACING_M = 1.35
GROUP_SPACING_SD_M = 0.25
GROUP_LOAD_SD = 0.15


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be explained in a window, in the channels of `tracks`.

    Attributes
    ----------
    values
        The channels, less the vehicles that are already accounted for.
    usual
        The squares that a good fit would leave at each sample.
    weights
        Of each sample. They let a car on its own count as much as a lorry.
    carried
        The share of one sample's misfit that lives on in the next.
    blur
        Width, in samples, of the smoothing that keeps the bridge's higher modes out.
    independent
        How many independent misfits the loaded part of the window holds.
    floor
        Squares below which a better fit proves nothing.
    follows_on
        Whether an earlier window has dealt with the axles that are on the bridge at the start.
    """

    window: Window
    tracks: Tracks
    values: Floats
    usual: Floats
    weights: Floats
    carried: float
    blur: float
    independent: float
    floor: float
    follows_on: bool = False

    @classmethod
    def of(cls, window: Window, explained: Floats, noise: Floats, tracks: Tracks, sharp: bool) -> Self:
        """`window` and `explained` hold all gauges. A `sharp` problem is the one for finding axles."""
        channels = window.values @ tracks.mixing
        power = np.sum(channels**2, axis=1)
        noisy = np.sum((noise[:, None] * tracks.mixing) ** 2) / np.diff(window.edges).clip(1)
        weights = 1 / np.sqrt(
            tracks.usual_misfit * _envelope(power, window, tracks.ringing_s) + noisy + 1e-300
        )
        weights /= weights.max()
        seen = power * weights**2
        loaded = (seen > LOADED_SHARE * seen.max()) & (power > noisy)
        independent = MISFITS_PER_M * window.step_m * np.sum(loaded)
        carried = float(np.exp(-window.step_m / MISFIT_REACH_M)) if sharp else 0.0
        usual = tracks.usual_misfit * ndimage.uniform_filter1d(power, _samples(window)).clip(0) + noisy
        values = channels - explained @ tracks.mixing
        blur = BLUR_SHARE * tracks.span_m / window.step_m
        problem = cls(window, tracks, values, usual, weights, carried, blur, float(independent), 0.0)
        floor = tracks.usual_misfit * np.sum(problem.sharpened(channels) ** 2)
        return replace(problem, floor=float(floor) + 1e-300)

    def without(self, candidates: Sequence[Candidate]) -> Self:
        """The problem that these vehicles leave to the others."""
        return replace(self, values=misfit(self.values, candidates, self.tracks))

    def sharpened(self, values: Floats) -> Floats:
        """Take from each sample what the one before carries on; samples and channels are the last axes.

        That whitens a smooth misfit, and brings out the corner that each axle makes over each gauge.
        """
        sharp = values[..., 1:, :] - self.carried * values[..., :-1, :]
        sharp = np.asarray(ndimage.gaussian_filter1d(sharp, self.blur, axis=-2, truncate=2.5))
        sharp *= self.weights[1:, None]
        return sharp.reshape(*values.shape[:-2], -1)

    def left(self, candidates: Sequence[Candidate]) -> Floats:
        return self.sharpened(misfit(self.values, candidates, self.tracks))

    def cost(self, candidates: Sequence[Candidate], left: Floats) -> float:
        fit = self.independent * np.log(left @ left + self.floor)
        meetings = sum(_meeting(*pair, self.tracks) for pair in combinations(candidates, 2))
        return float(fit + meetings + sum(_oddness(candidate) for candidate in candidates))

    def misfit_ratio(self, candidates: Sequence[Candidate], samples: Mask | slice = slice(None)) -> float:
        """The misfit's size over that of a calibration run's."""
        squares = np.sum(misfit(self.values, candidates, self.tracks) ** 2, axis=1)
        weights = self.weights[samples] ** 2
        return float(np.sqrt(weights @ squares[samples] / (weights @ self.usual[samples] + 1e-300)))


def _samples(window: Window) -> int:
    return 2 * round(ENVELOPE_M / window.step_m) + 1


def _envelope(power: Floats, window: Window, ringing_s: float) -> Floats:
    """The power of the largest load nearby, or of an earlier one whose ringing has not yet died."""
    nearby = np.log(ndimage.maximum_filter1d(power, _samples(window)) + FAINTEST_SHARE * power.max() + 1e-300)
    decay = 2 * window.times_s / ringing_s
    lasting = np.maximum.accumulate(nearby + decay) - decay
    return np.asarray(np.exp(ndimage.uniform_filter1d(lasting, _samples(window))))


def _meeting(one: Candidate, two: Candidate, tracks: Tracks) -> float:
    """The cost of two vehicles side by side.

    On one track they would collide. At one speed they are more likely a single vehicle and its misfit.
    """
    ends_m = [
        places_m(
            c.motion.travel_m,
            np.array([-OVERHANG_M, c.behind_m[-1] + OVERHANG_M]),
            c.forward,
            tracks.length_m,
        )
        for c in (one, two)
    ]
    low_m = np.maximum(ends_m[0].min(axis=1), ends_m[1].min(axis=1)).clip(0)
    high_m = np.minimum(ends_m[0].max(axis=1), ends_m[1].max(axis=1)).clip(max=tracks.length_m)
    beside = np.flatnonzero(low_m < high_m)
    if len(beside) < 2:
        return 0.0
    if one.track == two.track or max(one.track, two.track) >= tracks.lanes:
        return COLLISION_COST
    first_m, second_m = (np.diff(ends[beside[[0, -1]], 0])[0] for ends in ends_m)
    return SHADOW_COST * float(np.exp(-(((first_m - second_m) / (SHADOW_PACE * first_m + 1e-9)) ** 2)))


def _oddness(candidate: Candidate) -> float:
    rows, wanted = expectations(candidate)
    departures = rows @ parameters(candidate) - wanted
    axles = len(candidate.loads_t)
    return float(departures @ departures) + VEHICLE_COST + AXLE_COST * axles + LONE_AXLE_COST * (axles == 1)


def parameters(candidate: Candidate) -> Floats:
    """Loads, places of all axles but the first, terms of the motion, and shares."""
    return np.concatenate(
        [candidate.loads_t, candidate.behind_m[1:], candidate.motion.terms, candidate.shares]
    )


def expectations(candidate: Candidate) -> tuple[Floats, Floats]:
    """What holds for road vehicles at large, as `rows @ parameters = wanted` in standard deviations."""
    axles, stiffness, tracks = len(candidate.loads_t), candidate.motion.stiffness, len(candidate.shares)
    spacings_m, pairs = np.diff(candidate.behind_m), np.arange(axles - 1)
    too_close = spacings_m < CLOSEST_AXLES_M
    firmness = np.where(too_close, 20.0, _grouping(spacings_m) / GROUP_SPACING_SD_M)
    # The barrier starts at the cost that the gentler pull towards the usual spacing has reached there.
    barrier_m = CLOSEST_AXLES_M + (GROUP_SPACING_M - CLOSEST_AXLES_M) / GROUP_SPACING_SD_M / 20.0
    # Most keep to their track, but one that has left it may be anywhere: the cost grows as a logarithm.
    astray = (
        np.sum((candidate.shares - (np.arange(tracks) == candidate.track)) ** 2) / (2 * SHARE_SD) ** 2 + 1e-9
    )
    keeping = np.sqrt(np.log1p(astray) / astray) / SHARE_SD
    size = 2 * axles - 1 + len(stiffness) + tracks
    rows = np.zeros((size - 1, size))
    rows[: axles - 1, :axles] = even_loads(candidate)
    rows[axles - 1 + pairs, axles + pairs] = firmness
    rows[axles - 1 + pairs[1:], axles + pairs[:-1]] = -firmness[1:]
    rest = np.arange(2 * axles - 1, size)
    rows[rest - 1, rest] = np.concatenate([stiffness, np.full(tracks, keeping)])
    wanted = np.zeros(size - 1)
    wanted[axles - 1 + pairs] = firmness * np.where(too_close, barrier_m, GROUP_SPACING_M)
    wanted[candidate.track - tracks] = keeping
    return rows, wanted


def even_loads(candidate: Candidate) -> Floats:
    """Rows over the loads that ask the axles of a group, which share a suspension, to be about equal."""
    loads_t, each = candidate.loads_t, np.eye(len(candidate.loads_t))
    usual_t = GROUP_LOAD_SD * (loads_t[1:] + loads_t[:-1]) / 2 + 1e-3
    return np.asarray((each[1:] - each[:-1]) * (_grouping(np.diff(candidate.behind_m)) / usual_t)[:, None])


def _grouping(spacings_m: Floats) -> Floats:
    """One for axles that surely form a group, fading to zero at the widest spacing of a group."""
    return np.asarray(((GROUP_GAP_M - spacings_m) / 0.7).clip(0, 1))
