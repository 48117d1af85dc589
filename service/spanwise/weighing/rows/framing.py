"""Chooses the next window of an event: where it starts, how far it reaches, and on which clock."""

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats
from spanwise.weighing.rows.scan import LineSpectra, Scan
from spanwise.weighing.rows.tracks import Tracks
from spanwise.weighing.rows.window import Window, block_means

SLOWEST_M_S = 0.2
FASTEST_M_S = 55.0
REACH_BEYOND_BRIDGE_M = 70.0
SMOOTHING_S = 0.15
LOADED_SHARE = 0.1
STANDING_RATE = 0.1
STOP_S = 0.5
SLOWEST_RATE = 1e-3


def frame(
    strains: Floats, left: Floats, clock: Floats, rate_hz: float, tracks: Tracks, spectra: LineSpectra
) -> Window:
    """The window that starts at the first row and holds a few vehicles' worth of travel at most.

    `left` is what remains to be explained of `strains`. Traffic is taken to move evenly by `clock`, which
    has a value for the start of each row and for the end.
    """
    ticks = np.arange(clock[0], clock[-1])
    even = block_means(
        left @ tracks.mixing, np.interp(np.append(ticks, clock[-1]), clock, np.arange(len(clock)))
    )
    reach_m, count = tracks.length_m + REACH_BEYOND_BRIDGE_M, len(even)
    for _ in range(3):
        slowest = min(max(SLOWEST_M_S / rate_hz, 0.2 * tracks.length_m / count), FASTEST_M_S / rate_hz)
        pace = Scan(spectra, even[:count], slowest, FASTEST_M_S / rate_hz).best()[0][0].pace
        # A short remainder would make a poor window of its own.
        before, count = count, len(even) if pace * len(even) < 1.3 * reach_m else round(reach_m / pace)
        if 0.8 * before <= count <= 1.25 * before:
            break
    rows = min(int(np.searchsorted(clock, clock[0] + count)), len(strains))
    return Window.along(strains[:rows], rate_hz, pace * clock[: rows + 1], tracks.step_m)


def moving_clock(strains: Floats, noise: Floats, rate_hz: float) -> Floats:
    """A clock, in rows, that slows and stops when the load on the bridge does."""
    width = 2 * round(SMOOTHING_S * rate_hz) + 1
    level = ndimage.uniform_filter1d(ndimage.uniform_filter1d(strains, width, axis=0), width, axis=0)
    size = np.linalg.norm(level, axis=1)
    jitter = 2 * np.linalg.norm(noise) / width**1.5
    change = (np.linalg.norm(np.gradient(level, axis=0), axis=1) - 2 * jitter).clip(0)
    loaded = size > LOADED_SHARE * size.max()
    rates = np.ones(len(strains))
    if change[loaded].any():
        briskness = change[loaded] / size[loaded]
        usual = np.quantile(briskness, 0.3, weights=change[loaded], method="inverted_cdf")
        rates[loaded] = (briskness / usual).clip(SLOWEST_RATE, 1)
    return np.append(0.0, np.cumsum(rates))


def stops(clock: Floats, rate_hz: float) -> bool:
    """Whether a load stands still on the bridge for a while."""
    return bool(np.sum(np.diff(clock) < STANDING_RATE) > STOP_S * rate_hz)
