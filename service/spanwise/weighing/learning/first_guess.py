"""When and how fast a known vehicle crossed, before any influence line has been measured.

Whatever the bridge, a gauge's line peaks over the gauge and fades towards the supports of its span, and a
detector adds a pulse. A triangle, its cube, a bell and an arch on each neighbouring span, in any amounts,
are close enough to find the crossing.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spanwise.arrays import Floats
from spanwise.site import Site
from spanwise.weighing.influence import block_means
from spanwise.weighing.layout import Station, detector_stations, gauge_rows

SAMPLES = 240
LOADED_SHARE = 0.15
# Between the pulse under a thin slab and that under a thick one.
BELL_M = 0.35
# Each search: points a side, then how far it reaches in place, in metres or loaded lengths, and in log speed.
COARSE_POINTS, COARSE_LENGTHS, COARSE_PACE = 21, 0.5, 0.9
FINER = ((21, 2.5, 0.2), (7, 0.3, 0.025))


@dataclass(frozen=True)
class Guess:
    """A crossing at constant speed. `misfit` is the share of the signals' squares that it leaves."""

    forward: bool
    entry_s: float
    speed_m_s: float
    misfit: float


def guess_crossing(
    site: Site,
    values: Floats,
    rate_hz: float,
    lane: int | None,
    loads_t: Floats,
    behind_m: Floats,
    forward: bool,
) -> Guess:
    """Search place and speed on a grid with the gauges, then on finer ones with the lane's detectors too."""
    rows = gauge_rows(site)
    level = np.linalg.norm(values[:, : len(site.columns("strain"))], axis=1)
    first, last = np.flatnonzero(level >= LOADED_SHARE * level.max())[[0, -1]]
    spare = (last - first) / 4 + 1
    edges = np.linspace(max(first - spare, 0), min(last + spare, len(values)), SAMPLES + 1)
    times_s, signals = (edges[1:] + edges[:-1] - 1) / (2 * rate_hz), block_means(values, edges)
    travel_m = np.arange(-2.0, site.length_m + behind_m[-1] + 2.0, 0.05)
    along_m = travel_m[:, None] - behind_m
    x_m = along_m if forward else site.length_m - along_m
    parts = [_part(site, row, signals, x_m, loads_t, False) for row in rows]
    pulses = [
        _part(site, s, signals, x_m, loads_t, True)
        for s in ([] if lane is None else detector_stations(site, lane))
    ]
    from_middle = (times_s - times_s.mean()) * rate_hz / (last - first + 1)
    felt_m = travel_m[np.sum([shapes[0] for shapes, _ in parts], axis=0) > 0]
    middle_m, log_pace = felt_m.mean(), np.log(np.ptp(felt_m))
    for points, reach_m, log_reach in ((COARSE_POINTS, COARSE_LENGTHS * np.ptp(felt_m), COARSE_PACE), *FINER):
        offsets = np.linspace(-1, 1, points)
        middles_m, log_paces = (
            axis.ravel() for axis in np.meshgrid(middle_m + reach_m * offsets, log_pace + log_reach * offsets)
        )
        trials_m = middles_m[:, None] + np.exp(log_paces)[:, None] * from_middle
        used = parts if log_reach == COARSE_PACE else parts + pulses
        explained = np.sum([_explained(trials_m, travel_m, *part) for part in used], axis=0)
        best = int(np.argmax(explained))
        middle_m, log_pace = middles_m[best], log_paces[best]
    speed_m_s = float(np.exp(log_pace) * rate_hz / (last - first + 1))
    misfit = 1 - explained[best] / sum(np.sum(own**2) for _, own in parts + pulses)
    return Guess(forward, float(times_s.mean() - middle_m / speed_m_s), speed_m_s, float(misfit))


def triangle(site: Site, gauge_m: float, x_m: Floats) -> Floats:
    """One at the gauge, and zero at the supports of its span."""
    supports_m = np.concatenate([[0.0], np.cumsum(site.spans_m)])
    span = int(np.clip(np.searchsorted(supports_m, gauge_m), 1, len(site.spans_m)))
    corners_m = [min(supports_m[span - 1], gauge_m - 0.3), gauge_m, max(supports_m[span], gauge_m + 0.3)]
    return np.asarray(np.interp(x_m, corners_m, [0, 1, 0]))


def bell(detector_m: float, x_m: Floats) -> Floats:
    return np.asarray(np.exp(-(((x_m - detector_m) / BELL_M) ** 2) / 2))


def _part(
    site: Site, station: Station, signals: Floats, x_m: Floats, loads_t: Floats, has_pulse: bool
) -> tuple[list[Floats], Floats]:
    """The vehicle's responses to a station's shapes, and its signals at a size that all stations share."""
    peaked = triangle(site, station.x_m, x_m)
    shapes = [peaked, peaked**3, *([bell(station.x_m, x_m)] if has_pulse else [])]
    supports_m = np.cumsum([0.0, *site.spans_m])
    for low_m, high_m in pairwise(supports_m):
        if not low_m < station.x_m < high_m and min(
            abs(station.x_m - low_m), abs(station.x_m - high_m)
        ) < site.span_at_m(station.x_m):
            shapes.append(np.sin(np.pi * ((x_m - low_m) / (high_m - low_m)).clip(0, 1)))
    own = signals[:, station.channels]
    return [shape @ loads_t for shape in shapes], own / (np.linalg.norm(own) + 1e-300)


def _explained(trials_m: Floats, travel_m: Floats, shapes: list[Floats], signals: Floats) -> Floats:
    """For each trial, the squares of the signals that the shapes can account for."""
    design = np.stack([np.interp(trials_m, travel_m, shape, left=0, right=0) for shape in shapes], axis=1)
    right = design @ signals
    amounts = np.linalg.solve(design @ design.transpose(0, 2, 1) + 1e-6 * np.eye(len(shapes)), right)
    return np.asarray(np.sum(amounts * right, axis=(1, 2)))
