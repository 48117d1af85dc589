"""What calibration learns on a site with axle detectors."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats
from spanwise.site import Positive, Settings, Site
from spanwise.weighing.influence import InfluenceLines

SAME_STATION_M = 0.25


@dataclass(frozen=True)
class Station:
    """A lane's detectors at one place along the bridge; their signals are summed."""

    lane: int
    x_m: float
    columns: tuple[int, ...]


def detector_pairs(site: Site) -> dict[int, tuple[Station, Station]]:
    """The two outermost stations of each lane that has two, in order of rising `x_m`."""
    places: dict[int, list[tuple[float, int]]] = defaultdict(list)
    for column in site.columns("axle_detector"):
        channel = site.channels[column]
        assert channel.lane is not None and channel.x_m is not None
        places[channel.lane].append((channel.x_m, column))
    pairs = {}
    for lane, detectors in sorted(places.items()):
        low, high = (
            Station(lane, end_m, tuple(c for x_m, c in detectors if abs(x_m - end_m) <= SAME_STATION_M))
            for end_m in (min(detectors)[0], max(detectors)[0])
        )
        if high.x_m - low.x_m > 2 * SAME_STATION_M:
            pairs[lane] = low, high
    return pairs


class StationModel(Settings):
    """One station's pulse, and how the bridge's bending and the other lanes leak into it.

    `leak_covariance` is that of the station followed by `leak_columns` of the site, while no axle is near.
    Keeping the covariance lets the leak be removed with whichever channels are sound.
    """

    x_m: float
    signs: list[float]
    width_m: Positive
    height_per_t: Positive
    leak_columns: list[int]
    leak_covariance: list[list[float]]


class LaneModel(Settings):
    """`height_scatter` is the relative scatter of pulse heights per tonne within one vehicle.

    `wander` is the covariance of the gauges' relative shares from one vehicle to the next.
    """

    stations: tuple[StationModel, StationModel]
    height_scatter: Positive
    wander: list[list[float]]


class DetectorModel(Settings):
    """`lines` are the strain gauges' influence lines and `pulses` those of each lane's two stations.

    Lines measured at speed stand higher than static ones by the deck's inertia: `inertia_share` of their
    peak. That is right for weighing, and is taken off the static response from which a DAF follows.
    """

    lines: InfluenceLines
    pulses: InfluenceLines
    lanes: dict[int, LaneModel]
    inertia_share: float = 0.0
    uncertainty_factor: Positive = 1.0
    scale_uncertainty: float = 0.0

    @property
    def gain_tolerance(self) -> float:
        """How far a sound gauge can stray from the fit, which already allows for most of the wander."""
        return max(0.12, *(1.5 * float(np.sqrt(np.diag(lane.wander).max())) for lane in self.lanes.values()))


def shares(lines: Floats) -> Floats:
    """Each gauge's signed size in a lane's (points, gauges) lines."""
    largest = lines[np.abs(lines).argmax(axis=0), np.arange(lines.shape[1])]
    sizes: Floats = np.sign(largest) * np.sqrt(np.mean(lines**2, axis=0))
    return sizes
