"""The temperature and the sensors' faults as time goes by."""

import numpy as np

from spanwise.arrays import Floats
from spanwise.simulation.scenario import Fault, History

MEAN_TEMPERATURE_C = 12.0
DAILY_SWING_C = 5.0
DAY_S = 86_400.0
# A normal variable passes this about once in a thousand samples.
SPIKE_SIGMAS = 3.3


def temperature_c(history: History, times_s: Floats) -> Floats:
    if history.temperatures_c:
        return np.asarray(np.interp(times_s, *np.array(history.temperatures_c).T))
    return np.asarray(MEAN_TEMPERATURE_C + DAILY_SWING_C * np.sin(2 * np.pi * times_s / DAY_S))


def fault_error(fault: Fault, times_s: Floats, signal: Floats, unrest: Floats, chance: Floats) -> Floats:
    """What a fault adds to a channel's reading. All sizes are in microstrain.

    Parameters
    ----------
    signal, unrest
        The response to traffic, and all that moves the reading from its zero.
    chance
        A standard normal value for each sample.
    """
    match fault.kind:
        case "dead":
            error = -unrest
        case "missing":
            error = np.full_like(signal, np.nan)
        case "loose":
            error = -fault.amount * signal
        case "noisy":
            error = fault.amount * chance
        case "spikes":
            error = fault.amount * np.sign(chance) * (np.abs(chance) > SPIKE_SIGMAS)
        case "jump":
            error = np.full_like(signal, fault.amount)
        case "drift":
            error = fault.amount * (times_s - fault.from_s) / 3600
    return np.where((times_s >= fault.from_s) & (times_s < (fault.until_s or np.inf)), error, 0.0)
