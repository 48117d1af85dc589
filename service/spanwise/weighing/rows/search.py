"""Explains a window by as few vehicles as its signals ask for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwise.weighing.rows.candidate import Candidate
from spanwise.weighing.rows.editing import edit_axles
from spanwise.weighing.rows.parting import Part, joined, parts
from spanwise.weighing.rows.problem import Problem
from spanwise.weighing.rows.refine import Fit, refine
from spanwise.weighing.rows.scan import LineSpectra, Scan
from spanwise.weighing.rows.seeding import seed

PACE_RANGE = 3.5
MOST_STREAMS = 3
MOST_VEHICLES = 10
MOST_AXLES_IN_ALL = 60
CLEAN_RATIO = 1.5
ON_TRACK_SHARE = 0.75
PROMISING_SHARE = 0.3
RESEEDINGS = 3
FURTHEST_S = 60.0
CLEAR_MARGIN = 3.0
WORTH_MORE_WORK = 10.0


@dataclass(frozen=True, eq=False)
class Explanation:
    """A window's vehicles. Axles are certain if no other count or division of them is nearly as good."""

    problem: Problem
    candidates: tuple[Candidate, ...]
    axles_certain: tuple[bool, ...]

    @property
    def misfit_ratio(self) -> float:
        return self.problem.misfit_ratio(self.candidates)

    def crossing_s(self, vehicle: Candidate) -> tuple[float, float]:
        """Entry and exit. They are bounded, since a load that stands still throughout has neither."""
        times_s, way_m = self.problem.window.times_s, self.problem.tracks.length_m + vehicle.behind_m[-1]
        entry_s, exit_s = vehicle.motion.when(np.array([0.0, way_m]), times_s)
        entry_s = np.clip(entry_s, -FURTHEST_S, times_s[-1])
        return float(entry_s), float(np.clip(exit_s, entry_s + 1e-3, times_s[-1] + FURTHEST_S))


def explain(problem: Problem, spectra: LineSpectra) -> Explanation:
    """Try one stream of traffic, then more at once, then streams in what is left; keep the cheapest."""
    paces = problem.window.step_m / PACE_RANGE, problem.window.step_m * PACE_RANGE
    scan = Scan(spectra, problem.values * problem.weights[:, None], *paces)
    streams = [scan.best()[0][0]]
    best = _settled(problem, seed(problem, (), streams))
    while len(streams) < MOST_STREAMS and not _is_clean(problem, best):
        streams = scan.with_another(streams)
        before, best = best, _cheaper(best, _settled(problem, seed(problem, (), streams), best.cost))
        if best.cost > before.cost - WORTH_MORE_WORK:
            break
    for _ in range(MOST_STREAMS):
        left = problem.without(best.candidates).values * problem.weights[:, None]
        stream, share = Scan(spectra, left, *paces).best()[0]
        if share < PROMISING_SHARE:
            break
        before, best = (
            best,
            _cheaper(best, _settled(problem, seed(problem, best.candidates, [stream]), best.cost)),
        )
        if len(best.candidates) <= len(before.candidates):
            break
    return _finished(problem, best)


def _finished(problem: Problem, fit: Fit) -> Explanation:
    """Correct the axles, which may call for another division into vehicles."""
    fit, margins = edit_axles(problem, fit)
    found = parts(problem, fit.candidates)
    if not all(_is_whole(part, fit) for part in found):
        vehicles = [joined(problem, fit.candidates, part) for part in found]
        fit, margins = edit_axles(problem, _pruned(problem, vehicles))
        found = parts(problem, fit.candidates)
    clear = {part.axles[0][0] for part in found if _is_whole(part, fit) and not part.doubtful}
    certain = tuple(index in clear and margin >= CLEAR_MARGIN for index, margin in enumerate(margins))
    return Explanation(problem, refine(problem, fit.candidates, rounds=12, enough=0.01).candidates, certain)


def _is_whole(part: Part, fit: Fit) -> bool:
    train = part.axles[0][0]
    return part.axles == tuple((train, axle) for axle in range(len(fit.candidates[train].loads_t)))


def _is_clean(problem: Problem, fit: Fit) -> bool:
    """Two vehicles side by side can fit as one that is off every track."""
    on_track = all(candidate.shares.max() > ON_TRACK_SHARE for candidate in fit.candidates)
    return on_track and problem.misfit_ratio(fit.candidates) < CLEAN_RATIO


def _settled(problem: Problem, candidates: Sequence[Candidate], to_beat: float = np.inf) -> Fit:
    """Refine the motions and look for the axles again in turn, since each sharpens the other."""
    best = _pruned(problem, candidates)
    for _ in range(RESEEDINGS):
        if best.cost > to_beat - 1 and len(best.candidates) < 2:
            break
        before, best = best, _cheaper(best, _pruned(problem, seed(problem, best.candidates)))
        if before.cost - best.cost < WORTH_MORE_WORK:
            break
    return best


def _pruned(problem: Problem, candidates: Sequence[Candidate]) -> Fit:
    """Refine those of the vehicles that pay their way."""
    kept = sorted(candidates, key=lambda candidate: -candidate.loads_t.sum())[:MOST_VEHICLES]
    while sum(len(candidate.loads_t) for candidate in kept) > MOST_AXLES_IN_ALL:
        kept.pop()
    fit = refine(problem, kept, rounds=2)
    for index in reversed(range(1, len(kept))):
        fit = _cheaper(fit, refine(problem, fit.candidates[:index] + fit.candidates[index + 1 :], rounds=0))
    return refine(problem, fit.candidates)


def _cheaper(first: Fit, second: Fit) -> Fit:
    return second if second.cost < first.cost else first
