import numpy as np
import pytest

from spanwise.dynamics.integration import band_pass, displacement_mm, integrated_noise_mm
from spanwise.errors import InputError

TIMES_S = np.arange(0, 40, 0.005)
ENVELOPE = np.exp(-(((TIMES_S - 20) / 4) ** 2))


def test_a_sine_integrates_to_its_closed_form_despite_gravity_and_drift():
    omega = 2 * np.pi * 2.4
    expected_mm = 6 * ENVELOPE * np.sin(omega * TIMES_S)
    slope = -(TIMES_S - 20) / 8
    curvature = (slope**2 - 1 / 8 - omega**2) * np.sin(omega * TIMES_S) + 2 * slope * omega * np.cos(
        omega * TIMES_S
    )
    acceleration = 0.006 * ENVELOPE * curvature + 9.81 + 0.001 * TIMES_S
    assert displacement_mm(acceleration, 200) == pytest.approx(expected_mm, abs=0.005)


@pytest.mark.parametrize(("frequency_hz", "gain"), [(0.5, 0), (2, 0.5**0.5), (7, 1), (25, 0.5**0.5), (50, 0)])
def test_the_band_has_butterworth_edges(frequency_hz, gain):
    wave = ENVELOPE * np.cos(2 * np.pi * frequency_hz * TIMES_S)
    assert band_pass(wave, 200, (2, 25)).max() == pytest.approx(gain, abs=0.015)


def test_the_stated_noise_is_what_white_noise_integrates_to():
    noise = np.random.default_rng(0).normal(0, 0.005, 100_000)
    assert displacement_mm(noise, 200, (1, 25)).std() == pytest.approx(
        integrated_noise_mm(0.005, 200, (1, 25)), rel=0.1
    )


@pytest.mark.parametrize("band_hz", [(0, 25), (5, 2), (150, 200), (float("nan"), 25)])
def test_an_impossible_band_is_refused(band_hz):
    with pytest.raises(InputError, match="band"):
        band_pass(ENVELOPE, 200, band_hz)
