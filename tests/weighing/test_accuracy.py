from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwise.weighing.accuracy import grade, grade_criterion, plan_for


def vehicle(loads_t, spacings_m=(4.0, 1.3)):
    return SimpleNamespace(axle_loads_t=tuple(loads_t), axle_spacings_m=spacings_m)


LORRY = vehicle((6, 10, 10))


# The worked example of the COST 323 calculation sheet (Jacob and OBrien 1998): plan R2, environment I.
@pytest.mark.parametrize(
    ("criterion", "count", "mean", "sd", "required", "delta_min", "delta", "reached"),
    [
        ("gross", 86, -2.27, 6.09, 92.584, 13.0294, 15, 96.276),
        ("group", 66, 1.00, 8.44, 92.060, 17.2176, 18, 93.461),
        ("single", 197, -3.92, 7.66, 93.704, 17.0913, 20, 97.260),
        ("axle_of_group", 169, -0.19, 10.07, 93.542, 20.2664, 25, 97.902),
    ],
)
def test_worked_example(criterion, count, mean, sd, required, delta_min, delta, reached):
    found = grade_criterion(criterion, count, mean, sd, "R2", "I")
    assert (found.accuracy_class, found.delta_pct) == ("C(15)", delta)
    assert found.delta_min_pct == pytest.approx(delta_min, abs=1e-4)
    assert (found.required_confidence_pct, found.confidence_pct) == pytest.approx(
        (required, reached), abs=1e-3
    )


@pytest.mark.parametrize(
    ("plan", "environment", "count", "required"),
    [("r1", "I", 10, 95.0), ("r2", "II", 20, 92.5), ("R1", "III", 30, 88.7), ("R2", "II", 120, 91.5)],
)
def test_required_confidence(plan, environment, count, required):
    found = grade_criterion("gross", count, 0, 1, plan, environment)
    assert found.required_confidence_pct == pytest.approx(required, abs=0.06)


@pytest.mark.parametrize(
    ("sd", "initial", "expected"),
    [(2.45, False, "A(5)"), (2.47, False, "B+(7)"), (2.45, True, "B+(7)"), (16, False, "E(35)")],
)
def test_class_boundaries(sd, initial, expected):
    assert grade_criterion("gross", 60, 0, sd, "R2", "I", initial).accuracy_class == expected


@given(count=st.integers(5, 5000), mean=st.floats(-90, 500), sd=st.floats(0, 300))
def test_class_awarded_reaches_the_required_confidence(count, mean, sd):
    found = grade_criterion("single", count, mean, sd, "r1", "I")
    assert found.confidence_pct >= found.required_confidence_pct - 1e-6
    assert found.delta_min_pct >= abs(mean)


def test_system_gets_its_worst_criterion():
    found = grade([(LORRY, vehicle((6, 10 + shift, 10 - shift))) for shift in np.linspace(-1.5, 1.5, 30)])
    classes = {row.criterion: (row.count, row.accuracy_class) for row in found.criteria}
    assert classes == {
        "gross": (30, "A(5)"),
        "group": (30, "A(5)"),
        "single": (30, "A(5)"),
        "axle_of_group": (60, "B(10)"),
    }
    assert found.accuracy_class == "B(10)"


def test_wrong_axles_count_for_gross_weight_only_and_cars_not_at_all():
    car = vehicle((1, 1), (2.7,))
    found = grade([(LORRY, vehicle((6, 21), (4.6,)))] * 6 + [(car, car)])
    assert [(row.criterion, row.count) for row in found.criteria] == [("gross", 6)]
    assert found.wrong_axle_count == 6


def test_too_few_vehicles_get_no_class():
    assert grade([(LORRY, LORRY)] * 4).accuracy_class is None


@pytest.mark.parametrize(("outliers", "passed"), [(1, [True, True, True]), (2, [False, True, False])])
def test_astm_allows_one_in_twenty_outside(outliers, passed):
    heavy = vehicle(1.12 * np.array(LORRY.axle_loads_t))
    found = grade([(LORRY, heavy)] * outliers + [(LORRY, LORRY)] * (20 - outliers))
    assert [astm.passed for astm in found.astm] == passed


def test_plan_follows_the_number_of_different_vehicles():
    fleet = [vehicle((6, 10, load)) for load in range(1, 12)]
    assert [plan_for(fleet[:count] * 2) for count in (1, 2, 10, 11)] == ["r2", "R1", "R1", "R2"]
