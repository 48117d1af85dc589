"""Signals with closed-form answers, which owe nothing to the simulator."""

import numpy as np
from scipy import signal

from spanwise.site import Channel, Lane, Site

UNITS = {"strain": "microstrain", "deflection": "mm", "acceleration": "m/s2", "temperature": "degC"}


def site_with(*channels, spans_m=(20.0,), rate_hz=200.0, **settings):
    """Each channel is its id, kind and position, and perhaps its unit."""
    return Site(
        id="closed-form",
        spans_m=spans_m,
        sample_rate_hz=rate_hz,
        lanes=(Lane(id=1, direction="forward"), Lane(id=2, direction="backward")),
        channels=[
            Channel(id=name, kind=kind, x_m=x_m, unit=unit[0] if unit else UNITS[kind])
            for name, kind, x_m, *unit in channels
        ],
        **settings,
    )


def decays(times_s, starts_s, frequency_hz, damping_ratio):
    """An oscillator's free vibration after a kick at each start."""
    omega = 2 * np.pi * frequency_hz
    since_s = np.maximum(times_s[:, None] - np.asarray(starts_s, dtype=float), 0)
    damped = omega * np.sqrt(1 - damping_ratio**2)
    return (np.exp(-damping_ratio * omega * since_s) * np.sin(damped * since_s)).sum(axis=1)


def ambient(rows, rate_hz, frequency_hz, damping_ratio, rng):
    """An oscillator's response to white noise, with unit RMS."""
    pole = np.exp(2 * np.pi * frequency_hz / rate_hz * (1j - damping_ratio))
    response = signal.lfilter([1], [1, -2 * pole.real, abs(pole) ** 2], rng.normal(size=rows))
    return response / response.std()


def hump(times_s, start_s, length_s):
    """A smooth static response with a peak of 1."""
    return np.sin(np.pi * np.clip((times_s - start_s) / length_s, 0, 1)) ** 2
