"""Where a site's gauges and detectors lie along the bridge."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats
from spanwise.site import Site
from spanwise.weighing.model import model_columns

# Sensors closer than this along the bridge see an axle at one moment, so they cannot time it.
SAME_PLACE_M = 0.5


@dataclass(frozen=True)
class Station:
    """A row of gauges, or a lane's detectors at one place. `channels` count in the model's order."""

    x_m: float
    channels: tuple[int, ...]


def gauge_rows(site: Site) -> list[Station]:
    return _stations(site, range(len(site.columns("strain"))))


def detector_stations(site: Site, lane: int) -> list[Station]:
    channels = [site.channels[column] for column in model_columns(site)]
    return _stations(
        site, (n for n, c in enumerate(channels) if c.kind == "axle_detector" and c.lane == lane)
    )


def detector_pairs(site: Site) -> dict[int, tuple[Station, Station]]:
    """The two outermost stations of each lane that has two, in order of rising `x_m`."""
    found = {lane: detector_stations(site, lane) for lane in site.lane_ids}
    return {lane: (stations[0], stations[-1]) for lane, stations in found.items() if len(stations) > 1}


def places_m(site: Site) -> list[float]:
    """The `x_m` of each of the model's channels."""
    return [site.channels[column].x_m or 0.0 for column in model_columns(site)]


def _stations(site: Site, channels: Iterable[int]) -> list[Station]:
    x_m = places_m(site)
    rows: list[list[int]] = []
    for channel in sorted(channels, key=x_m.__getitem__):
        if not rows or x_m[channel] - x_m[rows[-1][0]] > SAME_PLACE_M:
            rows.append([])
        rows[-1].append(channel)
    return [Station(sum(x_m[channel] for channel in row) / len(row), tuple(row)) for row in rows]


def largest_alike(sizes: Floats, gauges: int) -> Floats:
    """For each of the model's channels, the largest size of its kind: detectors may have any unit."""
    kinds = sizes[:gauges], sizes[gauges:]
    return np.concatenate([np.full(len(kind), kind.max(initial=0.0) or 1.0) for kind in kinds])
