import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwise.amplification.load_test import frequencies, methods, quality
from support.ringing import hump

PERIOD = 40
ROWS = np.arange(2001)
WAVE = np.cos(2 * np.pi * ROWS / PERIOD)
STATIC = 100 * hump(ROWS, 0, 2000)


@pytest.mark.parametrize("sign", [1, -1])
def test_every_method_finds_a_vibration_that_is_a_fixed_share_of_the_load(sign):
    slow = sign * STATIC
    total = slow * (1 + 0.2 * WAVE)
    average = methods.weighted_average(total, slow, PERIOD, span=1200)
    assert methods.theoretical_daf(total, 100) == methods.lowpass_daf(total, slow) == pytest.approx(1.2)
    assert methods.experimental_dafs(total, slow, PERIOD) == pytest.approx((1.2, 1.2), abs=0.001)
    assert average.segments == pytest.approx([1.2] * 7, abs=0.001)
    assert average.spread < 0.002


def test_left_and_right_troughs_differ_as_in_equation_3():
    total = np.interp(np.arange(81), [0, 20, 40, 60, 80], [100, 80, 120, 100, 110])
    assert methods.experimental_dafs(total, np.full(81, 100), PERIOD) == pytest.approx((120 / 100, 120 / 110))


def test_bands_are_weighted_by_their_mean_within_each_segment():
    average = methods.weighted_average(STATIC + 10 * WAVE, STATIC, PERIOD, span=1290)
    expected = [
        1 + 10 / STATIC[(abs(ROWS - 1000) <= 1290 * k / 32) & (WAVE > 0.999)].mean() for k in range(10, 17)
    ]
    assert average.segments == pytest.approx(expected, abs=0.001)
    assert average.daf == pytest.approx(np.mean(expected), abs=0.001)
    assert average.variation == pytest.approx(average.spread / (average.daf - 1))


def test_a_response_without_bands_has_no_weighted_average():
    assert methods.weighted_average(STATIC, 0.99 * STATIC, PERIOD, span=1200) is None


@given(st.integers(0, 1000))
def test_outliers_are_mended_and_a_clean_signal_has_none(seed):
    rng = np.random.default_rng(seed)
    clean = STATIC * (1 + 0.1 * WAVE) + rng.normal(0, 0.2, len(ROWS))
    spoilt = clean * np.where(rng.random(len(ROWS)) < 0.1, rng.uniform(1.1, 1.5, len(ROWS)), 1)
    assert not quality.find_outliers(clean).any()
    assert quality.without(spoilt, quality.find_outliers(spoilt)).max() == pytest.approx(110, abs=1.5)


def test_the_cusp_under_a_fast_axle_is_no_outlier():
    assert not quality.find_outliers(np.interp(np.arange(200), [90, 100, 110], [0, 100, 0])).any()


def test_noise_indicator_and_sample_rate():
    assert quality.noise_indicator(np.array([-1, 0.5, 1]), -50) == 0.02
    check = quality.check_sample_rate(60, 10)
    assert (check.sufficient, check.peak_loss_pct) == (False, pytest.approx(100 * (1 - 3**0.5 / 2)))
    assert quality.check_sample_rate(80, 10).sufficient


def test_the_filter_lies_between_the_cutoff_mode_and_the_next_group():
    # Modes 8 and 10 of three equal spans are at 9.81 and 16 times the first; 3 and 5 of two, at 4 and 9.
    assert 9.81 < frequencies.cutoff_frequency_hz("strain", (30, 30, 30), 4, "K1") / 4 < 16
    assert 4 < frequencies.cutoff_frequency_hz("deflection", (30, 30), 4, "K1") / 4 < 9
