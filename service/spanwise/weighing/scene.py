"""The vehicles that explain an event so far, and the trial by which others take their place."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.priors import oddness
from spanwise.weighing.solver import Fit, Problem
from spanwise.weighing.window import Signals, Window

# A window holds this much empty road on each side, which shows the zero and the ringing.
MARGIN_M = 2.5
# A rival that costs less than this much more is nearly as likely: about one in seven.
DOUBT = 4.0
# A change must gain this much, so that no two can follow each other for ever.
LEAST_GAIN = 1.0
# A new vehicle must weigh this many deviations, and gain this much where it could be another's misfit.
SURE_DEVIATIONS, SURE_GAIN = 5.0, 15.0

# A covariance that is borrowed from the old vehicles favours them by up to about this much.
BORROWING_COST = 40.0
# A poor fit widens the errors by its misfit, up to this. Beyond it, something is likely missing from the
# scene.
MOST_DISCOUNT = DISTURBED = 2.0
# A change of speed by this share moves a trailer's axles by more than their spacing.
OTHER_SPEED = 0.12

Option = list[Hypothesis]


@dataclass(eq=False)
class Member:
    """A vehicle of the scene, with what its latest fit says of it.

    `rivals` are other vehicles in its place that explain the signals nearly as well. One that `is_misread`
    had its axles chosen at a speed that a later fit has left.
    """

    vehicle: Hypothesis
    span_s: tuple[float, float]
    loads_covariance: Floats
    misfit: float
    spacing_sd_m: float = 0.0
    speed_sd: float = 0.0
    rivals: list[Option] = field(default_factory=list)
    is_checked: bool = False
    is_settled: bool = True
    is_misread: bool = False

    @property
    def is_lorry(self) -> bool:
        return self.vehicle.is_lorry


class Scene:
    def __init__(self, signals: Signals) -> None:
        self.signals, self.deck = signals, signals.deck
        self.members: list[Member] = []
        self.is_zero_wrong = False

    def beside(self, span_s: tuple[float, float], but: Sequence[Member] = ()) -> list[Member]:
        """The members that are on the bridge at some time of this span."""
        return [
            m for m in self.members if m.span_s[0] < span_s[1] and m.span_s[1] > span_s[0] and m not in but
        ]

    def trial(
        self,
        old: Sequence[Member],
        options: Sequence[Option],
        *,
        alike: bool = False,
        gain: float = LEAST_GAIN,
    ) -> list[Member] | None:
        """Fit each option in the place of the old members, and keep the best. Returns it, if it is new."""
        standing = [member.vehicle for member in old]
        problem = self._problem(
            standing, old, [] if alike else [vehicle for option in options for vehicle in option]
        )
        fits = [problem.solve(standing)]
        borrowed, slack = (fits[0].whitener, BORROWING_COST) if alike else (None, 0.0)
        for option in options:
            fits.append(problem.solve(option, min(fit.cost for fit in fits) + DOUBT + slack, borrowed))
        second = min(range(1, len(fits)), key=lambda number: fits[number].cost)
        if alike and fits[0].cost - DOUBT < fits[second].cost < fits[0].cost + slack:
            fits[second] = problem.solve(fits[second].vehicles, fits[0].cost + DOUBT)
        best = min(fits[1:], key=lambda fit: fit.cost)
        best = best if best.cost < fits[0].cost - gain else fits[0]
        members = self._update(old, best) if best is fits[0] else self._replace(old, best)
        for member in members:
            member.rivals += [
                list(fit.vehicles) for fit in fits if fit is not best and fit.cost < best.cost + DOUBT
            ]
        return None if best is fits[0] else members

    def admit(self, vehicles: Sequence[Hypothesis]) -> Member | None:
        """Add the best of these vehicles, if the signals leave no doubt that there is one."""
        others = [member.vehicle for member in self.beside(vehicles[0].crossing_s(self.deck.length_m))]
        vehicles = [
            v for v in vehicles if v.is_lorry or oddness(self.deck, [v], others) < facts.COLLISION_COST
        ]
        if not vehicles:
            return None
        problem = self._problem(vehicles[:1], (), vehicles[1:])
        is_masked = sum(other.vehicle.gvw_t for other in self.beside(problem.window.span_s)) > min(
            facts.LIGHT_T, 2 * vehicles[0].gvw_t
        )
        to_beat = problem.solve([]).cost - SURE_GAIN if is_masked else np.inf
        fits: list[Fit] = []
        for vehicle in vehicles:
            fits.append(problem.solve([vehicle], min([to_beat, *(fit.cost for fit in fits)])))
        best = min(fits, key=lambda fit: fit.cost)
        least_t = max(SURE_DEVIATIONS * np.sqrt(best.loads_covariance(0).sum()), facts.LIGHTEST_VEHICLE_T)
        if not (best.cost < to_beat and best.vehicles[0].gvw_t > least_t) or self._is_offset(
            best.vehicles[0], vehicles[0]
        ):
            return None
        (member,) = self._replace((), best)
        if member.misfit > DISTURBED:
            self._hold([member], [vehicles[fits.index(best)]], problem, best)
        return member

    def _is_offset(self, fitted: Hypothesis, suggested: Hypothesis) -> bool:
        """Whether the fit has made a light vehicle creep or stand, and so mimic an error of the zero."""
        if fitted.is_lorry:
            return False
        entry_s, exit_s = fitted.crossing_s(self.deck.length_m)
        is_dwindled = fitted.motion.is_slow and fitted.gvw_t < suggested.gvw_t / 2
        return is_dwindled or exit_s - entry_s > min(
            3 * np.ptp(suggested.crossing_s(self.deck.length_m)), 2 * self.signals.duration_s + 2.0
        )

    def add(self, vehicle: Hypothesis) -> Member:
        """Take a vehicle on trust, until it is settled."""
        span_s = vehicle.crossing_s(self.deck.length_m, MARGIN_M / 2)
        self.members.append(Member(vehicle, span_s, np.eye(vehicle.axles), 1.0))
        return self.members[-1]

    def settle(self, members: Sequence[Member], *, final: bool = True) -> None:
        """Fit these members together."""
        vehicles = [member.vehicle.refitted(self.deck.length_m) for member in members]
        problem = self._problem(vehicles, members)
        fit = problem.solve(vehicles)
        members[0].is_settled = True
        self._update(members, fit)
        if not final and max(member.misfit for member in members) > DISTURBED:
            self._hold(members, vehicles, problem, fit)

    def _hold(
        self, members: Sequence[Member], vehicles: Sequence[Hypothesis], problem: Problem, fit: Fit
    ) -> None:
        """A vehicle that is not yet found has dragged this fit away. Until it is, fit only the loads."""
        if not any(vehicle.motion.is_slow for vehicle in vehicles):
            held = problem.solve(vehicles, borrowed=fit.whitener, loads_only=True)
            for member, vehicle in zip(members, held.vehicles, strict=True):
                member.vehicle, member.is_settled = vehicle, False
                member.span_s = vehicle.crossing_s(self.deck.length_m, MARGIN_M / 2)

    def _problem(
        self, vehicles: Sequence[Hypothesis], but: Sequence[Member], rivals: Sequence[Hypothesis] = ()
    ) -> Problem:
        spans_s = [vehicle.crossing_s(self.deck.length_m, MARGIN_M) for vehicle in (*vehicles, *rivals)]
        span_s = min(span[0] for span in spans_s), max(span[1] for span in spans_s)
        fixed = [member.vehicle for member in self.beside(span_s, but)]
        window = Window.around(self.signals, span_s, [*vehicles, *fixed], rivals)
        # Where the fit so far is poorer than in calibration, the signals count for less against the facts.
        misfit = max((m.misfit for m in but if m.is_lorry), default=1.0)
        return Problem(
            replace(window, caution=window.caution * min(max(misfit, 1.0), MOST_DISCOUNT) ** 2), fixed
        )

    def _replace(self, old: Sequence[Member], fit: Fit) -> list[Member]:
        self.members = [member for member in self.members if member not in old]
        return self._update([self.add(vehicle) for vehicle in fit.vehicles], fit)

    def _update(self, members: Sequence[Member], fit: Fit) -> list[Member]:
        for number, (member, vehicle) in enumerate(zip(members, fit.vehicles, strict=True)):
            change = abs(vehicle.motion.speed_m_s / member.vehicle.motion.speed_m_s - 1)
            member.is_misread |= change > OTHER_SPEED and vehicle.is_lorry and not vehicle.motion.is_slow
            member.vehicle, member.span_s = vehicle, vehicle.crossing_s(self.deck.length_m, MARGIN_M / 2)
            member.loads_covariance, member.misfit = fit.loads_covariance(number), fit.misfit(vehicle)
            member.speed_sd = fit.speed_sd(number)
            member.spacing_sd_m = fit.spacing_sd_m(number)
        return list(members)
