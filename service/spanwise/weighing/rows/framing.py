"""Chooses the next window of an event: where it starts, how far it reaches, and on which clock."""

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats
from spanwise.weighing.detectors.grouping import LONGEST_SPACING_M
from spanwise.weighing.rows.scan import LineSpectra, Scan
from spanwise.weighing.rows.search import Explanation
from spanwise.weighing.rows.tracks import Tracks
from spanwise.weighing.rows.window import Window, block_means

SLOWEST_M_S = 0.2
FASTEST_M_S = 55.0
REACH_M = 70.0
LEAD_M = 3.0
LIGHTEST_LOAD_T = 0.25
SMOOTHING_S = 0.15
LOADED_SHARE = 0.04
STANDING_RATE = 0.1
STOP_S = 0.5
SLOWEST_RATE = 1e-3


def first_load(strains: Floats, static: Floats, noise: Floats, tracks: Tracks) -> int | None:
    """The first row with a load that is neither noise nor the usual misfit of what is already weighed."""
    left, explained = (
        np.linalg.norm(values @ tracks.mixing, axis=1) for values in (strains - static, static)
    )
    noisy = float(np.linalg.norm(noise[:, None] * tracks.mixing))
    lightest = LIGHTEST_LOAD_T * float(np.linalg.norm(tracks.lines, axis=2).max())
    misfit = 3 * np.sqrt(tracks.usual_misfit) * explained
    loaded = ndimage.uniform_filter1d(left - misfit, 5) > max(lightest, 1.5 * noisy)
    return int(np.argmax(loaded)) if loaded.any() else None


def pace_ahead(
    channels: Floats, clock: Floats, rate_hz: float, tracks: Tracks, spectra: LineSpectra
) -> float:
    """Metres per tick of the main traffic within one window's reach of the first row.

    Traffic is taken to move evenly by `clock`, which has a value for the start of each row and for the end.
    """
    ticks = np.linspace(clock[0], clock[-1], max(round(clock[-1] - clock[0]), 2) + 1)
    even = block_means(channels, np.interp(ticks, clock, np.arange(len(clock))))
    count, fastest = len(even), FASTEST_M_S / rate_hz
    for _ in range(3):
        slowest = min(max(SLOWEST_M_S / rate_hz, 0.2 * tracks.span_m / count), fastest)
        pace = Scan(spectra, even[:count], slowest, fastest).best()[0][0].pace
        before, count = count, min(len(even), round((tracks.length_m + REACH_M) / pace) + 2)
        if 0.7 * before <= count <= 1.4 * before:
            break
    return pace


def frame(strains: Floats, way_m: Floats, rate_hz: float, tracks: Tracks) -> Window:
    """The window that starts at the first row and holds a few vehicles' worth of travel at most."""
    reach_m = tracks.length_m + REACH_M
    # A short remainder would make a poor window of its own.
    rows = len(strains) if way_m[-1] < 1.3 * reach_m else max(int(np.searchsorted(way_m, reach_m)), 2)
    return Window.along(strains[:rows], rate_hz, way_m[: rows + 1], tracks.step_m)


def hand_over(explanation: Explanation, rows: int) -> tuple[list[int], int]:
    """The vehicles that a window saw to their end, and the row, of so many, at which the next one starts."""
    window, tracks, vehicles = explanation.problem.window, explanation.problem.tracks, explanation.candidates
    if round(window.edges[-1]) >= rows:
        return list(range(len(vehicles))), rows
    samples = len(window.values)
    earliest = max(round(window.edges[samples // 8]), 1)
    finished, start = (
        [],
        round(window.edges[max(samples - round(tracks.length_m / window.step_m), samples // 2)]),
    )
    for index, vehicle in enumerate(vehicles):
        approach = round(float(vehicle.motion.when(np.array(-LEAD_M), window.times_s)) * window.rate_hz)
        # A vehicle that began with the window gains nothing from another, and would hold the search up.
        if approach < earliest or vehicle.gone_m(tracks) + tracks.span_m / 2 > LONGEST_SPACING_M:
            finished.append(index)
        else:
            start = min(start, approach)
    return finished, max(start, earliest)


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
