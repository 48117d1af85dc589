"""Legal weight limits: Directive 96/53/EC, the US Interstate rules, or the user's own.

A bridge cannot see tyres, suspension or which axle is driven. Where the law depends on them, the
highest limit that the vehicle could have is used.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Literal, NamedTuple

from spanwise.results import Overload
from spanwise.site import Limits
from spanwise.units import FOOT_M, POUND_T
from spanwise.weighing.classes import axle_groups, group_axles

# A part of a vehicle is weighed less well than the whole. These are about the ratios of COST 323's
# tolerances for a group and a single axle to that for the gross weight.
_GROUP_DOUBT, _SINGLE_DOUBT = 1.4, 1.6
# A measured spacing this near to a legal boundary is given the higher limit.
_SPACING_DOUBT_M = 0.05

_EU_GROUP_GAP_M = 1.8
_US_SINGLE_M, _US_TANDEM_M = 40 / 12 * FOOT_M, 8 * FOOT_M
_US_AXLE_LB, _US_TANDEM_LB, _US_GROSS_LB = 20_000, 34_000, 80_000


class _Rule(NamedTuple):
    name: str
    axles: range
    limit_t: float | None


def overloads(
    loads_t: Sequence[float],
    spacings_m: Sequence[float],
    gvw_uncertainty_t: float,
    limits: Literal["eu", "us"] | Limits,
) -> tuple[Overload, ...]:
    """Every limit that the vehicle exceeds. Axles are numbered from 1."""
    if isinstance(limits, Limits):
        rules = _own_rules(spacings_m, limits)
    else:
        rules = _eu_rules(spacings_m) if limits == "eu" else _us_rules(loads_t, spacings_m)
    found = []
    for name, axles, limit_t in rules:
        load_t = float(sum(loads_t[axle] for axle in axles))
        if limit_t is None or load_t <= limit_t + 1e-9:
            continue
        doubt = 1.0 if len(axles) == len(loads_t) else _GROUP_DOUBT if len(axles) > 1 else _SINGLE_DOUBT
        certain = bool(load_t - limit_t > doubt * gvw_uncertainty_t * load_t / sum(loads_t))
        found.append(Overload(name, tuple(axle + 1 for axle in axles), load_t, limit_t, certain))
    return tuple(found)


def bridge_formula_lb(axles: int, length_ft: float) -> int:
    """The federal bridge formula, to the nearest 500 lb with ties rounded down."""
    return 500 * math.ceil(round(length_ft * axles / (axles - 1) + 12 * axles + 36 - 0.5, 9))


def _own_rules(spacings_m: Sequence[float], limits: Limits) -> Iterator[_Rule]:
    count = len(spacings_m) + 1
    yield _Rule("gross", range(count), limits.gross_t_by_axles.get(count, limits.gross_t))
    for group in group_axles(spacings_m):
        yield from (_Rule("single", range(axle, axle + 1), limits.single_t) for axle in group)
        if len(group) == 2:
            yield _Rule("tandem", group, limits.tandem_t)
        yield from (_Rule("tridem", range(axle, axle + 3), limits.tridem_t) for axle in group[:-2])


def _eu_rules(spacings_m: Sequence[float]) -> Iterator[_Rule]:
    yield _Rule("gross", range(len(spacings_m) + 1), _eu_gross_t(axle_groups(spacings_m)))
    # Two steer axles can stand too far apart to be a legal tandem; the driven axles still come after both.
    first_driven = axle_groups(spacings_m)[0]
    for group in group_axles(spacings_m, _EU_GROUP_GAP_M):
        may_drive = group[0] == first_driven
        for axle in group:
            yield _Rule("single", range(axle, axle + 1), 11.5 if may_drive else 10.0)
        if len(group) == 2:
            yield _Rule("tandem", group, _eu_tandem_t(spacings_m[group[0]], may_drive))
        for axle in group[:-2]:
            is_close = max(spacings_m[axle : axle + 2]) + _SPACING_DOUBT_M <= 1.3
            yield _Rule("tridem", range(axle, axle + 3), 21.0 if is_close else 24.0)


def _eu_gross_t(groups: tuple[int, ...]) -> float:
    if sum(groups) == 4:
        return 32.0 if len(groups) <= 2 else 36.0
    if groups == (1, 1, 1):
        return 28.0  # An articulated bus; unverified.
    return {1: 18.0, 2: 18.0, 3: 26.0}.get(sum(groups), 40.0)


def _eu_tandem_t(spacing_m: float, may_drive: bool) -> float:
    spacing_m += _SPACING_DOUBT_M
    if spacing_m < 1.0:
        return 11.5 if may_drive else 11.0
    if spacing_m < 1.3:
        return 16.0
    if spacing_m < 1.8:
        return 19.0 if may_drive else 18.0  # 19 t is unverified.
    return 20.0


def _us_rules(loads_t: Sequence[float], spacings_m: Sequence[float]) -> Iterator[_Rule]:
    count = len(loads_t)
    yield _Rule("gross", range(count), _US_GROSS_LB * POUND_T)
    yield from (_Rule("single", range(axle, axle + 1), _US_AXLE_LB * POUND_T) for axle in range(count))
    for first, last in combinations(range(count), 2):
        axles, between_m = range(first, last + 1), spacings_m[first:last]
        if sum(between_m) + _SPACING_DOUBT_M <= _US_SINGLE_M:
            yield _Rule("single", axles, _US_AXLE_LB * POUND_T)
        elif sum(between_m) + _SPACING_DOUBT_M <= _US_TANDEM_M:
            yield _Rule("tandem", axles, _US_TANDEM_LB * POUND_T)
        elif (limit_lb := _us_formula_lb(between_m)) < _US_GROSS_LB:
            yield _Rule("bridge_formula", axles, limit_lb * POUND_T)


def _us_formula_lb(spacings_m: Sequence[float]) -> int:
    # The law's table goes by whole feet.
    length_ft = round(sum(spacings_m) / FOOT_M)
    limit_lb = bridge_formula_lb(len(spacings_m) + 1, length_ft)
    if axle_groups(spacings_m, _US_TANDEM_M) == (2, 2) and length_ft >= 36:
        return max(limit_lb, 2 * _US_TANDEM_LB)
    return limit_lb
