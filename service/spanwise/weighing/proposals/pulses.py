"""Suggests a lane's vehicles from the pulses at its two outer stations of axle detectors.

Each axle is timed by itself, so this follows a queue through any change of speed.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import optimize

from spanwise.arrays import Floats
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.deck import Deck
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.layout import Station, detector_pairs
from spanwise.weighing.motion import Motion
from spanwise.weighing.proposals.division import NEW_VEHICLE_COST, divide
from spanwise.weighing.proposals.pairing import Transit, pair_peaks
from spanwise.weighing.proposals.peaks import find_peaks
from spanwise.weighing.window import Signals

# The pulses of a tandem run into one another if they are wider than this at half height.
CLEAR_WIDTH_M = 0.85
# A vehicle is steady if its axles' speeds agree within this share.
STEADY_SHARE = 0.06
# How well a pulse's place is known, and the fastest change of speed in ordinary driving.
PLACE_ERROR_M, HARD_BRAKING_M_S2 = 0.05, 3.0
SPEED_POINTS = 40
# A line dips beside its pulse, and comes back within this distance by less than this share of it.
ECHO_M, ECHO_SHARE = 4.0, 0.2


class LanePulses:
    def __init__(self, deck: Deck, track: int, stations: tuple[Station, Station]) -> None:
        self._deck, self._track, self._forward = deck, track, deck.tracks[track].forward
        blends, places_m, widths_m = zip(
            *(_sharpest(deck, track, station) for station in stations), strict=True
        )
        order = 1 if self._forward else -1
        self._blends, self.width_m = np.array(blends)[::order], float(np.mean(widths_m))
        self._travel_m = np.array(places_m) if self._forward else deck.length_m - np.array(places_m[::-1])
        self._distance_m = float(self._travel_m[1] - self._travel_m[0])

    @classmethod
    def of_deck(cls, deck: Deck) -> list["LanePulses"]:
        """Of the calibrated lanes that have a sound detector at both stations."""
        pairs = detector_pairs(deck.site)
        found = [
            cls(deck, number, pair)
            for number, track in enumerate(deck.tracks)
            if not track.is_astride and (pair := pairs.get(track.lanes[0]))
            if all(deck.pulses[number].any() and deck.sound[list(station.channels)].any() for station in pair)
        ]
        return [lane for lane in found if lane._distance_m > lane.width_m]

    @property
    def are_clear(self) -> bool:
        return self.width_m < CLEAR_WIDTH_M

    def vehicles(self, signals: Signals, fastest_m_s: float) -> list[Hypothesis]:
        weights = self._blends @ self._deck.blending.T
        first, second = (
            find_peaks(values_t, signals.rate_hz, noise_t, self.width_m, facts.FAST_M_S)
            for values_t, noise_t in zip(
                weights @ signals.values.T, np.sqrt(weights**2 @ signals.noise**2), strict=True
            )
        )
        transits = (
            pair_peaks(first, second, self._distance_m, self.width_m) if len(first) and len(second) else []
        )
        transits = [
            one for n, one in enumerate(transits) if not self._is_echo(one, transits[max(n - 2, 0) : n + 3])
        ]
        if not transits:
            return []
        speeds_m_s = [self._distance_m / transit.duration_s for transit in transits]
        gaps_m, joins = [], []
        for (one, before_m_s), (two, after_m_s) in pairwise(zip(transits, speeds_m_s, strict=True)):
            # A halt lengthens the wait at one station only, so take the lesser.
            gaps_m.append(
                min(two.first_s - one.first_s, two.second_s - one.second_s)
                * math.sqrt(before_m_s * after_m_s)
            )
            allowed_m_s = STEADY_SHARE * after_m_s + HARD_BRAKING_M_S2 * (two.middle_s - one.middle_s)
            joins.append(min(((after_m_s - before_m_s) / allowed_m_s) ** 2, NEW_VEHICLE_COST))
        groups = divide([transit.height for transit in transits], gaps_m, speeds_m_s, joins)
        found = (self._vehicle(transits[axles.start : axles.stop]) for axles in groups if len(axles) > 1)
        return [vehicle for vehicle in found if vehicle.motion.speed_m_s < fastest_m_s]

    def _is_echo(self, transit: Transit, near: Sequence[Transit]) -> bool:
        """Whether it is only the line's rebound beside a heavy axle's pulse."""
        return any(
            transit.height < ECHO_SHARE * other.height
            and min(abs(other.first_s - transit.first_s), abs(other.second_s - transit.second_s))
            * self._distance_m
            < ECHO_M * other.duration_s
            for other in near
        )

    def _vehicle(self, transits: Sequence[Transit]) -> Hypothesis:
        passing_s = np.array([(transit.first_s, transit.second_s) for transit in transits])
        speeds_m_s = self._distance_m / (passing_s[:, 1] - passing_s[:, 0])
        times_s = np.linspace(passing_s[0, 0], passing_s[-1, 1], SPEED_POINTS + 1)
        usual_m_s = float(np.median(speeds_m_s))
        if usual_m_s > facts.BOUNCING_M_S or np.ptp(speeds_m_s) < STEADY_SHARE * usual_m_s:
            travel_m: Floats = usual_m_s * times_s
        else:
            travel_m = _smoothest_travel(times_s, passing_s, self._distance_m)
        seen_m = np.mean(np.interp(passing_s, times_s, travel_m) - self._travel_m, axis=1)
        behind_m = np.maximum.accumulate(seen_m - seen_m[0])
        motion = Motion.through(times_s, travel_m - seen_m[0], self._deck.length_m + float(behind_m[-1]))
        loads_t = np.array([transit.height for transit in transits])
        return self._deck.vehicle(self._track, self._forward, motion, loads_t, behind_m)


def _sharpest(deck: Deck, track: int, station: Station) -> tuple[Floats, float, float]:
    """The weights on the blends that leave only this station's pulse, in tonnes; its place, and its width."""
    own = deck.raw_pulses[track][:, station.channels] * deck.sound[list(station.channels)]
    pulse = (own @ np.sign(own[np.abs(own).argmax(axis=0), range(own.shape[1])])).clip(0)
    lines, peak = deck.tables[:, 0].reshape(-1, deck.tables.shape[3]), int(pulse.argmax())
    # A heavy lorry in the next lane must not pass for a car in this one.
    others = np.concatenate(
        [np.delete(deck.tables[:, 0], track, axis=0), deck.tables[:, 1 : deck.wanders + 1, :].sum(axis=0) / 2]
    )
    others = others.reshape(-1, lines.shape[1])
    errors = deck.drift + deck.scatter + deck.ringing.T @ deck.ringing
    normal = lines.T @ lines + 4 * others.T @ others + 10 * len(pulse) * errors
    weights = np.linalg.solve(normal, deck.tables[track, 0].T @ pulse)
    shown = deck.tables[track, 0] @ weights
    height = max(float(shown[peak]), 1e-9)
    width_m = deck.step_m * np.count_nonzero((shown > height / 2) & (pulse > 0))
    return weights / height, float(deck.surface.grid_m[peak]), max(width_m, deck.step_m)


def _smoothest_travel(times_s: Floats, passing_s: Floats, distance_m: float) -> Floats:
    """Travel, never backwards, that takes every axle from one station to the other on time."""
    step_s = times_s[1] - times_s[0]
    overlap_s = np.minimum(passing_s[:, 1:], times_s[1:]) - np.maximum(passing_s[:, :1], times_s[:-1])
    changes = np.diff(np.eye(len(times_s) - 1), axis=0) / (facts.QUEUE_ACCELERATION_M_S2 * np.sqrt(step_s))
    design = np.vstack([overlap_s.clip(0) / PLACE_ERROR_M, changes])
    target = np.concatenate([np.full(len(passing_s), distance_m / PLACE_ERROR_M), np.zeros(len(changes))])
    return np.concatenate([[0.0], np.cumsum(optimize.nnls(design, target)[0]) * step_s])
