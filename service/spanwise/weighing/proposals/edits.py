"""Suggests small changes to a vehicle: an axle more or fewer, or another division."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.classes import group_axles
from spanwise.weighing.deck import Deck
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.motion import Motion
from spanwise.weighing.priors import oddness

USUAL_SPACING_M, WIDE_SPACING_M = facts.SPACINGS_M[0][1], 1.85
# An axle below this share of the vehicle's heaviest may be only a misfit.
SLIGHT_SHARE = 0.3
# A division that the facts alone put this far behind cannot be saved by the signals.
HOPELESS_COST = 12.0
# Two parts whose speeds differ by more than this share are no one vehicle.
UNLIKE_SPEED = 0.35
# An axle of an empty plant trailer's tandem.
TRAILER_AXLE_T = 0.7
# No real vehicle wanders this many deviations from its track.
FAR_DEVIATIONS = 4.0


def without_slight(deck: Deck, vehicle: Hypothesis) -> Iterator[Hypothesis]:
    """The vehicle without all its slight axles, and without its slightest."""
    loads_t = vehicle.loads_t
    is_slight = loads_t < max(SLIGHT_SHARE * loads_t.max(), facts.LIGHTEST_AXLE_T)
    if 1 < is_slight.sum() < vehicle.axles:
        yield vehicle.with_axles(loads_t[~is_slight], vehicle.behind_m[~is_slight], deck.length_m)
    if vehicle.axles > 1 and (is_slight.any() or (vehicle.gvw_t < facts.LIGHT_T and vehicle.axles > 2)):
        kept = np.arange(vehicle.axles) != loads_t.argmin()
        yield vehicle.with_axles(loads_t[kept], vehicle.behind_m[kept], deck.length_m)


def regrouped(deck: Deck, vehicle: Hypothesis) -> Iterator[Hypothesis]:
    """Each group with one axle more and one fewer, and with any number up to its own if it is odd."""
    for group in group_axles(vehicle.spacings_m.tolist()):
        loads_t, spacings_m = (
            vehicle.loads_t[group].tolist(),
            vehicle.spacings_m[group.start : group.stop - 1].tolist(),
        )
        is_uneven = min(loads_t) < 0.6 * max(loads_t) or any(
            abs(s - USUAL_SPACING_M) > 0.3 for s in spacings_m
        )
        fewest = 1 if is_uneven or vehicle.shape_cost > facts.ODD_SHAPE_COST / 2 else max(len(group) - 1, 1)
        for count in range(fewest, len(group) + 2):
            if (
                is_uneven
                if count == len(group)
                else _could_bear(sum(loads_t) / count, count, steers=group[0] == 0)
            ):
                yield _spread(deck, vehicle, group, count)


def all_widened(deck: Deck, vehicle: Hypothesis) -> Iterator[Hypothesis]:
    """An axle more in each group whose axles are far heavier than the first. Blurred lines hide all alike."""
    groups = group_axles(vehicle.spacings_m.tolist())[1:]
    heavy = [
        group
        for group in groups
        if vehicle.loads_t[group].mean() > 1.2 * vehicle.loads_t[0] and len(group) < 3
    ]
    if len(heavy) > 1:
        for group in reversed(heavy):
            vehicle = _spread(deck, vehicle, group, len(group) + 1)
        yield vehicle


def _spread(deck: Deck, vehicle: Hypothesis, group: range, count: int) -> Hypothesis:
    """The group's load evenly on this many axles, with the same centre and about the same width."""
    loads_t, behind_m = vehicle.loads_t[group].clip(1e-3), vehicle.behind_m[group]
    total_t = float(loads_t.sum())
    centre_m = float(loads_t @ behind_m) / total_t
    variance_m2 = float(loads_t @ (behind_m - centre_m) ** 2) / total_t
    least_m = WIDE_SPACING_M if group[0] == 0 and count == 2 else USUAL_SPACING_M
    spacing_m = min(max((12 * variance_m2 / max(count**2 - 1, 1)) ** 0.5, least_m), WIDE_SPACING_M)
    return vehicle.with_axles(
        _spliced(vehicle.loads_t, group, np.full(count, total_t / count)),
        _spliced(vehicle.behind_m, group, centre_m + spacing_m * (np.arange(count) - (count - 1) / 2)),
        deck.length_m,
    )


def _could_bear(axle_t: float, count: int, *, steers: bool) -> bool:
    """Whether a group of so many axles with this load on each is worth a trial."""
    if steers:
        return count < 3 and facts.LIGHT_T * 0.8 < axle_t < facts.HEAVIEST_AXLE_T / 2
    least_t = TRAILER_AXLE_T if count == 2 else facts.LIGHT_T / 3 + 2.0 * max(count - 3, 0)
    return least_t < axle_t < 0.65 * facts.HEAVIEST_AXLE_T


def halves(deck: Deck, vehicle: Hypothesis) -> Iterator[list[Hypothesis]]:
    """The divisions into two vehicles that traffic could hold."""
    loads_t, spacings_m, speed_m_s = (
        vehicle.loads_t.tolist(),
        vehicle.spacings_m.tolist(),
        vehicle.speed_m_s(deck.length_m),
    )
    whole = facts.shape_cost(loads_t, spacings_m)
    for cut, gap_m in enumerate(spacings_m, 1):
        cost = facts.shape_cost(loads_t[:cut], spacings_m[: cut - 1]) + facts.shape_cost(
            loads_t[cut:], spacings_m[cut:]
        )
        cost += (
            facts.VEHICLE_COST
            + facts.headway_cost(gap_m, speed_m_s, vehicle.is_lorry)
            - facts.spacing_cost(gap_m)
        )
        if gap_m > facts.GROUP_GAP_M and cost < whole + HOPELESS_COST:
            parts = slice(cut), slice(cut, None)
            yield [vehicle.with_axles(vehicle.loads_t[p], vehicle.behind_m[p], deck.length_m) for p in parts]


def handed_back(deck: Deck, odd: Hypothesis, other: Hypothesis) -> Iterator[list[Hypothesis]]:
    """An odd vehicle's first or last axle given to its neighbour in the lane."""
    if odd.axles > 2 and odd.track == other.track and odd.shape_cost > facts.ODD_SHAPE_COST:
        for parts in halves(deck, odd):
            lone, rest = sorted(parts, key=lambda part: part.axles)
            if lone.axles == 1:
                yield from ([whole, rest] for whole in joined(deck, other, lone) if whole.axles > other.axles)


def as_car(deck: Deck, lone: Hypothesis) -> Hypothesis:
    """A lone axle's load on the two axles of a car."""
    behind_m = np.array([-0.5, 0.5]) * facts.CAR_WHEELBASE_M
    return lone.with_axles(np.full(2, lone.gvw_t / 2), behind_m, deck.length_m)


def joined(deck: Deck, one: Hypothesis, two: Hypothesis) -> list[Hypothesis]:
    """The heavier with the other's axles if they could be one, and alone if the other is in its way."""
    main, other = (one, two) if one.gvw_t >= two.gvw_t else (two, one)
    is_stray = other.shape_cost > facts.ODD_SHAPE_COST or any(
        np.abs(v.across).max() > FAR_DEVIATIONS for v in (one, two)
    )
    # What is no vehicle by itself, or far off its track, may be a part of one in the next lane.
    if set(deck.tracks[main.track].lanes).isdisjoint(deck.tracks[other.track].lanes) and not is_stray:
        return []
    apart = oddness(deck, [one, two]) + sum(map(facts.spacing_cost, [*one.spacings_m, *two.spacings_m]))
    (main_in, main_out), (other_in, other_out) = deck.felt_s(main), deck.felt_s(other)
    is_beside = main_in < other_out and other_in < main_out
    options = (
        [main] if apart > facts.COLLISION_COST or (is_stray and not other.is_lorry and is_beside) else []
    )
    middle_m = deck.middle_m(main.forward)
    passing_s = np.interp(middle_m + other.behind_m, other.motion.path[1], other.motion.path[0])
    behind_m = main.motion.travel_m(passing_s) - middle_m
    if main.motion.is_slow and other.motion.is_slow:
        # A slow motion is known only near the sensors, so compare the two while their gap passes those.
        ahead, after = (main, other) if behind_m[0] > 0 else (other, main)
        at_s = np.array(
            (ahead.motion.when(0, middle_m + ahead.wheelbase_m)[1] + after.motion.when(0, middle_m)[1]) / 2
        )
        behind_m = other.behind_m + main.motion.travel_m(at_s) - other.motion.travel_m(at_s)
    if (
        main.forward != other.forward
        or main.axles + other.axles > facts.MOST_AXLES
        or max(behind_m[0] - main.wheelbase_m, -behind_m[-1]) > facts.LONGEST_SPACING_M
        or abs(np.ptp(behind_m) - other.wheelbase_m) > UNLIKE_SPEED * (other.wheelbase_m + 1.0)
    ):
        return options
    loads_t, nearest = main.loads_t.copy(), np.abs(behind_m[:, None] - main.behind_m).argmin(axis=1)
    is_new = np.abs(behind_m - main.behind_m[nearest]) > facts.CLOSEST_AXLES_M
    np.add.at(loads_t, nearest[~is_new], other.loads_t[~is_new])
    if main.motion.is_slow and is_new.all():
        main = replace(main, motion=_handed_over(deck, main, other, float(behind_m[0])))
    whole = main.with_axles(
        np.append(loads_t, other.loads_t[is_new]), np.append(main.behind_m, behind_m[is_new]), deck.length_m
    )
    together = oddness(deck, [whole]) + sum(map(facts.spacing_cost, whole.spacings_m.tolist()))
    return [*options, whole] if together < apart + HOPELESS_COST else options


def _handed_over(deck: Deck, main: Hypothesis, other: Hypothesis, behind_m: float) -> Motion:
    """The main part's motion, and the other's for the time in which that part is nearer the sensors."""
    middle_m = deck.middle_m(main.forward)
    ends_s = [*main.crossing_s(deck.length_m), *other.crossing_s(deck.length_m)]
    times_s = np.linspace(min(ends_s), max(ends_s), 200)
    travels_m = np.array([part.motion.travel_m(times_s) for part in (main, other)])
    away_m = np.abs(travels_m - middle_m - np.array([[main.wheelbase_m], [other.wheelbase_m]]) / 2)
    travel_m = np.cumsum(np.append(0.0, np.where(away_m[0, 1:] < away_m[1, 1:], *np.diff(travels_m))))
    seen = int(away_m[0].argmin())
    return Motion.through(
        times_s,
        travel_m + travels_m[0, seen] - travel_m[seen],
        deck.length_m + main.wheelbase_m + max(behind_m, 0.0),
    )


def moved_across(deck: Deck, vehicle: Hypothesis) -> Iterator[Hypothesis]:
    """The vehicle on the tracks towards which it strays."""
    own = deck.tracks[vehicle.track]
    for other, share in zip(
        deck.neighbours[vehicle.track], vehicle.across[deck.wanders :].tolist(), strict=False
    ):
        if share > SLIGHT_SHARE / 2:
            lanes = {*own.lanes, *deck.tracks[other].lanes}
            for number, track in enumerate(deck.tracks):
                if (
                    number != vehicle.track
                    and set(track.lanes) <= lanes
                    and (track.forward == vehicle.forward or not track.is_astride)
                ):
                    yield deck.vehicle(
                        number, vehicle.forward, vehicle.motion, vehicle.loads_t, vehicle.behind_m
                    )


def _spliced(values: Floats, group: range, new: Floats) -> Floats:
    return np.concatenate([values[: group.start], new, values[group.stop :]])
