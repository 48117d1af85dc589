"""Displacement from acceleration (Zacchei 2022, section 2.3).

Acceleration holds no static part, so the result is the dynamic displacement within a band. Noise grows
as 1 / f² towards the band's lower edge: keep that edge as high as the motion allows.
"""

import numpy as np
from scipy import fft, signal

from spanwise.arrays import Floats
from spanwise.errors import InputError

BAND_HZ = (0.2, 25.0)
_ORDER = 8


def band_pass(values: Floats, rate_hz: float, band_hz: tuple[float, float] = BAND_HZ) -> Floats:
    """One finite signal through a zero-phase filter with the gain of an eighth-order Butterworth."""
    return _filter(values, rate_hz, band_hz, integrations=0)


def displacement_mm(
    acceleration_m_s2: Floats, rate_hz: float, band_hz: tuple[float, float] = BAND_HZ
) -> Floats:
    """Correct the baseline, band-pass and integrate twice. The sign is the accelerometer's."""
    return 1000 * _filter(acceleration_m_s2, rate_hz, band_hz, integrations=2)


def integrated_noise_mm(noise_m_s2: float, rate_hz: float, band_hz: tuple[float, float]) -> float:
    """RMS displacement that white noise with this standard deviation turns into."""
    low_hz, high_hz = band_hz
    density = 2 * noise_m_s2**2 / rate_hz
    return float(1000 * np.sqrt(density * (low_hz**-3 - high_hz**-3) / 3) / (2 * np.pi) ** 2)


def _filter(values: Floats, rate_hz: float, band_hz: tuple[float, float], integrations: int) -> Floats:
    low_hz, high_hz = band_hz
    if not 0 < low_hz < min(high_hz, rate_hz / 2):
        raise InputError(
            f"the band {low_hz:g} to {high_hz:g} Hz must rise from above 0, below {rate_hz / 2:g} Hz"
        )
    # The cosine series continues the signal by its mirror image, so its ends make no step.
    coefficients = fft.dct(signal.detrend(values))
    frequencies_hz = np.arange(1, len(values)) * rate_hz / (2 * len(values))
    edges = (1 + (low_hz / frequencies_hz) ** (2 * _ORDER)) * (1 + (frequencies_hz / high_hz) ** (2 * _ORDER))
    gain = (2j * np.pi * frequencies_hz) ** -integrations / np.sqrt(edges)
    filtered: Floats = fft.idct(coefficients * np.r_[0, gain.real])
    return filtered
