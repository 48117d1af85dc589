"""Builds an event's scene: takes suggestions in turn, and keeps those that the solver finds better."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats, Ints, Mask
from spanwise.signals.filters import runs
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.editor import GOOD_MISFIT, Editor
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.leftover import LEAST_LEFT_T, Leftover
from spanwise.weighing.proposals.pulses import LanePulses
from spanwise.weighing.proposals.search import Search, Way
from spanwise.weighing.proposals.templates import Templates
from spanwise.weighing.scene import SURE_GAIN, Member, Scene
from spanwise.weighing.window import Signals

# Each round finds one more of the vehicles that are on the bridge together.
MOST_ROUNDS = 8
# A search takes in this much before and after the load that it is to explain.
CONTEXT_S = 0.7
# A lorry that fits worse than this is worth a second search.
DOUBTFUL_MISFIT = 1.15 * GOOD_MISFIT
# Each sweep lets the vehicles of a queue give way to what their neighbours have learnt.
QUEUE_SWEEPS = 3
# No car drives at less than this share of the speed of the slowest lorry around it.
SLOWER = 0.4
# In a queue the zero may have been taken under a few cars.
QUEUE_ZERO_T = 3.0
# Below this a vehicle moves less in a second than the fit can tell.
STANDING_M_S = 0.4


def find_vehicles(signals: Signals, templates: Templates, lanes: Sequence[LanePulses]) -> Scene:
    """Lorries are put right before cars are looked for, which could stand in for their misfit."""
    finder = _Finder(signals, templates)
    finder.take_pulses(lanes)
    finder.search(lorries_only=True)
    finder.search(lorries_only=False)
    finder.search_again()
    finder.check_zero()
    return finder.scene


class _Finder:
    def __init__(self, signals: Signals, templates: Templates) -> None:
        self.scene, self._deck, self._templates = Scene(signals), signals.deck, templates
        self._leftover = Leftover(signals, round(templates.bin_s * signals.rate_hz))
        self.editor = Editor(self.scene, self._leftover)
        self._ways = [(number, track.forward) for number, track in enumerate(self._deck.tracks)]
        self._wrong_ways = [
            (n, not forward) for n, forward in self._ways if not self._deck.tracks[n].is_astride
        ]
        self._slowest_m_s, self._aside = 0.0, list[Hypothesis]()
        self._is_barred = np.zeros(len(self._leftover.times_s), dtype=bool)

    @cached_property
    def _has_crawl(self) -> bool:
        """Whether the deck stays loaded for longer than flowing traffic explains."""
        loaded = runs(self._leftover.is_loaded(self._leftover.without([]), LEAST_LEFT_T))
        longest_s = max((last - first for first, last in loaded), default=0) * self._templates.bin_s
        return longest_s > (self._deck.length_m + facts.LONGEST_SPACING_M) / (facts.BOUNCING_M_S / 2)

    def take_pulses(self, lanes: Sequence[LanePulses]) -> None:
        """All vehicles that the pulses show go in at once, so that none is fitted to another's load."""
        scene = self.scene
        for lane in lanes:
            if lane.are_clear:
                for vehicle in lane.vehicles(scene.signals, facts.FASTEST_M_S):
                    scene.add(vehicle)
            elif self._has_crawl:
                for vehicle in lane.vehicles(scene.signals, facts.BOUNCING_M_S / 2):
                    scene.add(vehicle)
        self.notice_queue()
        self.editor.settle_all(QUEUE_SWEEPS)
        self._set_aside(lambda member: member.misfit > DOUBTFUL_MISFIT)
        self.editor.check_all()
        self._set_aside(
            lambda member: member.vehicle.shape_cost > facts.ODD_SHAPE_COST and not member.is_lorry
        )

    def _set_aside(self, is_poor: Callable[[Member], bool]) -> None:
        """At speed the search may do better than pulses that do not fit. They then compete with its leads."""
        scene = self.scene
        poor = [member for member in scene.members if is_poor(member) and not member.vehicle.motion.is_slow]
        self._aside += [member.vehicle for member in poor]
        scene.members = [member for member in scene.members if member not in poor]
        for member in poor:
            if beside := [
                other for other in scene.beside(self._deck.felt_s(member.vehicle)) if other.is_lorry
            ]:
                scene.settle(beside, final=False)

    def _with_aside(self, options: list[Hypothesis]) -> list[Hypothesis]:
        from_s, to_s = self._deck.felt_s(options[0])
        alike = [
            v
            for v in self._aside
            if v.is_lorry and v.track == options[0].track and from_s < sum(self._deck.felt_s(v)) / 2 < to_s
        ]
        self._aside = [vehicle for vehicle in self._aside if vehicle not in alike]
        return options + alike

    def notice_queue(self) -> None:
        """In a queue the deck is seldom empty, so from here on the zero is an unknown too."""
        members, signals = self.scene.members, self.scene.signals
        slow = [member for member in members if member.vehicle.motion.is_slow]
        if (
            len(slow) > 1
            and any(member.is_lorry for member in members)
            and signals.zero_error_t < QUEUE_ZERO_T
        ):
            signals.zero_error_t = QUEUE_ZERO_T
            for member in members:
                member.is_settled = member.is_checked = False

    def search(self, *, lorries_only: bool) -> None:
        self._is_barred[:] = False
        if not lorries_only:
            # An error in the zero looks like a creeping car, but none creeps where the lorries flow.
            self._slowest_m_s = SLOWER * min(
                (m.vehicle.motion.speed_m_s for m in self.scene.members), default=0.0
            )
        for turn in range(MOST_ROUNDS):
            # What the first lorries leave may be one that overtakes against its lane.
            ways = self._ways + self._wrong_ways if lorries_only and turn else self._ways
            if not self._search_once(ways, lorries_only):
                break
        self.notice_queue()
        self.editor.check_all(final=not lorries_only)

    def _search_once(self, ways: Sequence[Way], lorries_only: bool) -> bool:
        """One round over whatever load is left unexplained. Returns whether it found a vehicle."""
        scene, leftover = self.scene, self._leftover
        left = leftover.without([member.vehicle for member in scene.members])
        is_open = leftover.is_loaded(left, facts.CAR_AXLE_T if lorries_only else LEAST_LEFT_T)
        for member in scene.members:
            if member.is_lorry and member.misfit > GOOD_MISFIT * (1.3 if lorries_only else 1):
                is_open[leftover.during(self._deck.felt_s(member.vehicle))] = True
        is_open &= ~self._is_barred
        found = False
        for first, last in runs(
            ndimage.maximum_filter1d(is_open, 2 * round(CONTEXT_S / self._templates.bin_s) + 1)
        ):
            search, bins = self._scan(left, first, last, ways)
            for lead in search.leads(is_open[bins]):
                felt = leftover.during(self._deck.felt_s(lead[0]))
                is_wanted = lead[0].gvw_t > facts.LIGHT_T if lorries_only else True
                if is_wanted and (new := scene.admit(self._with_aside(lead))):
                    found = True
                    self.editor.welcome(new)
                elif is_wanted and not lead[0].is_lorry and self.editor.hitch(lead[0]):
                    found = True
                else:
                    self._is_barred[felt] = True
        return found

    def search_again(self) -> None:
        """Look anew for each vehicle that fits poorly, now that its neighbours are known."""
        scene, leftover = self.scene, self._leftover
        is_changed = False
        for member in sorted(scene.members, key=lambda member: -member.vehicle.gvw_t):
            is_poor = member.misfit > (DOUBTFUL_MISFIT if member.is_lorry else 1.6 * GOOD_MISFIT)
            if member in scene.members and (is_poor or member.is_misread):
                old = [member, *self._hangers_on(member)]
                left = leftover.without([m.vehicle for m in scene.members if m not in old])
                span = leftover.during((member.span_s[0] - CONTEXT_S, member.span_s[1] + CONTEXT_S))
                search, bins = self._scan(
                    left, span.start, span.stop, self._ways + self._wrong_ways * member.is_lorry
                )
                lead = next(search.leads(np.ones(len(bins), dtype=bool), thorough=member.is_lorry), [])
                options = [[vehicle] for vehicle in lead]
                if options and (new := scene.trial(old, options)):
                    self.editor.welcome(new[0])
                    is_changed = True
                elif member.is_lorry and member.misfit > DOUBTFUL_MISFIT:
                    is_changed |= self._uncover(member, span)
        if is_changed:
            self.search(lorries_only=False)

    def _uncover(self, member: Member, span: slice) -> bool:
        """A lorry that has taken up the load of a car beside it leaves leads only in its own lane."""
        scene, lanes = self.scene, set(self._deck.tracks[member.vehicle.track].lanes)
        ways = [way for way in self._ways if lanes.isdisjoint(self._deck.tracks[way[0]].lanes)]
        if not ways or member.vehicle.motion.is_slow:
            return False
        left = self._leftover.without([m.vehicle for m in scene.members])
        search, bins = self._scan(left, span.start, span.stop, ways)
        lead = next(search.leads(np.ones(len(bins), dtype=bool)), [])
        options = [[member.vehicle, vehicle] for vehicle in lead]
        return bool(options) and scene.trial([member], options, gain=SURE_GAIN) is not None

    def check_zero(self) -> None:
        """A queue's zero is wrong if a level is left. A vehicle that stands can hide that level."""
        scene = self.scene
        if scene.signals.zero_error_t and scene.members:
            left = self._leftover.without([member.vehicle for member in scene.members])
            stands = any(
                np.diff(m.vehicle.motion.knots_m).min() < STANDING_M_S * m.vehicle.motion.piece_s
                for m in scene.members
            )
            scene.is_zero_wrong = (stands and len(scene.members) > 1) or self._leftover.lasting_t(
                left
            ) > LEAST_LEFT_T / 2

    def _hangers_on(self, member: Member) -> list[Member]:
        """Light vehicles that may only be making up for this one's misfit."""
        beside = self.scene.beside(self._deck.felt_s(member.vehicle), [member])
        return [m for m in beside if m.misfit > GOOD_MISFIT and m.vehicle.gvw_t < member.vehicle.gvw_t / 2]

    def _scan(self, left: Floats, first: int, last: int, ways: Sequence[Way]) -> tuple[Search, Ints]:
        """A search of these bins but for those in which the load stands, and the bins that it holds."""
        bins, bin_s = np.arange(first, last), self._templates.bin_s
        felt_m = self._deck.felt_m[1] - self._deck.felt_m[0]
        if len(bins) * bin_s > 5 * felt_m / facts.BOUNCING_M_S:
            is_moving: Mask = ~self._leftover.is_standing(left[first:last])
            bins = bins[is_moving] if is_moving.sum() * bin_s > 2 * CONTEXT_S else bins
        slowest_m_s = max(0.5 * felt_m / (len(bins) * bin_s), self._slowest_m_s)
        return Search(self._templates, left[bins], self._leftover.times_s[bins], ways, slowest_m_s), bins
