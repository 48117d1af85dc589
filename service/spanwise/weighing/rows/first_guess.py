"""When and how fast a known vehicle crossed, before any influence line has been measured.

Whatever the bridge, a gauge's line peaks over the gauge and fades towards the supports of its span. A
triangle and its cube, in any amounts, are close enough to that to find the crossing.
"""

from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.site import Site
from spanwise.weighing.rows.layout import gauge_rows
from spanwise.weighing.rows.motion import places_m
from spanwise.weighing.rows.window import block_means

SAMPLES = 120
LOADED_SHARE = 0.15


@dataclass(frozen=True)
class Guess:
    """A crossing at constant speed. `misfit` is the share of the signals' squares that it leaves."""

    forward: bool
    entry_s: float
    speed_m_s: float
    misfit: float


def guess_crossing(
    site: Site, strains: Floats, rate_hz: float, loads_t: Floats, behind_m: Floats, forward: bool
) -> Guess:
    """Search entry time and speed on a grid, then twice on finer ones."""
    level = np.linalg.norm(strains, axis=1)
    first, last = np.flatnonzero(level >= LOADED_SHARE * level.max())[[0, -1]]
    spare = (last - first) / 4 + 1
    edges = np.linspace(max(first - spare, 0), min(last + spare, len(strains)), SAMPLES + 1)
    times_s, signals = (edges[1:] + edges[:-1] - 1) / (2 * rate_hz), block_means(strains, edges)
    # Weak rows time the vehicle as well as strong ones do, so they get a larger say than their size.
    signals /= np.sqrt(np.linalg.norm(signals, axis=0) + 0.02 * np.linalg.norm(signals))
    way_m = site.length_m + behind_m[-1]
    travel_m = np.linspace(0, way_m, 400)
    rows = _row_shapes(site, places_m(travel_m, behind_m, forward, site.length_m), loads_t)
    from_middle = (times_s - times_s.mean()) * rate_hz / (last - first + 1)

    felt_m = travel_m[np.sum([shapes[0] for _, shapes in rows], axis=0) > 0]
    middle_m, log_pace = felt_m.mean(), np.log(np.ptp(felt_m))
    reach_m, log_reach = 0.5 * np.ptp(felt_m), 0.9
    for points in (21, 7, 7):
        offsets = np.linspace(-1, 1, points)
        middles_m, log_paces = (
            axis.ravel() for axis in np.meshgrid(middle_m + reach_m * offsets, log_pace + log_reach * offsets)
        )
        trials_m = middles_m[:, None] + np.exp(log_paces)[:, None] * from_middle
        explained = np.sum(
            [_explained(trials_m, travel_m, shapes, signals[:, gauges]) for gauges, shapes in rows], axis=0
        )
        best = int(np.argmax(explained))
        middle_m, log_pace = middles_m[best], log_paces[best]
        reach_m, log_reach = 2 * reach_m / (points - 1), 2 * log_reach / (points - 1)
    speed_m_s = float(np.exp(log_pace) * rate_hz / (last - first + 1))
    misfit = 1 - explained[best] / np.sum(signals**2)
    return Guess(forward, float(times_s.mean() - middle_m / speed_m_s), speed_m_s, float(misfit))


def _row_shapes(site: Site, axles_x_m: Floats, loads_t: Floats) -> list[tuple[Ints, list[Floats]]]:
    """The gauges of each row, and the vehicle's response to the row's triangle and to its cube."""
    supports_m = np.concatenate([[0.0], np.cumsum(site.spans_m)])
    rows: list[tuple[Ints, list[Floats]]] = []
    for x_m, gauges in gauge_rows(site):
        span = int(np.clip(np.searchsorted(supports_m, x_m), 1, len(site.spans_m)))
        corners_m = [min(supports_m[span - 1], x_m - 0.3), x_m, max(supports_m[span], x_m + 0.3)]
        triangle = np.interp(axles_x_m, corners_m, [0, 1, 0])
        rows.append((gauges, [triangle @ loads_t, triangle**3 @ loads_t]))
    return rows


def _explained(trials_m: Floats, travel_m: Floats, shapes: list[Floats], signals: Floats) -> Floats:
    """For each trial, the squares of the signals that the shapes can account for."""
    design = np.stack([np.interp(trials_m, travel_m, shape, left=0, right=0) for shape in shapes], axis=1)
    right = design @ signals
    amounts = np.linalg.solve(design @ design.transpose(0, 2, 1) + 1e-6 * np.eye(len(shapes)), right)
    return np.asarray(np.sum(amounts * right, axis=(1, 2)))
