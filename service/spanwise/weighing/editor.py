"""Improves the vehicles of a scene by small changes, each of which the solver must find better."""

import numpy as np

from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.leftover import Leftover
from spanwise.weighing.proposals import edits
from spanwise.weighing.proposals.retiming import in_step, retimed
from spanwise.weighing.scene import SURE_DEVIATIONS, SURE_GAIN, Member, Option, Scene

MOST_EDITS = 8
# Most lorries fit within this many of the calibration's deviations.
GOOD_MISFIT = 1.35
# Where the signals place every axle this well, a good fit leaves no room for one more or fewer.
SHARP_M = 0.045
# Nine lorries in ten keep this close to the usual path and shape.
PLAIN_DEVIATIONS = 1.8
# A neighbour is checked again if a newcomer takes this share off its misfit.
RELIEF = 0.1
# The farthest that a light trailer's first axle runs behind the lorry's last.
DRAWBAR_M = 8.0


class Editor:
    def __init__(self, scene: Scene, leftover: Leftover) -> None:
        self._scene, self._deck, self._leftover = scene, scene.deck, leftover

    def welcome(self, member: Member) -> None:
        """Fit a new lorry together with those beside it. A car only makes them due for that."""
        if member.is_lorry:
            self._settle_with_neighbours(member, final=False)
        else:
            for other in self._neighbours(member):
                other.is_settled &= not other.is_lorry and other.misfit < GOOD_MISFIT

    def hitch(self, light: Hypothesis) -> bool:
        """Whether what was refused as a car has been taken as the trailer of a lorry just ahead."""
        entry_s = light.motion.when(0, self._deck.middle_m(light.forward))[1]
        for member in self._scene.beside(self._deck.felt_s(light)):
            lorry = member.vehicle
            gap_m = float(lorry.motion.travel_m(np.array(entry_s))) - self._deck.middle_m(lorry.forward)
            gap_m -= lorry.wheelbase_m
            if member.is_lorry and lorry.track == light.track and facts.GROUP_GAP_M < gap_m < DRAWBAR_M:
                wholes = edits.joined(self._deck, lorry, light)
                options = [[whole] for whole in wholes if whole.axles > lorry.axles]
                if options and self._scene.trial([member], options, gain=SURE_GAIN) is not None:
                    return True
        return False

    def settle_all(self, sweeps: int) -> None:
        """Fit members that were taken on trust. Only slow ones need more than one sweep."""
        scene, settled = self._scene, set[Member]()
        for member in sorted(scene.members, key=lambda member: -member.vehicle.gvw_t):
            if member not in settled:
                together = [member, *self._neighbours(member)] if member.is_lorry else [member]
                scene.settle(together)
                settled |= {
                    m
                    for m in together
                    if m is member or member.span_s[0] < m.span_s[0] < m.span_s[1] < member.span_s[1]
                }
        for member in sorted(scene.members, key=lambda member: member.span_s):
            self._follow_leader(member)
        for sweep in range(sweeps):
            for member in sorted(scene.members, key=lambda member: member.span_s):
                if (
                    member in scene.members
                    and self._is_slow(member)
                    and (member.misfit > GOOD_MISFIT or (member.is_lorry and sweep < 2))
                ):
                    options = [[self._retimed(member)]]
                    self._settle_with_neighbours((scene.trial([member], options) or [member])[0], always=True)

    def check_all(self, *, final: bool = True) -> None:
        """A second pass takes those whose neighbours the first has changed.

        Until the check is `final`, vehicles that are still to be found may disturb some, and those must wait.
        """
        for _ in range(2):
            for member in sorted(self._scene.members, key=lambda member: -member.vehicle.gvw_t):
                if member not in self._scene.members:
                    continue
                if final and not member.is_settled:
                    self._settle_with_neighbours(member, always=True)
                if member.is_settled and not member.is_checked:
                    self._improve(member)

    def _follow_leader(self, member: Member) -> None:
        """A lorry that waited with its front on the deck seems to enter late."""
        vehicle = member.vehicle
        ahead = [
            m
            for m in self._neighbours(member)
            if m.vehicle.track == vehicle.track and m.span_s < member.span_s
        ]
        if member in self._scene.members and member.is_lorry and self._is_slow(member) and ahead:
            leader = max(ahead, key=lambda other: other.span_s)
            following = in_step(self._deck, vehicle, leader.vehicle)
            if following.motion.start_s < vehicle.motion.start_s - 1.0:
                self._scene.trial([member, leader], [[following, leader.vehicle]])

    def _neighbours(self, member: Member) -> list[Member]:
        return self._scene.beside(self._deck.felt_s(member.vehicle), [member])

    def _settle_with_neighbours(self, member: Member, *, always: bool = False, final: bool = True) -> None:
        beside = self._neighbours(member)
        if always or (beside and any(one.is_lorry for one in (member, *beside))):
            before = [one.misfit for one in (member, *beside)]
            self._scene.settle([member, *beside], final=final)
            for one, misfit in zip((member, *beside), before, strict=True):
                one.is_checked &= (
                    one.misfit > (1 - RELIEF) * misfit or not one.is_lorry
                ) and not self._is_slight(one)

    def _improve(self, member: Member) -> None:
        scene, pending, changed = self._scene, [member], False
        for _ in range(MOST_EDITS):
            pending = [one for one in pending if one in scene.members]
            if not pending:
                return
            member = pending.pop()
            member.rivals, member.is_checked = [], True
            new = self._join(member)
            if new is None and (options := self._options(member)):
                new = scene.trial([member], options, alike=not self._is_slow(member))
            if new is not None:
                pending, changed = pending + new, True
            elif changed and member.is_lorry:
                self._settle_with_neighbours(member)

    def _join(self, member: Member) -> list[Member] | None:
        reach_s = facts.LONGEST_SPACING_M / member.vehicle.speed_m_s(self._deck.length_m)
        for other in self._scene.beside((member.span_s[0] - reach_s, member.span_s[1] + reach_s), [member]):
            options = [[whole] for whole in edits.joined(self._deck, member.vehicle, other.vehicle)]
            options += edits.handed_back(self._deck, member.vehicle, other.vehicle)
            if options and (new := self._scene.trial([member, other], options)) is not None:
                return new
        return None

    def _options(self, member: Member) -> list[Option]:
        deck, vehicle = self._deck, member.vehicle
        changed = [*edits.without_slight(deck, vehicle), *edits.moved_across(deck, vehicle)]
        if member.is_lorry and not self._is_plain(member):
            changed += [*edits.regrouped(deck, vehicle), *edits.all_widened(deck, vehicle)]
        elif vehicle.axles == 1:
            changed.append(edits.as_car(deck, vehicle))
        if self._is_slow(member) and member.misfit > GOOD_MISFIT:
            changed.append(self._retimed(member))
        return [
            *([one] for one in changed),
            *edits.halves(deck, vehicle),
            *([[]] if self._is_slight(member) else []),
        ]

    def _is_plain(self, member: Member) -> bool:
        """Whether an ordinary lorry fits so well, with such sharp peaks, that its groups need no trial."""
        vehicle = member.vehicle
        return (
            member.misfit < GOOD_MISFIT
            and member.spacing_sd_m < SHARP_M
            and self._deck.wander(vehicle) < PLAIN_DEVIATIONS
            and vehicle.pulse_gains.min() > -facts.VEHICLE_PULSE_SD
            and vehicle.shape_cost < PLAIN_DEVIATIONS**2
            and all(
                s > facts.GROUP_GAP_M + 0.6 or abs(s - edits.USUAL_SPACING_M) < 0.25
                for s in vehicle.spacings_m.tolist()
            )
        )

    def _is_slow(self, member: Member) -> bool:
        return member.vehicle.motion.is_slow

    def _is_slight(self, member: Member) -> bool:
        """Whether it may be no vehicle at all."""
        vehicle, sd_t = member.vehicle, float(np.sqrt(member.loads_covariance.sum()))
        is_faint = vehicle.gvw_t < max(2 * SURE_DEVIATIONS * sd_t, 1.5 * facts.LIGHTEST_VEHICLE_T)
        return is_faint or (vehicle.axles != 2 and vehicle.gvw_t < facts.LIGHT_T / 3 * vehicle.axles)

    def _retimed(self, member: Member) -> Hypothesis:
        others = [other.vehicle for other in self._scene.members if other is not member]
        return retimed(self._deck, member.vehicle, self._leftover.times_s, self._leftover.without(others))
