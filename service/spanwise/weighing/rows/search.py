"""Explains a window by as few vehicles as its signals ask for."""

from collections.abc import Sequence
from dataclasses import dataclass

from spanwise.weighing.rows.candidate import Candidate
from spanwise.weighing.rows.editing import edit_axles
from spanwise.weighing.rows.problem import Problem
from spanwise.weighing.rows.refine import Fit, refine
from spanwise.weighing.rows.scan import LineSpectra, Scan
from spanwise.weighing.rows.seeding import seed

PACE_RANGE = 3.5
MOST_STREAMS = 3
MOST_VEHICLES = 10
CLEAN_RATIO = 1.3
PROMISING_SHARE = 0.3
RESEEDINGS = 3


@dataclass(frozen=True, eq=False)
class Explanation:
    """`margins` says of each vehicle how much more the next best count of axles would cost."""

    problem: Problem
    candidates: tuple[Candidate, ...]
    margins: tuple[float, ...]

    @property
    def misfit_ratio(self) -> float:
        return self.problem.misfit_ratio(self.candidates)


def explain(problem: Problem, spectra: LineSpectra) -> Explanation:
    paces = problem.window.step_m / PACE_RANGE, problem.window.step_m * PACE_RANGE
    scan = Scan(spectra, problem.values * problem.weights[:, None], *paces)
    streams = [scan.best()[0][0]]
    best = _settled(problem, seed(problem, (), streams))
    while len(streams) < MOST_STREAMS and problem.misfit_ratio(best.candidates) > CLEAN_RATIO:
        streams = scan.with_another(streams)
        best = _cheaper(best, _settled(problem, seed(problem, (), streams)))
    for _ in range(MOST_STREAMS):
        left = problem.without(best.candidates).values * problem.weights[:, None]
        stream, share = Scan(spectra, left, *paces).best()[0]
        if share < PROMISING_SHARE:
            break
        before, best = best, _cheaper(best, _settled(problem, seed(problem, best.candidates, [stream])))
        if len(best.candidates) <= len(before.candidates):
            break
    best, margins = edit_axles(problem, best)
    best = refine(problem, best.candidates, rounds=12, enough=0.01)
    return Explanation(problem, best.candidates, tuple(margins))


def _settled(problem: Problem, candidates: Sequence[Candidate]) -> Fit:
    """Refine the motions and look for the axles again in turn, since each sharpens the other."""
    best = _pruned(problem, candidates)
    for _ in range(RESEEDINGS):
        before, best = best, _cheaper(best, _pruned(problem, seed(problem, best.candidates)))
        if before.cost - best.cost < 10:
            break
    return best


def _pruned(problem: Problem, candidates: Sequence[Candidate]) -> Fit:
    """Refine those of the vehicles that pay their way."""
    kept = sorted(candidates, key=lambda candidate: -candidate.loads_t.sum())[:MOST_VEHICLES]
    fit = refine(problem, kept, rounds=2)
    for index in reversed(range(1, len(kept))):
        fit = _cheaper(fit, refine(problem, fit.candidates[:index] + fit.candidates[index + 1 :], rounds=0))
    return refine(problem, fit.candidates)


def _cheaper(first: Fit, second: Fit) -> Fit:
    return second if second.cost < first.cost else first
