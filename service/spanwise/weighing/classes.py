"""Axle groups and vehicle classes, from axle spacings and loads.

The class rules are written from memory of the COST 323 classes and of the LTPP scheme for the FHWA
classes, and were not checked against their sources. No limit or weight depends on them.
"""

from collections.abc import Sequence

from spanwise.units import FOOT_M, POUND_T
from spanwise.weighing.road_vehicles import GROUP_GAP_M, LIGHT_T

COST323_OTHER = 8
FHWA_UNCLASSIFIED = 15

_BUS_WHEELBASE_M = 5.7
_BUS_MAX_T = 26.0
_TRACTOR_WHEELBASE_M = 4.2
_KIP_T = 1000 * POUND_T

# Class, range of gross weight in kip, and range of each spacing in feet. The first match wins.
_ANY, _CLOSE, _LEAD = float("inf"), (2.5, 6.3), (6, 23.1)
_FHWA_RULES: tuple[tuple[int, tuple[float, float], tuple[tuple[float, float], ...]], ...] = (
    (1, (0, 3), ((1, 6),)),
    (2, (0, 8), ((6, 10.1),)),
    (3, (0, 8), ((10.1, 23.1),)),
    (4, (12, _ANY), ((23.1, 40),)),
    (5, (8, _ANY), ((6, 40),)),
    (2, (0, 12), ((6, 10.1), (6, 25))),
    (3, (0, 12), ((10.1, 23.1), (6, 25))),
    (4, (20, _ANY), ((23.1, 40), (3, 7))),
    (6, (12, _ANY), (_LEAD, _CLOSE)),
    (5, (12, 20), (_LEAD, (6.3, 30))),
    (8, (20, _ANY), (_LEAD, (11, 45))),
    (2, (0, 12), ((6, 10.1), (6, 30), (1, 12))),
    (3, (0, 12), ((10.1, 23.1), (6, 30), (1, 12))),
    (7, (12, _ANY), (_LEAD, _CLOSE, (2.5, 13))),
    (7, (12, _ANY), ((2.5, 7.3), _LEAD, _CLOSE)),
    (5, (12, 20), ((6, 26), (6.3, 40), (1, 20))),
    (8, (20, _ANY), ((6, 26), _CLOSE, (13, 50))),
    (8, (20, _ANY), ((6, 26), (8, 45), (2.5, 20))),
    (7, (12, _ANY), (_LEAD, _CLOSE, _CLOSE, _CLOSE)),
    (11, (20, _ANY), ((6, 30), (11, 26), (6, 20), (11, 26))),
    (9, (12, _ANY), ((6, 30), _CLOSE, (6.3, 65), (2.5, 27))),
    (9, (12, _ANY), ((6, 30), (6.3, 45), (2.5, 27), _CLOSE)),
    (12, (20, _ANY), ((6, 26), _CLOSE, (11, 26), (6, 24), (11, 26))),
    (10, (20, _ANY), ((6, 26), _CLOSE, (6.1, 50), (2.5, 27), (2.5, 11))),
    (10, (20, _ANY), ((6, 26), (6.3, 50), _CLOSE, _CLOSE, _CLOSE)),
)


def axle_groups(spacings_m: Sequence[float], gap_m: float = GROUP_GAP_M) -> tuple[int, ...]:
    """Number of axles in each group, from the front: (1, 1, 3) is a tractor with a tridem semi-trailer."""
    return tuple(len(group) for group in group_axles(spacings_m, gap_m))


def group_axles(spacings_m: Sequence[float], gap_m: float = GROUP_GAP_M) -> list[range]:
    """The axles of each group, counted from 0."""
    starts = [0, *(axle for axle, spacing_m in enumerate(spacings_m, 1) if spacing_m > gap_m)]
    return [
        range(start, stop) for start, stop in zip(starts, [*starts[1:], len(spacings_m) + 1], strict=True)
    ]


def cost323_class(loads_t: Sequence[float], spacings_m: Sequence[float]) -> int:
    """1 light, 2 and 3 rigid, 4 and 5 articulated, 6 lorry with trailer, 7 bus, 8 other."""
    gvw_t, groups = sum(loads_t), axle_groups(spacings_m)
    if gvw_t < LIGHT_T:
        return 1
    if len(groups) == 1 or max(groups) > 3:
        return COST323_OTHER
    if groups in ((1, 1), (1, 2)) and spacings_m[0] >= _BUS_WHEELBASE_M and gvw_t <= _BUS_MAX_T:
        return 7
    if len(groups) == 2:
        return 2 if groups == (1, 1) else 3
    if len(groups) == 3 and groups[0] == 1:
        if groups[2] == 3:
            return 5
        # A semi-trailer is long for its tractor; a centre-axle trailer is not, for its lorry.
        trailer_m = spacings_m[groups[1]]
        if spacings_m[0] <= _TRACTOR_WHEELBASE_M or trailer_m > 1.5 * spacings_m[0]:
            return 4
    return 6 if len(groups) <= 4 else COST323_OTHER


def fhwa_class(loads_t: Sequence[float], spacings_m: Sequence[float]) -> int:
    """FHWA class 1 to 13, or 15 where no rule fits."""
    gvw_kip = sum(loads_t) / _KIP_T
    spacings_ft = [spacing_m / FOOT_M for spacing_m in spacings_m]
    if len(loads_t) >= 7 and gvw_kip >= 20:
        # One trailer behind a tractor makes three groups at most.
        return {1: FHWA_UNCLASSIFIED, 2: 7, 3: 10}.get(len(axle_groups(spacings_m)), 13)
    for number, (least_kip, most_kip), ranges in _FHWA_RULES:
        if (
            len(ranges) == len(spacings_ft)
            and least_kip <= gvw_kip < most_kip
            and all(low <= feet < high for feet, (low, high) in zip(spacings_ft, ranges, strict=True))
        ):
            return number
    return FHWA_UNCLASSIFIED
