import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from spanwise.amplification import two_pass
from spanwise.amplification.statistics import daf_curve, summarise
from spanwise.amplification.two_pass import LaneCutoffs
from spanwise.results import Trace

RATE_HZ = 200.0
TIMES_S = np.arange(800) / RATE_HZ - 2


def trace(dynamic=0.2, frequency_hz=8.0):
    static = np.exp(-((TIMES_S / 0.3) ** 2))
    return Trace(
        RATE_HZ, static * (1 + dynamic * np.cos(2 * np.pi * frequency_hz * TIMES_S)), static, (200, 600)
    )


def test_a_known_vibration_gives_its_daf():
    crossing = trace()
    cutoff_hz = two_pass.best_cutoff_hz(crossing)
    assert 2 < cutoff_hz < 6
    assert two_pass.daf(crossing, cutoff_hz) == pytest.approx(1.2, abs=1e-3)
    assert two_pass.model_daf(crossing, 8.0) == pytest.approx(1.2, abs=1e-3)


@given(st.integers(0, 10**6))
def test_the_running_sum_finds_the_least_chi_square_of_a_full_search(seed):
    rng = np.random.default_rng(seed)
    base = trace(rng.uniform(0, 0.5), rng.uniform(1, 15))
    crossing = Trace(RATE_HZ, base.measured + rng.normal(0, 0.02, 800), base.fitted, base.on_rows)

    def chi_square(cutoff_hz):
        return np.sum((two_pass.filtered(crossing, cutoff_hz) - crossing.fitted) ** 2)

    searched = min(map(chi_square, (np.arange(240) + 0.5) / 8))
    assert chi_square(two_pass.best_cutoff_hz(crossing)) == pytest.approx(searched, rel=1e-9)


@pytest.mark.parametrize(
    ("other_hz", "count", "joined"), [(5.4, 800, False), (5.1, 800, True), (5.4, 4, True)]
)
def test_lanes_are_joined_only_where_they_agree(other_hz, count, joined):
    # The paper keeps the lanes of SI06 apart, at 5.0 and 5.4 Hz from some hundreds of lorries each.
    scatter_hz = np.resize([-1.0, 1.0], count)
    lanes = {1: LaneCutoffs.of(5.0 + scatter_hz), 2: LaneCutoffs.of(other_hz + scatter_hz), 3: LaneCutoffs()}
    mean_hz = (5.0 + other_hz) / 2
    expected = {1: mean_hz, 2: mean_hz} if joined else {1: 5.0, 2: other_hz}
    assert two_pass.join_cutoffs(lanes) == pytest.approx(expected)


def test_convergence_follows_equations_8_and_9():
    steps = two_pass.convergence([4.0, 4.0, 6.0, 6.0, 5.0])
    assert [(s.count, s.cutoff_hz, round(s.delta_pct)) for s in steps] == [(2, 4, -20), (4, 5, 0), (5, 5, 0)]


def test_the_premise_holds_for_the_papers_bridge_and_fails_on_either_side():
    def warnings(cutoff_hz):
        return two_pass.premise_warnings({1: cutoff_hz}, 60, 9.7, 15.5)

    assert warnings(5.4) == []
    assert "v/L = 1.72 Hz" in warnings(1.5)[0]
    assert "15.50 Hz" in warnings(16)[0]


def test_daf_p_of_a_straight_line_is_known():
    # DAF falls from 1.2 to 1.0 with the weight's rank, so DAF_p is 1.1 - p / 1000.
    ranks = np.random.default_rng(0).permutation(np.linspace(0, 1, 10_001))
    curve = daf_curve(5 + 40 * ranks, 1.2 - 0.2 * ranks)
    assert [point.percentile for point in curve.points] == [*range(0, 100, 10), 95]
    for point in curve.points:
        assert point.daf == pytest.approx(1.1 - point.percentile / 1000, abs=1e-4)
        assert point.gvw_cutoff_t == pytest.approx(5 + 0.4 * point.percentile)
    assert (curve.daf_100, curve.slope_per_percentile) == pytest.approx((1.0, -0.001), abs=1e-4)


def test_the_interval_is_students():
    factors = [1.0, 1.1, 1.3, 1.05]
    first, *_, last = daf_curve([10, 20, 30, 40], factors).points
    expected = stats.t.interval(0.95, 3, np.mean(factors), stats.sem(factors))
    assert (first.daf_low, first.daf_high) == pytest.approx(expected)
    assert (last.count, last.daf, last.daf_low) == (1, 1.05, None)


def test_percentile_99_needs_a_hundred_thousand_vehicles():
    assert daf_curve(np.arange(100_000), np.ones(100_000)).points[-1].percentile == 99
    assert daf_curve([], []).points == ()


def test_the_highest_event_matches_table_3():
    summary = summarise([20.0] * 11 + [39.8], [1.1] * 11 + [2.31])
    assert (summary.count, summary.max, len(summary.highest), summary.highest[0].index) == (12, 2.31, 10, 11)
    assert summary.highest[0].gvw_dynamic_t == pytest.approx(91.9, abs=0.05)
