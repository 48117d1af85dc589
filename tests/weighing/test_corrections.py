import numpy as np
import pytest

from spanwise.weighing.corrections import Corrections, learn_corrections

TRUE_T = np.full(20, 30.0)
SPEEDS_M_S = np.linspace(5, 25, 20)
HEAT_C = np.tile([2.0, 24.0, 9.0, 17.0], 5)


def scattered(seed, sd=0.01):
    return TRUE_T * np.random.default_rng(seed).normal(1, sd, len(TRUE_T))


def test_exact_trends_are_undone():
    weighed_t = TRUE_T * np.exp(-0.003 * (SPEEDS_M_S - 15) + 0.002 * (HEAT_C - 13))
    found = learn_corrections(TRUE_T, weighed_t, SPEEDS_M_S, HEAT_C)
    assert (found.speed.slope, found.temperature.slope) == pytest.approx((-0.003, 0.002))
    factors = [found.factor(*conditions) for conditions in zip(SPEEDS_M_S, HEAT_C, strict=True)]
    assert weighed_t * factors == pytest.approx(TRUE_T)
    assert found.factor(15, None) == found.factor(15, np.nan) == pytest.approx(1)
    assert Corrections.model_validate_json(found.model_dump_json()) == found


def test_a_trend_is_not_followed_far_beyond_the_runs():
    found = learn_corrections(TRUE_T, scattered(0) * (1 - 0.004 * SPEEDS_M_S), SPEEDS_M_S)
    assert found.factor(25) < found.factor(27) == found.factor(50)
    assert found.factor(5) > found.factor(3) == found.factor(0)


def test_chance_is_seldom_taken_for_a_trend():
    found = [learn_corrections(TRUE_T, scattered(seed), SPEEDS_M_S) for seed in range(2000)]
    assert np.mean([one != Corrections() for one in found]) < 0.015


def test_a_trend_that_rests_on_one_run_is_not_applied():
    speeds_m_s, weighed_t = np.append(np.linspace(20, 21, 19), 2), scattered(1)
    weighed_t[-1] *= 1.1
    assert learn_corrections(TRUE_T, weighed_t, speeds_m_s) == Corrections()


def test_causes_that_cannot_be_told_apart_are_not_corrected_for():
    weighed_t = scattered(2) * (1 - 0.004 * SPEEDS_M_S)
    assert learn_corrections(TRUE_T, weighed_t, SPEEDS_M_S, SPEEDS_M_S + 3) == Corrections()


@pytest.mark.parametrize(("count", "speeds_m_s"), [(0, []), (7, SPEEDS_M_S[::3]), (20, SPEEDS_M_S / 10)])
def test_too_few_runs_or_too_narrow_a_range_support_nothing(count, speeds_m_s):
    weighed_t = TRUE_T[:count] * (1 - 0.01 * np.array(speeds_m_s))
    found = learn_corrections(TRUE_T[:count], weighed_t, speeds_m_s)
    assert found == Corrections()
    assert found.factor(10, 20) == 1
