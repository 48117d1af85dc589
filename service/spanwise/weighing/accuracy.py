"""Accuracy classes of COST 323 and types of ASTM E1318, from static and weighed loads.

The COST 323 formulas follow the calculation sheet of Jacob and OBrien (1998). Errors are in per cent
of the static load.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy import optimize, special

from spanwise.weighing.classes import group_axles
from spanwise.weighing.road_vehicles import LIGHT_T

Plan = Literal["r1", "r2", "R1", "R2"]
Environment = Literal["I", "II", "III"]
Criterion = Literal["gross", "group", "single", "axle_of_group"]

CLASSES = ("A(5)", "B+(7)", "B(10)", "C(15)", "D+(20)", "D(25)")
FEWEST_ERRORS = 5
INITIAL_VERIFICATION = 0.8
ASTM_SHARE_PCT = 95.0

_TOLERANCES_PCT: dict[Criterion, tuple[int, ...]] = {
    "gross": (5, 7, 10, 15, 20, 25),
    "group": (7, 10, 13, 18, 23, 28),
    "single": (8, 11, 15, 20, 25, 30),
    "axle_of_group": (10, 14, 20, 25, 30, 35),
}
# The tolerance of class E(c) is slope * c + offset.
_E_TOLERANCES: dict[Criterion, tuple[float, float]] = {
    "gross": (1.0, 0.0),
    "group": (1.1, 0.0),
    "single": (1.2, 0.0),
    "axle_of_group": (1.2, 5.0),
}
_PLANS = {"r1": 2.675, "r2": 2.36, "R1": 2.155, "R2": 2.0}
_ENVIRONMENTS = {"I": 1.0, "II": 1.05, "III": 1.1}
_LIGHTEST_AXLE_T = 1.0  # Unverified, as is the scope's lower limit of 3.5 t.

# Type III's load tolerances are unverified.
_ASTM_TOLERANCES = {
    "I": {"gross": 10, "group": 15, "axle": 20, "speed_kmh": 2, "spacing_m": 0.15},
    "II": {"gross": 15, "group": 20, "axle": 30, "speed_kmh": 2, "spacing_m": 0.15},
    "III": {"gross": 6, "group": 10, "axle": 15, "speed_kmh": 2, "spacing_m": 0.15},
}


class Axles(Protocol):
    """Anything with axle loads and spacings: a run, a weighing or a vehicle."""

    @property
    def axle_loads_t(self) -> Sequence[float]: ...
    @property
    def axle_spacings_m(self) -> Sequence[float]: ...


@dataclass(frozen=True)
class CriterionGrade:
    """COST 323's verdict on one kind of load. `delta_min_pct` is the smallest tolerance met."""

    criterion: Criterion
    count: int
    mean_pct: float
    sd_pct: float
    required_confidence_pct: float
    delta_min_pct: float
    accuracy_class: str
    delta_pct: float
    confidence_pct: float


@dataclass(frozen=True)
class AstmCheck:
    """The share of results within one tolerance, which is in per cent unless its item names a unit."""

    item: str
    count: int
    tolerance: float
    within_pct: float


@dataclass(frozen=True)
class AstmGrade:
    """One type of ASTM E1318. `passed` covers the items that could be checked."""

    type: str
    passed: bool
    checks: tuple[AstmCheck, ...]


@dataclass(frozen=True)
class Grade:
    """`accuracy_class` is the worst of the criteria, or None with fewer than five vehicles."""

    plan: Plan
    environment: Environment
    initial: bool
    vehicles: int
    wrong_axle_count: int
    accuracy_class: str | None
    criteria: tuple[CriterionGrade, ...]
    astm: tuple[AstmGrade, ...]


def grade(
    pairs: Sequence[tuple[Axles, Axles]],
    plan: Plan = "R2",
    environment: Environment = "I",
    *,
    initial: bool = False,
    speed_errors_kmh: Sequence[float] = (),
) -> Grade:
    """Grade pairs of a static and a weighed vehicle.

    A static vehicle with a single load is known by its gross weight only. One weighed with the wrong
    number of axles counts for gross weight only. `initial` is for runs that also served to calibrate.
    """
    pairs = [pair for pair in pairs if sum(pair[0].axle_loads_t) >= LIGHT_T]
    by_axle = [(static, weighed) for static, weighed in pairs if len(static.axle_loads_t) > 1]
    alike = [pair for pair in by_axle if len(pair[0].axle_loads_t) == len(pair[1].axle_loads_t)]
    errors = _axle_errors(alike)
    errors["gross"] = [_error_pct(static.axle_loads_t, weighed.axle_loads_t) for static, weighed in pairs]
    criteria = tuple(
        grade_criterion(name, len(x), float(np.mean(x)), float(np.std(x, ddof=1)), plan, environment, initial)
        for name, x in errors.items()
        if len(x) >= FEWEST_ERRORS
    )
    astm_errors = {
        "gross": errors["gross"],
        "group": errors["group"],
        "axle": errors["single"] + errors["axle_of_group"],
        "speed_kmh": list(speed_errors_kmh),
        "spacing_m": [
            got_m - true_m
            for static, weighed in alike
            for true_m, got_m in zip(static.axle_spacings_m, weighed.axle_spacings_m, strict=False)
        ],
    }
    classes = [criterion.accuracy_class for criterion in criteria] if len(pairs) >= FEWEST_ERRORS else []
    worst = max(classes, key=_class_number, default=None)
    astm = tuple(_astm_grade(name, astm_errors) for name in _ASTM_TOLERANCES)
    return Grade(plan, environment, initial, len(pairs), len(by_axle) - len(alike), worst, criteria, astm)


def plan_for(static: Sequence[Axles]) -> Plan:
    """The test plan that this many different vehicles make; never r1, which no table can show."""
    vehicles = len({tuple(vehicle.axle_loads_t) for vehicle in static})
    return "r2" if vehicles == 1 else "R1" if vehicles <= 10 else "R2"


def grade_criterion(
    criterion: Criterion,
    count: int,
    mean_pct: float,
    sd_pct: float,
    plan: Plan,
    environment: Environment,
    initial: bool = False,
) -> CriterionGrade:
    """The best class whose tolerance holds the errors with the confidence that the test plan requires."""
    margin = special.stdtrit(count - 1, 0.975) / math.sqrt(count)
    required = 2 * special.ndtr(_PLANS[plan] / _ENVIRONMENTS[environment] - margin) - 1
    sd = max(sd_pct, 1e-9)

    def confidence(delta: float) -> float:
        upper, lower = (delta - mean_pct) / sd - margin, (-delta - mean_pct) / sd + margin
        return float(special.stdtr(count - 1, upper) - special.stdtr(count - 1, lower))

    delta_min = optimize.brentq(lambda delta: confidence(delta) - required, 0, abs(mean_pct) + 100 * sd)
    strictness = INITIAL_VERIFICATION if initial else 1.0
    name, delta = _best_class(criterion, delta_min / strictness)
    reached = confidence(strictness * delta)
    return CriterionGrade(
        criterion, count, mean_pct, sd_pct, float(100 * required), delta_min, name, delta, 100 * reached
    )


def _best_class(criterion: Criterion, needed_pct: float) -> tuple[str, float]:
    for name, tolerance_pct in zip(CLASSES, _TOLERANCES_PCT[criterion], strict=True):
        if needed_pct <= tolerance_pct:
            return name, tolerance_pct
    slope, offset = _E_TOLERANCES[criterion]
    number = max(30, 5 * math.ceil((needed_pct - offset) / slope / 5))
    return f"E({number})", slope * number + offset


def _class_number(name: str) -> int:
    return int(name.partition("(")[2].rstrip(")"))


def _error_pct(static_t: Sequence[float], weighed_t: Sequence[float]) -> float:
    return 100 * (sum(weighed_t) / sum(static_t) - 1)


def _axle_errors(pairs: Sequence[tuple[Axles, Axles]]) -> dict[Criterion, list[float]]:
    errors: dict[Criterion, list[float]] = {criterion: [] for criterion in _TOLERANCES_PCT}
    for static, weighed in pairs:
        for group in group_axles(static.axle_spacings_m or weighed.axle_spacings_m):
            true_t, got_t = (vehicle.axle_loads_t[group.start : group.stop] for vehicle in (static, weighed))
            if len(group) > 1:
                errors["group"].append(_error_pct(true_t, got_t))
            errors["single" if len(group) == 1 else "axle_of_group"] += [
                _error_pct([true], [got])
                for true, got in zip(true_t, got_t, strict=True)
                if true >= _LIGHTEST_AXLE_T
            ]
    return errors


def _astm_grade(name: str, errors: dict[str, list[float]]) -> AstmGrade:
    checks = tuple(
        AstmCheck(item, len(x), tolerance, 100 * sum(bool(abs(e) <= tolerance + 1e-9) for e in x) / len(x))
        for item, tolerance in _ASTM_TOLERANCES[name].items()
        if (x := errors[item])
    )
    return AstmGrade(name, bool(checks) and all(c.within_pct >= ASTM_SHARE_PCT for c in checks), checks)
