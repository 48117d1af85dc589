import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwise.site import Limits
from spanwise.units import FOOT_M, POUND_T
from spanwise.weighing.classes import axle_groups, cost323_class, fhwa_class
from spanwise.weighing.limits import bridge_formula_lb, overloads

ARTIC_M = (3.6, 5.8, 1.31, 1.31)


@pytest.mark.parametrize(
    ("loads_t", "spacings_m", "groups", "cost323", "fhwa"),
    [
        ((0.8, 0.7), (2.6,), (1, 1), 1, 2),
        ((1.4, 1.6), (3.7,), (1, 1), 1, 3),
        ((6, 11), (4.5,), (1, 1), 2, 5),
        ((6, 11), (7.2,), (1, 1), 7, 4),
        ((7, 9, 9), (4.9, 1.3), (1, 2), 3, 6),
        ((7, 7, 9, 9), (1.9, 3.0, 1.35), (2, 2), 3, 7),
        ((6, 10, 8, 8), (3.7, 6.5, 1.3), (1, 1, 2), 4, 8),
        ((7, 11, 7.5, 7.3, 7.2), ARTIC_M, (1, 1, 3), 5, 9),
        ((5.4, 7.7, 7.7, 7.7, 7.7), (5.2, 1.3, 10.0, 1.25), (1, 2, 2), 4, 9),
        ((7, 7, 7, 7, 7, 7), (3.2, 1.35, 5.5, 1.3, 1.3), (1, 2, 3), 5, 10),
        ((7, 9, 9, 8, 8), (4.5, 1.35, 4.8, 4.9), (1, 2, 1, 1), 6, 9),
        ((7, 10, 8, 8), (5.5, 5.8, 1.3), (1, 1, 2), 6, 8),
        ((5, 8, 8, 7, 7), (3.9, 6.4, 2.9, 6.7), (1, 1, 1, 1, 1), 8, 11),
        ((6,) * 8, (3.5, 1.3, 6, 1.3, 1.3, 6, 1.3), (1, 2, 3, 2), 6, 13),
        ((9,), (), (1,), 8, 15),
    ],
)
def test_typical_vehicles(loads_t, spacings_m, groups, cost323, fhwa):
    assert axle_groups(spacings_m) == groups
    assert (cost323_class(loads_t, spacings_m), fhwa_class(loads_t, spacings_m)) == (cost323, fhwa)


def broken(loads_t, spacings_m, limits):
    return [(found.rule, found.axles, found.limit_t) for found in overloads(loads_t, spacings_m, 0, limits)]


@pytest.mark.parametrize(
    ("loads_t", "spacings_m", "expected"),
    [
        ((7, 11.5, 7.1, 7.2, 7.2), ARTIC_M, []),
        (
            (7, 12, 8.2, 8.2, 8.2),
            ARTIC_M,
            [("gross", (1, 2, 3, 4, 5), 40), ("single", (2,), 11.5), ("tridem", (3, 4, 5), 24)],
        ),
        ((7, 9, 7.5, 7.5, 7.5), (3.6, 5.8, 1.2, 1.2), [("tridem", (3, 4, 5), 21)]),
        ((7, 9, 7.5, 7.5, 7.5), (3.6, 5.8, 1.28, 1.29), []),
        ((10.5, 8), (4.0,), [("gross", (1, 2), 18), ("single", (1,), 10)]),
        ((6, 10, 9.5), (4.0, 1.35), [("tandem", (2, 3), 19)]),
        ((8, 8, 9, 9), (1.9, 3.0, 1.35), [("gross", (1, 2, 3, 4), 32)]),
        ((6, 10, 9.3, 9.3), (3.7, 6.5, 1.35), [("tandem", (3, 4), 18)]),
    ],
)
def test_eu_limits(loads_t, spacings_m, expected):
    assert broken(loads_t, spacings_m, "eu") == expected


# Worked by hand from the formula: 79,875 lb rounds up, and the tie at 53,250 lb rounds down.
@pytest.mark.parametrize(
    ("axles", "feet", "pounds"), [(5, 51, 80_000), (2, 10, 40_000), (4, 36, 66_000), (3, 23, 53_000)]
)
def test_bridge_formula(axles, feet, pounds):
    assert bridge_formula_lb(axles, feet) == pounds


@pytest.mark.parametrize(
    ("pounds", "feet", "expected"),
    [
        ((12_000, *[17_000] * 4), (15, 4, 28, 4), []),
        ((11_000, *[17_000] * 4), (16, 4, 27, 4), [("bridge_formula", (2, 3, 4, 5), 65_500)]),
        ((12_000, 17_500, 17_500), (18, 4.3), [("tandem", (2, 3), 34_000)]),
        ((12_000, 20_500), (18,), [("single", (2,), 20_000)]),
        ((13_000, *[17_000] * 4), (18, 4, 32, 4), [("gross", (1, 2, 3, 4, 5), 80_000)]),
    ],
)
def test_us_limits(pounds, feet, expected):
    found = broken([lb * POUND_T for lb in pounds], [ft * FOOT_M for ft in feet], "us")
    assert [(rule, axles, round(limit_t / POUND_T)) for rule, axles, limit_t in found] == expected


def test_own_limits_check_only_what_they_name():
    limits = Limits(gross_t=50, gross_t_by_axles={2: 16}, tridem_t=27)
    assert broken((7, 15, 10, 10, 10), ARTIC_M, limits) == [
        ("gross", (1, 2, 3, 4, 5), 50),
        ("tridem", (3, 4, 5), 27),
    ]
    assert broken((7, 10), (4,), limits) == [("gross", (1, 2), 16)]


@pytest.mark.parametrize(("uncertainty_t", "certain"), [(0.9, True), (1.1, False)])
def test_overload_is_certain_only_beyond_the_uncertainty(uncertainty_t, certain):
    (found,) = overloads((7, 11, 7.7, 7.7, 7.6), ARTIC_M, uncertainty_t, "eu")
    assert found.certain is certain


@given(
    axles=st.lists(st.tuples(st.floats(0, 20), st.floats(0.5, 12)), min_size=1, max_size=10),
    limits=st.sampled_from(["eu", "us", Limits(single_t=9, tandem_t=16, tridem_t=22)]),
)
def test_any_vehicle_is_classed_and_more_load_never_makes_it_legal(axles, limits):
    loads_t, spacings_m = [load for load, _ in axles], [gap for _, gap in axles[1:]]
    assert sum(axle_groups(spacings_m)) == len(loads_t)
    assert 1 <= cost323_class(loads_t, spacings_m) <= 8
    assert fhwa_class(loads_t, spacings_m) in {*range(1, 14), 15}
    assert set(broken(loads_t, spacings_m, limits)) <= set(
        broken([1.2 * t for t in loads_t], spacings_m, limits)
    )


def test_the_tandem_behind_two_steer_axles_may_be_driven():
    assert overloads((6.0, 6.0, 9.3, 9.3), (1.86, 2.92, 1.42), 0.1, "eu") == ()
