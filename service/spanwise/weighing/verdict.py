"""Turns a fitted vehicle into a weighing: its lane, its interval, and the reasons to doubt it."""

import numpy as np

from spanwise.flags import Flag
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.deck import Deck
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.layout import SAME_PLACE_M
from spanwise.weighing.model import DeckModel, model_columns
from spanwise.weighing.priors import oddness
from spanwise.weighing.scene import DISTURBED, Member, Scene
from spanwise.weighing.types import Weighing

# Hardly any lorry that is right departs from the fit by this many of the calibration's deviations.
POOR_MISFIT = 2.5
# A vehicle this far towards the next lane has a wheel on the line.
ASTRIDE_SHARE = 0.3
# Deviations of wander beyond which a vehicle is on no path that calibration saw.
FARTHEST_WANDER = 4.5
# On a short span an error in the speed is the same error in the weight.
UNSURE_SPEED = 0.04
# Each deviation of misfit beyond the usual can hide a car, and this share of the vehicle's own weight.
USUAL_MISFIT, HIDDEN_T, HIDDEN_SHARE = 1.15, 0.35, 0.03
# A vehicle can take this share of a neighbour's weight, and the second of an axle's if that is wrong.
NEIGHBOUR_ERROR, WRONG_NEIGHBOUR_ERROR = 0.005, 0.3
# Lines do not change quite in proportion to the wheels' path. This is the error for one deviation, squared.
WANDER_ERROR = 0.0025
# Where the fit is disturbed, an axle below this share of the heaviest may be a part of the disturbance.
FAINT_SHARE = 0.2
# The longest spacing of an ordinary lorry. Over such a gap a short bridge is empty.
LONG_SPACING_M = 11.0
# Little is lost if only this much of a crossing's ends, where the lines are near zero, is cut off.
CUT_OFF_SHARE = 0.05


def is_phantom(scene: Scene, member: Member) -> bool:
    """Whether it is too light to be a vehicle, or only stands in for a load at the event's edge."""
    vehicle, middle_m = member.vehicle, scene.deck.middle_m(member.vehicle.forward)
    first_s, last_s = vehicle.motion.when(middle_m, middle_m + vehicle.wheelbase_m)
    is_unseen = last_s < 0 or first_s > scene.signals.duration_s
    return vehicle.gvw_t < facts.LIGHTEST_VEHICLE_T or (is_unseen and not vehicle.is_lorry)


def disagreement(deck: Deck, member: Member) -> float:
    """Its misfit, or how far it had to stray from its track to avoid one, in usual deviations."""
    wander = deck.wander(member.vehicle)
    strayed = np.abs(member.vehicle.across[deck.wanders :]).max(initial=0.0)
    return max(member.misfit, POOR_MISFIT * float(max(wander / FARTHEST_WANDER, strayed / ASTRIDE_SHARE)))


def weighing(scene: Scene, member: Member, model: DeckModel, *, starts_stream: bool) -> Weighing:
    deck, vehicle = scene.deck, member.vehicle
    entry_s, exit_s = vehicle.crossing_s(deck.length_m)
    beside = scene.beside(deck.felt_s(vehicle), [member])
    lane, astride, is_on_track = _lane(deck, vehicle)
    variances = np.linalg.eigvalsh(member.loads_covariance).clip(1e-12)
    sd_t = np.linalg.norm(
        [
            model.uncertainty_factor * max(float(member.loads_covariance.sum()), 0.0) ** 0.5,
            model.scale_uncertainty * vehicle.gvw_t,
            WANDER_ERROR * deck.wander(vehicle) ** 2 * vehicle.gvw_t,
            model.crawl_uncertainty * vehicle.gvw_t * vehicle.motion.is_slow,
            sum(_lent_t(other) for other in beside),
            max(member.misfit - USUAL_MISFIT, 0.0)
            * (HIDDEN_T * member.is_lorry + HIDDEN_SHARE * vehicle.gvw_t),
        ]
    )
    spare_s = facts.LONGEST_SPACING_M / vehicle.motion.speed_m_s
    near = [other.vehicle for other in scene.beside((entry_s - spare_s, exit_s + spare_s), [member])]
    slack_s = CUT_OFF_SHARE * (exit_s - entry_s)
    is_cut_off = entry_s < -slack_s or exit_s > scene.signals.duration_s + slack_s
    watched_m = -float(vehicle.motion.travel_m(np.zeros(1))[0])
    is_poor = member.misfit > POOR_MISFIT and vehicle.gvw_t >= facts.LIGHT_T
    doubts = {
        Flag.POOR_FIT: is_poor,
        Flag.AXLES_UNCERTAIN: _is_odd(deck, vehicle, near)
        or (member.misfit > DISTURBED and vehicle.loads_t.min() < FAINT_SHARE * vehicle.loads_t.max())
        or any(_differs(deck, vehicle, rival) for rival in member.rivals),
        Flag.LANE_UNCERTAIN: not is_on_track,
        Flag.SPEED_UNCERTAIN: member.speed_sd > UNSURE_SPEED or not _is_timed(deck, lane),
        Flag.ZERO_UNCERTAIN: scene.is_zero_wrong,
        Flag.INCOMPLETE: is_cut_off or (starts_stream and watched_m < LONG_SPACING_M - deck.length_m),
    }
    return Weighing(
        lane=lane,
        entry_s=entry_s,
        exit_s=exit_s,
        speed_m_s=vehicle.speed_m_s(deck.length_m),
        axle_loads_t=tuple(vehicle.loads_t.tolist()),
        axle_spacings_m=tuple(vehicle.spacings_m.tolist()),
        gvw_uncertainty_t=1.96 * float(sd_t),
        condition_number=float(np.sqrt(variances[-1] / variances[0])),
        astride=astride,
        flags=frozenset(flag for flag, raised in doubts.items() if raised),
    )


def _lent_t(neighbour: Member) -> float:
    """How much of its weight a neighbour may have lent or taken."""
    is_wrong = neighbour.misfit > POOR_MISFIT or neighbour.vehicle.shape_cost > facts.ODD_SHAPE_COST
    gvw_t = abs(neighbour.vehicle.gvw_t)
    return NEIGHBOUR_ERROR * gvw_t + WRONG_NEIGHBOUR_ERROR * min(gvw_t, facts.LADEN_AXLE_T) * is_wrong


def _lane(deck: Deck, vehicle: Hypothesis) -> tuple[int, bool, bool]:
    """The lane, whether the vehicle is astride, and whether calibration covered such a path."""
    track = deck.tracks[vehicle.track]
    shares = dict(zip(deck.neighbours[vehicle.track], vehicle.across[deck.wanders :].tolist(), strict=False))
    strayed = [deck.tracks[other].lanes[0] for other, share in shares.items() if share > ASTRIDE_SHARE]
    near = list(track.lanes) if track.is_astride else [*track.lanes, *strayed]
    with_traffic = [lane for lane in near if deck.site.is_forward(lane) == vehicle.forward]
    is_far = max(map(abs, shares.values()), default=0.0) > (2 if track.is_astride else 1) * ASTRIDE_SHARE
    is_far |= vehicle.gvw_t >= facts.LIGHT_T and deck.wander(vehicle) > FARTHEST_WANDER
    return (with_traffic or near)[0], len(near) > 1, vehicle.forward == track.forward and not is_far


def _is_odd(deck: Deck, vehicle: Hypothesis, near: list[Hypothesis]) -> bool:
    """Whether it is so odd, or so close to another, that it may be a part of a vehicle, or two."""
    if vehicle.axles < 2 or vehicle.spacings_m.min() < 1.1 * facts.CLOSEST_AXLES_M:
        return True
    crowding = oddness(deck, [vehicle], near) - oddness(deck, [vehicle])
    return max(vehicle.shape_cost, crowding / 2) > facts.ODD_SHAPE_COST


def _differs(deck: Deck, vehicle: Hypothesis, rival: list[Hypothesis]) -> bool:
    """Whether a rival has no vehicle with these axles in this lane."""
    lanes = set(deck.tracks[vehicle.track].lanes)
    return not any(
        other.axles == vehicle.axles and lanes & set(deck.tracks[other.track].lanes) for other in rival
    )


def _is_timed(deck: Deck, lane: int) -> bool:
    """Whether sound sensors at two places along the bridge see the lane, or one of them shows pulses."""
    channels = [deck.site.channels[column] for column in model_columns(deck.site)]
    seen = [
        c
        for c, sound in zip(channels, deck.sound, strict=True)
        if sound and (c.kind == "strain" or c.lane == lane)
    ]
    x_m = [channel.x_m or 0.0 for channel in seen]
    return any(channel.kind != "strain" for channel in seen) or max(x_m) - min(x_m) > SAME_PLACE_M
