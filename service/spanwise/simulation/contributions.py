"""How much each mode adds to deflection and to bending moment (Wang 2024, eq. 15 to 18 and 30)."""

from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats
from spanwise.simulation.beam import Modes
from spanwise.simulation.bridge import PASS_BAND, Bridge
from spanwise.simulation.crossing import KMH_PER_M_S, Crossing
from spanwise.simulation.newmark import ModalResponse, tuned_oscillators

# As in the paper. The moment's series converges slowly, so its K2 depends on this number.
STUDIED_MODES = 50
K1_SHARE = 0.95
K2_SHARE = 0.99


@dataclass(frozen=True)
class Contributions:
    """One kind of response, mode by mode.

    Attributes
    ----------
    shares
        Each mode's part of the response over the whole beam; they add up to 1.
    k1, k2
        The fewest modes that make 95 % and 99 % of it.
    daf
        At the middle of the first span, from the lowest 1, 2, 3 ... modes, over the exact static peak.
    """

    shares: tuple[float, ...]
    k1: int
    k2: int
    daf: tuple[float, ...]


@dataclass(frozen=True)
class ModalStudy:
    """One crossing, taken apart by modes.

    `rdm` is the deflection's DAF over the moment's, from the lowest 1, 2, 3 ... modes. At the critical
    speed the first span is crossed in half a period of the first mode; the speed parameter is the
    vehicle's speed over it (Benčat 2018, eq. 6 and 11).
    """

    speed_kmh: float
    critical_speed_kmh: float
    speed_parameter: float
    frequencies_hz: tuple[float, ...]
    deflection: Contributions
    moment: Contributions
    rdm: tuple[float, ...]


def study_modes(bridge: Bridge, crossing: Crossing) -> ModalStudy:
    """A deck is studied as the line beam of the same section, under the axle forces found on the deck."""
    beam = bridge.section.beam
    modes = beam.modes(STUDIED_MODES)
    passage = bridge.drive(crossing)
    axles_m = bridge.axles_m(crossing, passage.steps)
    forces_n = passage.forces_during(passage.steps).reshape(len(axles_m), -1, axles_m.shape[1]).sum(axis=1)
    modal_forces = sum(forces_n[:, [axle]] * modes.shapes(x_m) for axle, x_m in enumerate(axles_m.T))
    coordinates = _coordinates(bridge, modes, np.asarray(modal_forces))

    places_m = np.append(beam.spans_m[0] / 2, modes.spline.x)
    weights_n = crossing.vehicle.weights_n
    deflection = _contributions(
        coordinates, modes.shapes(places_m), weights_n @ beam.deflection_lines(places_m[:1], axles_m)
    )
    moment = _contributions(
        coordinates,
        beam.stiffness_n_m2 * modes.curvatures(places_m),
        weights_n @ beam.moment_lines(places_m[:1], axles_m),
    )
    critical_kmh = 2 * float(modes.frequencies_hz[0]) * beam.spans_m[0] * KMH_PER_M_S
    return ModalStudy(
        speed_kmh=crossing.speed_kmh,
        critical_speed_kmh=critical_kmh,
        speed_parameter=crossing.speed_kmh / critical_kmh,
        frequencies_hz=tuple(modes.frequencies_hz.tolist()),
        deflection=deflection,
        moment=moment,
        rdm=tuple(np.divide(deflection.daf, moment.daf).tolist()),
    )


def _coordinates(bridge: Bridge, modes: Modes, modal_forces: Floats) -> Floats:
    """Each mode's displacement. Modes too fast for the time step follow their force without ringing."""
    coordinates = modal_forces / (2 * np.pi * modes.frequencies_hz) ** 2
    slow = modes.frequencies_hz <= PASS_BAND / bridge.step_s
    damping_ratio = bridge.scenario.structure.damping_ratio
    oscillators = tuned_oscillators(modes.frequencies_hz[slow], damping_ratio, bridge.step_s)
    coordinates[:, slow], _ = ModalResponse(oscillators).advance(modal_forces[:, slow])
    return coordinates


def _contributions(coordinates: Floats, shapes: Floats, static: Floats) -> Contributions:
    """`shapes` has a row for the section whose `static` response is given, then one for each node."""
    sizes = np.sqrt(np.mean(coordinates**2, axis=0)) * np.abs(shapes[1:]).sum(axis=0)
    shares = sizes / sizes.sum()
    k1, k2 = np.searchsorted(np.cumsum(shares), [K1_SHARE, K2_SHARE]) + 1
    peaks = np.abs(np.cumsum(coordinates * shapes[0], axis=1)).max(axis=0)
    daf = peaks / np.abs(static).max()
    return Contributions(tuple(shares.tolist()), int(k1), int(k2), tuple(daf.tolist()))
