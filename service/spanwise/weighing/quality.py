"""Checks of a fit against the signals, and of a vehicle against what can exist."""

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats, Mask
from spanwise.flags import Flag
from spanwise.results import LORRY_MIN_T, Fault
from spanwise.weighing.road_vehicles import FASTEST_LORRY_KMH, HEAVIEST_AXLE_T
from spanwise.weighing.types import Weighing

# The fit allows for a vehicle's path across the deck, and a sound gauge strays from it by less than this.
GAIN_TOLERANCE = 0.12
POOR_FIT_PCT = 20.0
WIDEST_INTERVAL = 0.25
WORST_CONDITION = 1e3
# A misfit counts as a load of its own above this, and above this share of the fitted load around it.
UNEXPLAINED_T = 2.5
UNEXPLAINED_SHARE = 0.3


def silent_detectors(measured: Floats, static: Floats, noise: Floats) -> Mask:
    """Detectors that show only noise where the fit expects clear pulses."""
    expected, seen = np.abs(static).max(axis=0, initial=0.0), np.abs(measured).max(axis=0, initial=0.0)
    return np.asarray((seen < 6 * noise) & (expected > 3 * seen))


def worst_gauge(measured: Floats, static: Floats, used: Mask, noise: Floats) -> tuple[int, Fault] | None:
    """The gauge that most plainly disagrees with the others, if any does."""
    power = np.einsum("ij,ij->j", static, static)
    telling = used & (power > np.maximum(0.01 * power[used].max(), 25 * len(static) * noise**2))
    if np.count_nonzero(used) < 2 or not telling.any():
        return None
    power = np.maximum(power, 1e-300)
    overlap, own = np.einsum("ij,ij->j", measured, static), np.einsum("ij,ij->j", measured, measured)
    gains = overlap / power
    usual = float(np.median(gains[telling]))
    if usual <= 0:
        return None
    gains /= usual
    strays = np.sqrt(np.maximum(own - overlap**2 / power, 0.0) / power[used].max()) / usual
    is_strong = power > 0.15 * power[used].max()
    suspects: list[tuple[Fault, Mask]] = [
        ("reversed", telling & (gains < -0.5) & (overlap**2 > 0.7 * own * power)),
        ("dead", telling & (own < 0.01 * usual**2 * power + 4 * len(static) * noise**2)),
        ("erratic", used & (strays > max(GAIN_TOLERANCE, 3 * float(np.median(strays[telling]))))),
        ("gain", telling & is_strong & ((gains < 1 / (1 + GAIN_TOLERANCE)) | (gains > 1 + GAIN_TOLERANCE))),
    ]
    for fault, is_suspect in suspects:
        if is_suspect.any():
            harm = np.abs(gains - 1) * np.sqrt(power / power.max()) + strays
            return int(np.argmax(harm * is_suspect)), fault
    return None


def reversed_gauges(measured: Floats, polarity: Floats) -> Mask:
    """Gauges that move firmly against the direction in which every lane loads them. It needs no fit."""
    areas = measured.sum(axis=0)
    is_against: Mask = areas * polarity < -0.2 * np.abs(areas).max()
    is_against &= np.abs(areas) > 0.7 * np.abs(measured).sum(axis=0)
    return is_against


def slow_misfit(measured: Floats, static: Floats, period_rows: float) -> Floats:
    """What the fit leaves, with the bridge's ringing averaged out."""
    misfit: Floats = ndimage.uniform_filter1d(measured - static, max(1, round(period_rows)), mode="nearest")
    return misfit


def nearby_peak(static: Floats, rate_hz: float) -> Floats:
    """The largest fitted response within half a second, for as long as a lorry's bounce is felt."""
    peak: Floats = ndimage.maximum_filter1d(static, max(1, round(rate_hz)))
    return peak


def doubts(weighing: Weighing, residual_pct: float) -> set[Flag]:
    """Flags that follow from the result alone. A car's fit is mostly noise, and is not judged."""
    loads_t, spacings_m = weighing.axle_loads_t, weighing.axle_spacings_m
    is_lorry = weighing.gvw_t >= LORRY_MIN_T
    tests = {
        Flag.POOR_FIT: is_lorry and residual_pct > POOR_FIT_PCT,
        Flag.ILL_CONDITIONED: weighing.condition_number > WORST_CONDITION
        or weighing.gvw_uncertainty_t > max(WIDEST_INTERVAL * weighing.gvw_t, 1.0),
        Flag.IMPLAUSIBLE: len(loads_t) < 2
        or not all(0 < load_t <= HEAVIEST_AXLE_T for load_t in loads_t)
        or not all(0.4 <= spacing_m <= 20 for spacing_m in spacings_m)
        or (
            is_lorry
            and (max(loads_t) > 0.85 * weighing.gvw_t or 3.6 * weighing.speed_m_s > FASTEST_LORRY_KMH)
        ),
    }
    return {flag for flag, applies in tests.items() if applies}
