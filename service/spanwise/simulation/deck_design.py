"""The slab or girder deck that a site and a scenario describe, with the gaps filled by rules of thumb."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from spanwise.errors import InputError
from spanwise.simulation.plate import Plate, Webs
from spanwise.simulation.scenario import Structure
from spanwise.simulation.section import GIRDER_SPACING_M, LANE_WIDTH_M, VERGE_M, Section, section_of
from spanwise.simulation.vehicles import TRACK_M
from spanwise.site import Channel, Site

CONCRETE_KG_M3 = 2500.0
SURFACING_KG_M3 = 2300.0
WEB_WIDTH_M = 0.45  # Of an ordinary concrete T-beam.
WEB_DEPTHS_M = (0.1, 50.0)
# Gauges closer together than this across the deck cannot each be on a girder.
CLOSEST_GIRDERS_M = 1.2
# A sensor needs this much deck beside it.
EDGE_MARGIN_M = 0.2


def design_deck(site: Site, structure: Structure) -> tuple[Structure, Section, Plate]:
    """The structure with its estimates written in, the beam of the same section, and the plate."""
    if structure.deck == "girders" and structure.girders_y_m is None:
        structure = structure.model_copy(update={"girders_y_m": _girders_y_m(site, structure)})
    section = section_of(site, structure)
    plate = Plate(
        spans_m=site.spans_m,
        edges_y_m=_edges_y_m(site, structure, section),
        thickness_m=structure.slab_thickness_m,
        modulus_pa=structure.elastic_modulus_gpa * 1e9,
        mass_kg_m=section.beam.mass_kg_m,
        skew_deg=structure.skew_deg,
        end_restraint=structure.end_restraint,
    )
    plate = _slab(plate, structure) if structure.deck == "slab" else _on_girders(plate, structure, section)
    estimates: dict[str, object] = {
        "lanes_y_m": section.lanes_y_m,
        "edges_y_m": plate.edges_y_m,
        "slab_thickness_m": plate.thickness_m,
        "mass_kg_m": plate.mass_kg_m,
    }
    soffit_m = plate.thickness_m / 2 + (plate.webs.depth_m if plate.webs else 0.0)
    depth_m = structure.gauge_depth_m or soffit_m - plate.neutral_axis_m
    if plate.webs:
        estimates |= {"second_moment_m4": plate.second_moment_m4, "gauge_depth_m": depth_m}
    beam = replace(
        section.beam, stiffness_n_m2=plate.modulus_pa * plate.second_moment_m4, mass_kg_m=plate.mass_kg_m
    )
    channels_y_m = tuple(
        _channel_y_m(channel, y_m, section, plate)
        for channel, y_m in zip(site.channels, section.channels_y_m, strict=True)
    )
    section = replace(section, beam=beam, channels_y_m=channels_y_m, gauge_depth_m=depth_m)
    return structure.model_copy(update=estimates), section, plate


def _slab(plate: Plate, structure: Structure) -> Plate:
    for key in ("second_moment_m4", "gauge_depth_m", "girders_y_m"):
        if getattr(structure, key) is not None:
            raise InputError(f"structure.{key} does not apply to a slab; remove it, and set slab_thickness_m")
    if "slab_thickness_m" not in structure.model_fields_set:
        # A usual slenderness, which also rings near 100/L Hz, within what the scenario allows.
        plate = replace(plate, thickness_m=round(float(np.clip(0.05 + max(plate.spans_m) / 18, 0.25, 5)), 2))
    mass_kg_m2 = CONCRETE_KG_M3 * plate.thickness_m + SURFACING_KG_M3 * structure.surfacing_m
    return replace(plate, mass_kg_m=structure.mass_kg_m or plate.width_m * mass_kg_m2)


def _on_girders(plate: Plate, structure: Structure, section: Section) -> Plate:
    """The webs are as deep as the section's second moment needs."""
    girders_y_m = section.deck.girders_y_m

    def with_webs(depth_m: float, torsion_n_m2: float = 0.0) -> Plate:
        return replace(plate, webs=Webs(girders_y_m, WEB_WIDTH_M, depth_m, torsion_n_m2))

    least_m4, most_m4 = (with_webs(depth_m).second_moment_m4 for depth_m in WEB_DEPTHS_M)
    wanted_m4 = float(np.clip(section.beam.stiffness_n_m2 / plate.modulus_pa, least_m4, most_m4))
    if structure.second_moment_m4 and not np.isclose(wanted_m4, structure.second_moment_m4):
        raise InputError(
            f"structure.second_moment_m4 must be {least_m4:.3g} to {most_m4:.3g} for girders under this "
            "slab; change it, or slab_thickness_m"
        )
    depth_m = brentq(lambda depth_m: with_webs(depth_m).second_moment_m4 - wanted_m4, *WEB_DEPTHS_M)
    return with_webs(depth_m, structure.torsion_ratio * plate.modulus_pa * wanted_m4 / len(girders_y_m))


def _girders_y_m(site: Site, structure: Structure) -> tuple[float, ...] | None:
    """A girder over each line of strain gauges, and more wherever that leaves a lane without."""
    gauges = (site.channels[column] for column in site.columns("strain"))
    gauged_m = sorted({gauge.y_m for gauge in gauges if gauge.y_m is not None})
    if not gauged_m or min(np.diff(gauged_m), default=np.inf) < CLOSEST_GIRDERS_M:
        return None
    first_m, *_, last_m = section_of(site, structure).deck.girders_y_m
    lines_m = [
        *([first_m] if gauged_m[0] - first_m >= CLOSEST_GIRDERS_M else []),
        *gauged_m,
        *([last_m] if last_m - gauged_m[-1] >= CLOSEST_GIRDERS_M else []),
    ]
    # A slab spans up to half as far again as the usual spacing.
    bays = np.ceil(np.diff(lines_m) / (1.5 * GIRDER_SPACING_M))
    girders_m = np.interp(np.arange(bays.sum() + 1), np.append(0, np.cumsum(bays)), lines_m)
    return tuple(girders_m.round(3).tolist()) if len(girders_m) > 1 else None


def _edges_y_m(site: Site, structure: Structure, section: Section) -> tuple[float, float]:
    lanes_m = np.array(section.lanes_y_m)
    fixed_m = [channel.y_m for channel in site.channels if channel.y_m is not None]
    girders_m = section.deck.girders_y_m if structure.deck == "girders" else ()
    if structure.edges_y_m is None:
        reach_m = LANE_WIDTH_M / 2 + VERGE_M
        margins_m = ((lanes_m, reach_m), (fixed_m, EDGE_MARGIN_M), (girders_m, GIRDER_SPACING_M / 2))
        reached_m = [
            y_m + side * by_m for places_m, by_m in margins_m for y_m in places_m for side in (-1, 1)
        ]
        return round(float(min(reached_m)), 3), round(float(max(reached_m)), 3)
    needed_m = [lanes_m.min() - TRACK_M / 2, lanes_m.max() + TRACK_M / 2, *fixed_m, *girders_m]
    if structure.edges_y_m[0] > min(needed_m) or structure.edges_y_m[1] < max(needed_m):
        raise InputError(
            f"structure.edges_y_m must take in the wheel paths, girders and sensors, from {min(needed_m):g} "
            f"to {max(needed_m):g} m; widen it, or leave it out"
        )
    return structure.edges_y_m


def _channel_y_m(channel: Channel, on_beam_m: float, section: Section, plate: Plate) -> float:
    """A sensor without `y_m` goes where an installer would put it."""
    if channel.y_m is not None:
        return channel.y_m
    y_m = section.lanes_y_m[0] if np.isnan(on_beam_m) else on_beam_m
    if channel.kind == "axle_detector":
        paths_m = y_m + np.array([-0.5, 0.5]) * TRACK_M
        if not plate.webs:
            return float(paths_m[np.argmax(np.abs(paths_m - np.mean(plate.edges_y_m)))])
        bays_m = np.convolve(plate.webs.y_m, [0.5, 0.5], "valid")
        # Of two bays that are as near to a wheel path, the one nearer the lane feels other lanes less.
        misses_m = np.abs(bays_m[:, None] - paths_m).min(axis=1) + 0.25 * np.abs(bays_m - y_m)
        return float(bays_m[np.argmin(misses_m)])
    if plate.webs:
        return min(plate.webs.y_m, key=lambda web_m: abs(web_m - y_m))
    return float(np.clip(y_m, *plate.edges_y_m))
