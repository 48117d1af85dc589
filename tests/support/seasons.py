"""A bridge's first frequency through the seasons, as the monitor would report it."""

import numpy as np
from scipy import signal

from spanwise.dynamics.health import HealthWindow, WindowMode
from spanwise.dynamics.watch import DAY_S, FrequencyWatch

SEASONAL_SWING = 0.027
SEASONAL_SWING_C = 24.0


def window(*frequencies_hz, temperature_c=None, decays=5):
    return HealthWindow(
        start_s=0,
        duration_s=600,
        coverage=1,
        modes=[WindowMode(frequency_hz=hz, damping_ratio=0.02, decays=decays) for hz in frequencies_hz],
        rms_m_s2=None,
        peak_m_s2=None,
        temperature_c=temperature_c,
        damage=None,
        vibration=(),
        cycles=(),
    )


def year(seed, days=365, window_s=600.0, frost_per_c=0.0):
    """Times, frequencies and air temperatures.

    Weather and days come on top of the seasons, the deck lags the air by six hours, each frequency has
    0.3 % of noise, and one in fifty is off by several per cent.
    """
    rng = np.random.default_rng(seed)
    times_s = np.arange(0, days * DAY_S, window_s)

    def lagged(values, lag_s):
        keep = np.exp(-window_s / lag_s)
        return values[0] + signal.lfilter([1 - keep], [1, -keep], values - values[0])

    weather = lagged(np.r_[0, rng.normal(size=len(times_s) - 1)], 4 * DAY_S)
    season = SEASONAL_SWING_C / 2 * np.sin(2 * np.pi * (times_s / (365 * DAY_S) + rng.random()))
    air_c = 10 + season + 3 * weather / weather.std() + 4 * np.sin(2 * np.pi * times_s / DAY_S)
    deck_c = lagged(air_c, 6 * 3600)
    change = -SEASONAL_SWING / SEASONAL_SWING_C * (deck_c - 10) - frost_per_c * np.minimum(deck_c, 0)
    noise = rng.normal(0, np.where(rng.random(len(times_s)) < 0.02, 0.03, 0.003))
    return times_s, 4.0 * (1 + change + noise), air_c


def alarms(times_s, frequencies_hz, temperatures_c, watch=None, every=1):
    """The times at which the watch calls for an alert, when asked after every so many windows."""
    watch = watch or FrequencyWatch()
    found = []
    for index, time_s in enumerate(times_s):
        celsius = None if temperatures_c is None else temperatures_c[index]
        watch.add(float(time_s), window(frequencies_hz[index], temperature_c=celsius))
        if index % every == 0 and any(mode.state in ("changed", "lost") for mode in watch.status()):
            found.append(time_s)
    return np.array(found)
