"""The facts about road vehicles, as equations beside those of the signals."""

import math
from collections.abc import Sequence

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.compiled import compiled
from spanwise.weighing.deck import Deck
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.response import Packed

# How far a fit may press beyond what is impossible: axles too close, a load below none, rolling back.
GIVE_M, GIVE_T = 0.03, 0.05

_SPACINGS = np.array(facts.SPACINGS_M)
_IMBALANCES, _ACCELERATIONS, _QUEUEING, _STRAYING = (
    np.array([(share, 0.0, sd) for share, sd in kinds])
    for kinds in (facts.IMBALANCES, facts.ACCELERATIONS_M_S2, facts.QUEUE_ACCELERATIONS_M_S2, facts.STRAYING)
)


def expectations(deck: Deck, packed: Packed, parameters: Floats) -> tuple[Floats, float]:
    """Normal equations for a step in the vehicles' parameters, and the cost before that step.

    The last column of the equations is their right side.
    """
    size = len(parameters)
    normal = np.zeros((size + 1, size + 1))
    figures = (
        facts.GROUP_GAP_M, facts.CLOSEST_AXLES_M, facts.LOAD_SD_T, facts.PLACE_SD_M, facts.SPEED_SD_M_S,
        facts.VEHICLE_PULSE_SD, facts.STEER_PULSE_SD, deck.errors.pulse_gain,
        facts.BOUNCING_M_S, facts.BOUNCING_SD,
    )  # fmt: skip
    kinds = _SPACINGS, _IMBALANCES, _ACCELERATIONS, _QUEUEING, _STRAYING
    return normal, _expect(
        parameters, packed.index, packed.clocks, deck.wanders, deck.variations, figures, kinds, normal
    )


@compiled
def _add(normal: Floats, first: int, order: np.int64, off: float, sd: float) -> float:
    """Ask that a parameter, or its first or second difference, moves by -`off`."""
    for i in range(order + 1):
        one = (-1.0) ** (order - i) * (2.0 if order == 2 and i == 1 else 1.0) / sd**2
        normal[first + i, -1] -= one * off
        for j in range(order + 1):
            normal[first + i, first + j] += (
                one * (-1.0) ** (order - j) * (2.0 if order == 2 and j == 1 else 1.0)
            )
    return (off / sd) ** 2


@compiled
def _likeliest(
    normal: Floats, first: int, order: np.int64, value: float, kinds: Floats, unit: float
) -> float:
    """Pull a value towards its likeliest kind. Each row of `kinds` is a share, mean and deviation."""
    best, least = 0, math.inf
    for n in range(len(kinds)):
        cost = ((value / unit - kinds[n, 1]) / kinds[n, 2]) ** 2 + 2 * math.log(
            unit * kinds[n, 2] / kinds[n, 0]
        )
        if cost < least:
            best, least = n, cost
    _add(normal, first, order, value - unit * kinds[best, 1], unit * kinds[best, 2])
    return least


@compiled
def _expect(
    values: Floats,
    index: Ints,
    clocks: Floats,
    wanders: int,
    variations: int,
    figures: tuple[float, ...],
    kinds: tuple[Floats, Floats, Floats, Floats, Floats],
    normal: Floats,
) -> float:
    group_m, closest_m, load_sd_t, place_sd_m, speed_sd_m_s, vehicle_sd, steer_sd, axle_sd = figures[:8]
    bouncing_m_s, bouncing_sd = figures[8:]
    spacings, imbalances, accelerations, queueing, straying = kinds
    # A literal would have the helpers compiled once for each order.
    cost, itself, first_difference, second_difference = 0.0, np.int64(0), np.int64(1), np.int64(2)
    for vehicle in range(len(index)):
        loads, axles, count = index[vehicle, 0], index[vehicle, 1], index[vehicle, 2]
        places, gains, knots, piece_s = (
            loads + axles,
            loads + 2 * axles,
            loads + 3 * axles,
            clocks[vehicle, 1],
        )
        is_heavy = index[vehicle, 5]
        # The motion is the first axle's, so that axle's own place is no unknown.
        cost += _add(normal, places, itself, values[places], 1e-3) + 2 * math.log(1e-3)
        for n in range(axles):
            load_t = values[loads + n]
            spacing_m = values[places + n] - values[places + n - 1] if n else math.inf
            if n:
                cost += _likeliest(normal, places + n - 1, first_difference, spacing_m, spacings, 1.0)
            if spacing_m < closest_m:
                cost += _add(normal, places + n - 1, first_difference, spacing_m - closest_m, GIVE_M)
            if spacing_m < group_m:
                ahead_t = values[loads + n - 1]
                mean_t = (abs(load_t) + abs(ahead_t)) / 2 + 0.3
                cost += _likeliest(
                    normal, loads + n - 1, first_difference, load_t - ahead_t, imbalances, mean_t
                )
            else:
                cost += _add(normal, loads + n, itself, 0.0, 10 * load_sd_t) + 2 * math.log(load_sd_t)
            if load_t < 0:
                cost += _add(normal, loads + n, itself, load_t, GIVE_T)
        # The gains share one part, which is eliminated here.
        total, common = 1 / vehicle_sd**2, 0.0
        for n in range(axles):
            sd = axle_sd if n else math.hypot(axle_sd, steer_sd)
            total, common = total + 1 / sd**2, common + values[gains + n] / sd**2
        cost += (common / total / vehicle_sd) ** 2 + math.log(total * vehicle_sd**2)
        for n in range(axles):
            sd = axle_sd if n else math.hypot(axle_sd, steer_sd)
            cost += _add(normal, gains + n, itself, values[gains + n] - common / total, sd) + 2 * math.log(sd)
            for other in range(axles):
                other_sd = axle_sd if other else math.hypot(axle_sd, steer_sd)
                normal[gains + n, gains + other] -= 1 / (sd**2 * other_sd**2 * total)
        cost += _add(normal, knots, itself, 0.0, place_sd_m) + 2 * math.log(place_sd_m)
        cost += _add(normal, knots, first_difference, 0.0, speed_sd_m_s * piece_s)
        cost += 2 * math.log(speed_sd_m_s * piece_s)
        for n in range(knots, knots + count - 1):
            step_m = values[n + 1] - values[n]
            if step_m < 0:
                cost += _add(normal, n, first_difference, step_m, GIVE_M)
            if n > knots:
                # A car's signals are too weak to show it braking.
                usual = queueing if index[vehicle, 6] else accelerations if is_heavy else accelerations[:1]
                change_m = step_m - (values[n] - values[n - 1])
                cost += _likeliest(normal, n - 1, second_difference, change_m, usual, piece_s**2)
        speed_m_s = (values[knots + count - 1] - values[knots]) / (piece_s * (count - 1))
        crawling = max(1 - speed_m_s / bouncing_m_s, 0.0)
        cost += _add(
            normal, knots + count, itself, values[knots + count] - crawling, bouncing_sd
        ) + 2 * math.log(bouncing_sd)
        for n in range(knots + count + 1, knots + count + variations):
            if n < knots + count + wanders:
                cost += _add(normal, n, itself, values[n], 1.0)
            else:
                cost += _likeliest(normal, n, itself, values[n], straying if is_heavy else straying[:1], 1.0)
    return cost


def oddness(deck: Deck, vehicles: Sequence[Hypothesis], others: Sequence[Hypothesis] = ()) -> float:
    """The cost of the vehicles' shapes, and of how they share the road with each other and with `others`."""
    cost = 0.0
    for number, one in enumerate(vehicles):
        track = deck.tracks[one.track]
        cost += one.shape_cost + facts.VEHICLE_COST + facts.AXLE_COST * one.axles
        cost += facts.WRONG_WAY_COST * (one.forward != track.forward) + facts.ASTRIDE_COST * track.is_astride
        for two in (*vehicles[:number], *others):
            if not set(track.lanes).isdisjoint(deck.tracks[two.track].lanes):
                cost += _following_cost(deck, one, two)
    return cost


def _following_cost(deck: Deck, one: Hypothesis, two: Hypothesis) -> float:
    """By their gap when the second reaches the middle of the stretch that is felt."""
    if one.forward != two.forward:
        (one_in, one_out), (two_in, two_out) = deck.felt_s(one), deck.felt_s(two)
        return facts.COLLISION_COST if one_in < two_out and two_in < one_out else 0.0
    # Each passes the start, the middle and the end of that stretch. Neither may overtake the other.
    middle_m, half_m = deck.middle_m(one.forward), (deck.felt_m[1] - deck.felt_m[0]) / 2
    places_m = np.array([middle_m - half_m, middle_m, middle_m + 1.0, middle_m + half_m])
    passing = [np.interp(places_m, *vehicle.motion.path[::-1]) for vehicle in (one, two)]
    ahead, at_s = (one, passing[1]) if passing[0][1] < passing[1][1] else (two, passing[0])
    first_m, gap_m, _, last_m = (ahead.motion.travel_m(at_s) - ahead.wheelbase_m - places_m).tolist()
    return facts.headway_cost(
        max(gap_m, 0.0) if min(first_m, last_m) > -facts.OVERHANGS_M else 0.0,
        1 / float(at_s[2] - at_s[1]),
        one.is_lorry + two.is_lorry,
    )
