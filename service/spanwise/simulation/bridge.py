"""A simulated bridge, and the forces that one vehicle puts on it."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.simulation.checks import check_crack, check_scenario
from spanwise.simulation.crossing import KMH_PER_M_S, Crossing
from spanwise.simulation.deck_design import design_deck
from spanwise.simulation.deck_layout import DeckLayout, DeckSensors
from spanwise.simulation.history import MEAN_TEMPERATURE_C, temperature_c
from spanwise.simulation.newmark import Oscillators, couple, tuned_oscillators
from spanwise.simulation.plate import Plate
from spanwise.simulation.road import Pavement, Road, obstacle_m, on_deck_share
from spanwise.simulation.scenario import MOST_MODES, History, Scenario, Structure, with_deck_defaults
from spanwise.simulation.section import Section, section_of
from spanwise.simulation.sensors import Instruments, Layout
from spanwise.simulation.vehicles import braking_shift_n, suspension_of, two_track_suspension
from spanwise.simulation.wheels import WIDEST_TRACK_M, Wheels, paired_wheels
from spanwise.site import Lane, Site

SLOWEST_STEPS_HZ = 400.0
MODES_PER_SPAN = 5
# Enough for the first two or three waves along a span, each with its waves across the deck.
DECK_MODES_PER_SPAN = 14
# Leaving out the modes above this part of the sample rate stands in for an anti-alias filter.
PASS_BAND = 0.4
APPROACH_S = 2.0
MOST_COUPLED_VALUES = 30_000_000
# Covers the first wheel's lead over the middle of its axle down to 1 km/h, at the largest skew.
LONGEST_LEAD_S = 7.0
# The stiffness follows the temperature in steps, each of which changes it by less than a thousandth.
TEMPERATURE_STEP_C = 0.1


@dataclass(frozen=True, eq=False)
class Condition:
    """The structure as a vehicle finds it: cracked or not, and with its stiffness scaled by temperature."""

    layout: Layout | DeckLayout
    stiffness_ratio: float
    oscillators: Oscillators


@dataclass(frozen=True, eq=False)
class Passage:
    """A crossing on the bridge's grid of time steps. The two sprung results are None for moving forces.

    Attributes
    ----------
    steps
        Those in which a wheel is on the bridge.
    weights_n, forces_n
        At rest, and of shape (steps, wheels), in the order of `Wheels`.
    body_acceleration_m_s2
        Shape (steps, axles): of the body above each axle, downwards.
    """

    crossing: Crossing
    exit_s: float
    steps: range
    condition: Condition
    weights_n: Floats
    forces_n: Floats | None
    body_acceleration_m_s2: Floats | None

    def forces_during(self, steps: range) -> Floats:
        if self.forces_n is None:
            return np.tile(self.weights_n, (len(steps), 1))
        return self.forces_n[steps.start - self.steps.start : steps.stop - self.steps.start]


class Bridge:
    """A site with a structure, a road and sensors. The seed fixes the road and the sensors' errors."""

    def __init__(self, site: Site, scenario: Scenario | None = None, seed: int = 0) -> None:
        scenario = with_deck_defaults(scenario or Scenario())
        self.site = site = site if site.lanes else _with_one_lane(site)
        check_scenario(site, scenario)
        self._seed = seed
        road_rng, sensor_rng = np.random.default_rng(seed).spawn(2)
        self.instruments = Instruments(site, scenario.sensors, scenario.history, sensor_rng)
        self.plate: Plate | None = None
        self.layout: Layout | DeckLayout
        self._cracked: DeckLayout | None = None
        structure, road_class = scenario.structure, scenario.surface.road_class
        if structure.deck == "beam":
            self.section = section_of(site, structure)
            modes = self.section.beam.modes(structure.modes or MODES_PER_SPAN * len(site.spans_m))
            kept = structure.modes or _audible(site, modes.frequencies_hz)
            self.layout = Layout(site, self.section, modes.lowest(kept), scenario.sensors)
            self._roads = {lane: Road(road_class, road_rng) for lane in site.lane_ids}
        else:
            structure, self.section, self.plate = design_deck(site, structure)
            scenario = scenario.model_copy(update={"structure": structure})
            check_crack(self.plate, scenario.history.crack)
            self.layout = _deck_layout(site, structure, self.section, self.plate)
            if scenario.history.crack:
                cracked = replace(self.plate, crack=scenario.history.crack)
                self._cracked = _deck_layout(site, structure, self.section, cracked)
            self._pavement = Pavement(road_class, self.plate.edges_y_m, road_rng)
        self.scenario = scenario
        self.modes = self.layout.modes
        steps_hz = max(SLOWEST_STEPS_HZ, self.modes.frequencies_hz[-1] / PASS_BAND)
        self.steps_per_sample = math.ceil(steps_hz / site.sample_rate_hz)
        self.step_s = 1 / (site.sample_rate_hz * self.steps_per_sample)
        self._sides = 1 if self.plate is None else 2
        self.lead_s = LONGEST_LEAD_S if structure.skew_deg else 0.0
        self._conditions: dict[tuple[bool, float], Condition] = {}

    def without_history(self) -> Self:
        """The same bridge and sensors on the day of their calibration."""
        new = copy.copy(self)
        new.scenario = self.scenario.model_copy(update={"history": History()})
        _, sensor_rng = np.random.default_rng(self._seed).spawn(2)
        new.instruments = Instruments(self.site, self.scenario.sensors, History(), sensor_rng)
        return new

    def condition_at(self, time_s: float) -> Condition:
        structure, history = self.scenario.structure, self.scenario.history
        warming_c = float(temperature_c(history, np.array(time_s))) - MEAN_TEMPERATURE_C
        ratio = 1 - structure.softening_per_c * TEMPERATURE_STEP_C * round(warming_c / TEMPERATURE_STEP_C)
        cracked = history.crack is not None and time_s >= history.crack.from_s
        if (cracked, ratio) not in self._conditions:
            layout = self._cracked if cracked and self._cracked else self.layout
            frequencies_hz = math.sqrt(ratio) * layout.modes.frequencies_hz
            oscillators = tuned_oscillators(frequencies_hz, structure.damping_ratio, self.step_s)
            self._conditions[cracked, ratio] = Condition(layout, ratio, oscillators)
        return self._conditions[cracked, ratio]

    def lane_y_m(self, lane: int) -> float:
        return self.section.lanes_y_m[self.site.lane_ids.index(lane)]

    def travelled_m(self, crossing: Crossing, steps: range) -> Floats:
        return crossing.travelled_m(np.arange(steps.start, steps.stop) * self.step_s)

    def axles_m(self, crossing: Crossing, steps: range) -> Floats:
        """`x_m` of each axle at each step."""
        return self._x_m(crossing, self.travelled_m(crossing, steps)[:, None] - crossing.vehicle.behind_m)

    def wheels(self, crossing: Crossing, travelled_m: Floats) -> Wheels:
        """Where the wheels are when the first axle has come this far."""
        way_m = travelled_m[:, None] - crossing.vehicle.behind_m
        axles_m, lane_y_m = self._x_m(crossing, way_m), self.lane_y_m(crossing.lane)
        entry_y_m = lane_y_m + crossing.offset_m
        if self.plate is None:
            return Wheels(axles_m, np.array(entry_y_m), np.zeros(axles_m.shape[1]))
        slope, middles_y_m = self.plate.skew_slope, lane_y_m + crossing.offsets_m(way_m)
        return paired_wheels(crossing.vehicle.fitted_tyres, axles_m + slope * entry_y_m, middles_y_m, slope)

    def can_couple(self, crossing: Crossing) -> bool:
        """Whether the crossing is short enough to solve in one piece."""
        wheels = self._sides * len(crossing.vehicle.axle_loads_t)
        return len(self._steps(crossing)) * wheels * len(self.modes.frequencies_hz) <= MOST_COUPLED_VALUES

    def drive(self, crossing: Crossing) -> Passage:
        """Solve the vehicle together with the bridge, as though it had the bridge to itself."""
        if crossing.lane not in self.site.lane_ids:
            raise InputError(
                f"site {self.site.id} has no lane {crossing.lane}; use one of {self.site.lane_ids}"
            )
        if crossing.later_offsets and self.plate is None:
            raise InputError("a vehicle cannot move across a beam; simulate a deck, or drop later_offsets")
        vehicle, condition = crossing.vehicle, self.condition_at(crossing.entry_s)
        exit_s, steps = crossing.exit_s(self.site.length_m), self._steps(crossing)
        weights_n = self._per_wheel(vehicle.weights_n)
        if vehicle.model == "forces":
            return Passage(crossing, exit_s, steps, condition, weights_n, None, None)
        if not self.can_couple(crossing):
            raise InputError(
                f"a crossing of {exit_s - crossing.entry_s:.0f} s is too long to couple at this sample rate; "
                "raise its speed, or use the vehicle model 'forces'"
            )
        approach = round(APPROACH_S / self.step_s)
        driven = range(steps.start - approach, steps.stop)
        wheels = self.wheels(crossing, self.travelled_m(crossing, driven))
        forces_n, body_m_s2 = couple(
            condition.oscillators,
            suspension_of(vehicle) if self.plate is None else two_track_suspension(vehicle),
            weights_n,
            condition.layout.shapes(wheels),
            self._road_m(crossing, wheels, driven, approach),
        )
        forces_n = forces_n[approach:]
        if self.plate and vehicle.model == "lorry":
            braking_m_s2 = crossing.braking_m_s2(np.arange(steps.start, steps.stop) * self.step_s)
            shift_n = np.outer(braking_m_s2, self._per_wheel(braking_shift_n(vehicle)))
            forces_n = np.maximum(forces_n + shift_n, 0)
        return Passage(crossing, exit_s, steps, condition, weights_n, forces_n, body_m_s2[approach:])

    def _per_wheel(self, per_axle_n: Floats) -> Floats:
        return np.tile(per_axle_n / self._sides, self._sides)

    def _x_m(self, crossing: Crossing, way_m: Floats) -> Floats:
        return way_m if self.site.is_forward(crossing.lane) else self.site.length_m - way_m

    def _steps(self, crossing: Crossing) -> range:
        """On a skew deck one wheel comes on before the middle of its axle, and one leaves after it."""
        slope = abs(self.plate.skew_slope) if self.plate else 0.0
        aside_m = max(
            (abs(offset_m - crossing.offset_m) for _, offset_m in crossing.later_offsets), default=0
        )
        lead_s = min(slope * WIDEST_TRACK_M / 2 * KMH_PER_M_S / crossing.speed_kmh, self.lead_s)
        last_s = crossing.exit_s(self.site.length_m + slope * (WIDEST_TRACK_M / 2 + aside_m))
        return range(
            math.ceil((crossing.entry_s - lead_s) / self.step_s), math.floor(last_s / self.step_s) + 1
        )

    def _road_m(self, crossing: Crossing, wheels: Wheels, steps: range, approach: int) -> Floats:
        if self.plate is None:
            rough_m = self._roads[crossing.lane].height_m(wheels.x_m)
        else:
            rough_m = self._pavement.height_m(wheels.x_m + self.plate.skew_slope * wheels.y_m, wheels.y_m)
        # The roughness fades in, so that the vehicle arrives bouncing from the road and not from a jolt.
        fade = np.sin(np.pi * np.minimum(np.arange(len(steps)) / approach, 0.5)) ** 2
        surface = self.scenario.surface
        road_m: Floats = rough_m * fade[:, None]
        road_m += surface.joint_step_mm / 1000 * on_deck_share(wheels.x_m, self.site.length_m)
        if surface.obstacle_x_m is not None and crossing.meets_obstacle:
            # It is laid square to the lane, whatever the skew.
            bump_m = obstacle_m(self.axles_m(crossing, steps) - surface.obstacle_x_m)
            road_m += np.tile(bump_m, self._sides)
        return road_m


def _audible(site: Site, frequencies_hz: Floats) -> int:
    return max(int(np.sum(frequencies_hz < PASS_BAND * site.sample_rate_hz)), 1)


def _deck_layout(site: Site, structure: Structure, section: Section, plate: Plate) -> DeckLayout:
    sensors = DeckSensors(site, section, plate)
    modes = sensors.solver.modes(structure.modes or min(DECK_MODES_PER_SPAN * len(site.spans_m), MOST_MODES))
    kept = structure.modes or _audible(site, modes.frequencies_hz)
    return DeckLayout(sensors, modes.lowest(kept), structure.surfacing_m)


def _with_one_lane(site: Site) -> Site:
    return site.model_copy(update={"lanes": (Lane(id=1, direction="forward"),)})
