"""Suggests vehicles from the signals of all channels, knowing nothing of their axles or speed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from spanwise.arrays import Floats, Mask
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.motion import Motion
from spanwise.weighing.proposals.division import divide
from spanwise.weighing.proposals.scan import correlate, deconvolve, strongest
from spanwise.weighing.proposals.templates import Templates

STRETCH_BINS = 8
# Speeds are compared on the axles within the first distance of the strongest. Its vehicle lies within the
# second.
COMPARED_M, VEHICLE_M = 10.0, 28.0
# So many tracks and speeds are compared, and one is worth the solver's time if it explains this share of what
# the best does.
QUICK, THOROUGH = (3, 0.85), (8, 0.5)
# Loads nearer each other than an axle's signature is wide are taken for one axle, within these bounds.
SAME_AXLE_M = 0.8, 1.25
# Beside a heavy axle, a load below this share of it is more likely its misfit.
FAINTEST_SHARE = 0.08

Way = tuple[int, bool]


class Search:
    """A scan of one stretch of signal, held in the templates' bins.

    Its own clock counts those bins. `real_s` holds the true time of each, which may leap where all stood
    still.
    """

    def __init__(
        self, templates: Templates, values: Floats, real_s: Floats, ways: Sequence[Way], slowest_m_s: float
    ) -> None:
        self._templates, self._real_s, self._ways = templates, real_s, ways
        self._own_s = (np.arange(len(values)) + 0.5) * templates.bin_s
        speeds = max(
            int(np.sum((templates.speeds_m_s >= slowest_m_s) & (4 * templates.coarseness <= len(values)))), 1
        )
        filtered = templates.filtered(values)
        self._overlaps = [correlate(templates, filtered, track, forward, speeds) for track, forward in ways]
        self._selves = templates.overlaps[[track for track, _ in ways], :speeds, 0]
        self._best = np.empty((len(ways), speeds, -(-len(values) // STRETCH_BINS)))
        for overlap, selves, best in zip(self._overlaps, self._selves, self._best, strict=True):
            strongest(overlap, templates.coarseness, selves, STRETCH_BINS, best)
        self._best *= self._best > facts.LIGHTEST_AXLE_T**2 * self._selves[:, :, None]
        self._best /= 1 + (templates.speeds_m_s[:speeds, None] / facts.FAST_M_S) ** 8
        self._times_s = (np.arange(self._best.shape[2]) + 0.5) * STRETCH_BINS * templates.bin_s

    def leads(self, is_open: Mask, *, thorough: bool = False) -> Iterator[list[Hypothesis]]:
        """Each lead is a list of vehicles of which at most one is true.

        Strongest first, and none that shares the deck with a stronger one, which would mislead it.
        """
        tops = self._best.max(axis=(0, 1)) * np.logical_or.reduceat(
            is_open, np.arange(0, len(is_open), STRETCH_BINS)
        )
        taken_s: list[float] = []
        while tops.any():
            stretch = int(tops.argmax())
            options, at_s = self._options(stretch, thorough), float(self._times_s[stretch])
            tops[max(stretch - 2, 0) : stretch + 3] = 0
            if options:
                from_s, to_s = self._templates.deck.felt_s(options[0])
                tops[(self._times_s >= from_s) & (self._times_s <= to_s)] = 0
                if not any(from_s < at < to_s for at in taken_s):
                    taken_s.append(at_s)
                    yield [self._in_real_time(vehicle) for vehicle in options]

    def _in_real_time(self, vehicle: Hypothesis) -> Hypothesis:
        lead_s = self._real_s[[0, -1]] - self._own_s[[0, -1]]
        if lead_s[1] - lead_s[0] < self._templates.bin_s / 2:
            start_s = vehicle.motion.start_s + float(lead_s[0])
            return replace(vehicle, motion=replace(vehicle.motion, start_s=start_s))
        deck, travel_m = self._templates.deck, vehicle.motion.travel_m(self._own_s)
        motion = Motion.through(self._real_s, travel_m, deck.length_m + vehicle.wheelbase_m)
        return deck.vehicle(vehicle.track, vehicle.forward, motion, vehicle.loads_t, vehicle.behind_m)

    def _options(self, stretch: int, thorough: bool) -> list[Hypothesis]:
        templates, at_s = self._templates, float(self._times_s[stretch])
        first_speed = int(self._best[:, :, stretch].max(axis=0).argmax())
        reach_s = COMPARED_M / float(templates.speeds_m_s[first_speed])
        near = self._best[:, :, np.abs(self._times_s - at_s) <= reach_s / 3 + 1e-9].max(axis=2)
        padded = np.pad(near, ((0, 0), (1, 1)))
        peaks = near * (near >= padded[:, :-2]) * (near > padded[:, 2:])

        @cache
        def explained(way: int, speed: int) -> float:
            return self._train(way, speed, at_s, reach_s)[2] if 0 <= speed < near.shape[1] else 0.0

        found, (starts, share) = set(), THOROUGH if thorough else QUICK
        for start in np.argsort(-peaks, axis=None)[:starts].tolist():
            way, speed = divmod(start, near.shape[1])
            if peaks[way, speed] < share / 2 * peaks.max():
                break
            while (better := max((speed, speed - 1, speed + 1), key=lambda n: explained(way, n))) != speed:
                speed = better
            found.add((explained(way, speed), way, speed))
        rivals = [
            (way, speed)
            for squares, way, speed in sorted(found, reverse=True)
            if squares >= share * max(found)[0]
        ]
        return [vehicle for way, speed in rivals if (vehicle := self._vehicle(way, speed, at_s, reach_s / 3))]

    def _train(self, way: int, speed: int, at_s: float, reach_s: float) -> tuple[Floats, Floats, float]:
        """The times at which its axles pass the middle, their loads, and the squares that they explain."""
        bin_s = self._templates.bin_s * int(self._templates.coarseness[speed])
        first, last = (max(round((at_s + side * reach_s) / bin_s), 0) for side in (-1, 1))
        among = self._templates.overlaps[self._ways[way][0], speed]
        bins, loads_t, squares = deconvolve(self._overlaps[way][speed, first : last + 1], among)
        return (first + bins + 0.5) * bin_s, loads_t, squares

    def _vehicle(self, way: int, speed: int, at_s: float, reach_s: float) -> Hypothesis | None:
        deck, speed_m_s = self._templates.deck, float(self._templates.speeds_m_s[speed])
        among = self._templates.overlaps[self._ways[way][0], speed]
        blur_m = self._templates.steps_m[speed] * int((among < 0).argmax())
        times_s, loads_t, _ = self._train(way, speed, at_s, max(VEHICLE_M / speed_m_s, reach_s))
        behind_m, loads_t = _axles(
            (times_s - at_s) * speed_m_s, loads_t, float(np.clip(blur_m, *SAME_AXLE_M))
        )
        if not len(loads_t):
            return None
        main = int(np.argmax(loads_t / (1 + (behind_m / (reach_s * speed_m_s)) ** 2)))
        vehicles = divide(loads_t.tolist(), np.diff(behind_m).tolist(), [speed_m_s] * len(loads_t))
        own = next(list(axles) for axles in vehicles if main in axles)
        behind_m, loads_t = behind_m[own], loads_t[own]
        # Ringing passes for a long train of light axles.
        if len(loads_t) > facts.MOST_AXLES / 2 and loads_t.mean() < facts.CAR_AXLE_T:
            return None
        if loads_t.max() < facts.CAR_AXLE_T and loads_t.sum() < 2 * facts.LIGHT_T:
            behind_m, loads_t = _car(behind_m, loads_t)
        track, forward = self._ways[way]
        middle_m = deck.middle_m(forward)
        entry_s = at_s + (float(behind_m[0]) - middle_m) / speed_m_s
        behind_m = behind_m - behind_m[0]
        motion = Motion.steady(entry_s, speed_m_s, deck.length_m + float(behind_m[-1]))
        return deck.vehicle(track, forward, motion, loads_t, behind_m)


def _car(places_m: Floats, loads_t: Floats) -> tuple[Floats, Floats]:
    """Light loads as a car: as they are if they look like one, and else as two axles around the main ones."""
    if (
        len(loads_t) > 1
        and facts.shape_cost(loads_t.tolist(), np.diff(places_m).tolist()) < facts.ODD_SHAPE_COST / 2
    ):
        return places_m, loads_t
    near = loads_t * (np.abs(places_m - places_m[loads_t.argmax()]) < 1.4 * facts.CAR_WHEELBASE_M)
    return near @ places_m / near.sum() + np.array([-0.5, 0.5]) * facts.CAR_WHEELBASE_M, np.full(
        2, near.sum() / 2
    )


def _axles(places_m: Floats, loads_t: Floats, same_m: float) -> tuple[Floats, Floats]:
    """Join the closest loads until each is an axle, and drop the faint ones."""
    axles = sorted(zip(places_m.tolist(), loads_t.tolist(), strict=True))
    while len(axles) > 1:
        gap_m, n = min((axles[n + 1][0] - axles[n][0], n) for n in range(len(axles) - 1))
        if gap_m > same_m:
            break
        (at_m, one_t), (_, two_t) = axles[n : n + 2]
        axles[n : n + 2] = [(at_m + gap_m * two_t / (one_t + two_t + 1e-9), one_t + two_t)]
    kept = [
        (at_m, load_t)
        for at_m, load_t in axles
        if load_t
        > max(
            0.7 * facts.LIGHTEST_AXLE_T,
            *(FAINTEST_SHARE * t for m, t in axles if abs(m - at_m) < facts.LONGEST_SPACING_M),
        )
    ]
    table = np.array(kept, dtype=float).reshape(-1, 2)
    return table[:, 0], table[:, 1]
