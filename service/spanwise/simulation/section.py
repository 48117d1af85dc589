"""The cross-section that a site and a scenario describe, with the gaps filled by rules of thumb."""

from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.simulation.beam import Beam
from spanwise.simulation.fauchart import Deck
from spanwise.simulation.scenario import Structure
from spanwise.simulation.vehicles import TRACK_M
from spanwise.site import Channel, Site

LANE_WIDTH_M = 3.5
VERGE_M = 0.9
WIDEST_DECK_M = 100.0
GIRDER_SPACING_M = 2.2


@dataclass(frozen=True)
class Section:
    """The gauges lie `gauge_depth_m` below the neutral axis. A channel at NaN feels the whole section."""

    beam: Beam
    deck: Deck
    lanes_y_m: tuple[float, ...]
    channels_y_m: tuple[float, ...]
    gauge_depth_m: float

    def sharing(self, vehicle_y_m: float) -> Floats:
        """The response at each channel's place across the deck, over the mean of all girders."""
        shares = self.deck.shares(vehicle_y_m + np.array([-0.5, 0.5]) * TRACK_M).mean(axis=0)
        ratios = np.interp(self.channels_y_m, self.deck.girders_y_m, shares * len(shares))
        return np.where(np.isnan(ratios), 1.0, ratios)


def section_of(site: Site, structure: Structure) -> Section:
    """The estimates are those of an ordinary concrete road bridge."""
    span_m = max(site.spans_m)
    lanes_y_m = _lanes_y_m(site, structure)
    girders_y_m = _girders_y_m(site, structure, lanes_y_m)
    width_m = girders_y_m[-1] - girders_y_m[0] + GIRDER_SPACING_M
    modulus_pa = structure.elastic_modulus_gpa * 1e9
    mass_kg_m = structure.mass_kg_m or width_m * (1100 + 12 * span_m)
    if structure.second_moment_m4:
        stiffness_n_m2 = modulus_pa * structure.second_moment_m4
    else:
        frequency_hz = 100 / span_m
        stiffness_n_m2 = mass_kg_m * (2 * frequency_hz * span_m**2 / np.pi) ** 2
    girder_n_m2 = stiffness_n_m2 / len(girders_y_m)
    slab_n_m2 = modulus_pa * structure.slab_thickness_m**3 / 12
    deck = Deck(girders_y_m, span_m, girder_n_m2, structure.torsion_ratio * girder_n_m2, slab_n_m2)
    beam = Beam(site.spans_m, stiffness_n_m2, mass_kg_m)
    channels_y_m = tuple(_channel_y_m(site, channel, lanes_y_m, girders_y_m) for channel in site.channels)
    return Section(beam, deck, lanes_y_m, channels_y_m, structure.gauge_depth_m or span_m / 30)


def completed(structure: Structure, section: Section) -> Structure:
    """The structure with every estimate written in."""
    return structure.model_copy(
        update={
            "second_moment_m4": section.beam.stiffness_n_m2 / (structure.elastic_modulus_gpa * 1e9),
            "mass_kg_m": section.beam.mass_kg_m,
            "gauge_depth_m": section.gauge_depth_m,
            "lanes_y_m": section.lanes_y_m,
            "girders_y_m": section.deck.girders_y_m,
        }
    )


def _channel_y_m(
    site: Site, channel: Channel, lanes_y_m: tuple[float, ...], girders_y_m: tuple[float, ...]
) -> float:
    """Gauges without `y_m` or a lane that share an `x_m` are spread across the deck in the file's order."""
    if channel.y_m is not None:
        return channel.y_m
    if channel.lane is not None:
        return lanes_y_m[site.lane_ids.index(channel.lane)]
    row = [
        other.id
        for other in site.channels
        if (other.kind, other.x_m, other.y_m, other.lane) == (channel.kind, channel.x_m, None, None)
    ]
    if len(row) == 1:
        return np.nan
    return float(np.linspace(girders_y_m[0], girders_y_m[-1], len(row))[row.index(channel.id)])


def _sensors_y_m(site: Site) -> list[float]:
    return [channel.y_m for channel in site.channels if channel.y_m is not None]


def _lanes_y_m(site: Site, structure: Structure) -> tuple[float, ...]:
    """Lanes lie side by side in the site file's order, about y = 0 unless `y_m` is measured from an edge."""
    count = len(site.lanes)
    if structure.lanes_y_m is not None:
        if len(structure.lanes_y_m) != count:
            raise InputError(f"structure.lanes_y_m needs one position for each of the site's {count} lanes")
        return structure.lanes_y_m
    across_m = structure.girders_y_m or _sensors_y_m(site)
    from_edge = len(set(across_m)) > 1 and min(across_m) >= 0
    middle_m = (min(across_m) + max(across_m)) / 2 if from_edge else 0.0
    return tuple(middle_m + LANE_WIDTH_M * (lane - (count - 1) / 2) for lane in range(count))


def _girders_y_m(site: Site, structure: Structure, lanes_y_m: tuple[float, ...]) -> tuple[float, ...]:
    """Girders are spread evenly under the lanes and all the sensors."""
    if structure.girders_y_m is not None:
        if min(np.diff(structure.girders_y_m)) < 0.1:
            raise InputError("structure.girders_y_m must rise by at least 0.1 m from each girder to the next")
        return structure.girders_y_m
    reach_m = LANE_WIDTH_M / 2 + VERGE_M - GIRDER_SPACING_M / 2
    across_m = [min(lanes_y_m) - reach_m, max(lanes_y_m) + reach_m, *_sensors_y_m(site)]
    if max(across_m) - min(across_m) > WIDEST_DECK_M:
        raise InputError(
            f"the lanes and sensors lie over {WIDEST_DECK_M:g} m apart; check that y_m is in metres"
        )
    count = round((max(across_m) - min(across_m)) / GIRDER_SPACING_M) + 1
    return tuple(np.linspace(min(across_m), max(across_m), count).round(3).tolist())
