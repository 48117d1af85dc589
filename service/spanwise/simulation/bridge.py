"""A simulated bridge, and the forces that one vehicle puts on it."""

import math
from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.newmark import couple, tuned_oscillators
from spanwise.simulation.road import Road, obstacle_m
from spanwise.simulation.scenario import Scenario
from spanwise.simulation.section import section_of
from spanwise.simulation.sensors import Instruments, Layout
from spanwise.simulation.vehicles import suspension_of
from spanwise.site import Lane, Site

SLOWEST_STEPS_HZ = 400.0
MODES_PER_SPAN = 5
MOST_SPANS = 12
# Leaving out the modes above this part of the sample rate stands in for an anti-alias filter.
PASS_BAND = 0.4
APPROACH_S = 2.0
MOST_COUPLED_VALUES = 30_000_000


@dataclass(frozen=True, eq=False)
class Passage:
    """A crossing on the bridge's grid of time steps. The two sprung results are None for moving forces.

    Attributes
    ----------
    steps
        Those in which an axle is on the bridge.
    forces_n
        Shape (steps, axles).
    body_acceleration_m_s2
        Shape (steps, axles): of the body above each axle, downwards.
    """

    crossing: Crossing
    exit_s: float
    steps: range
    forces_n: Floats | None
    body_acceleration_m_s2: Floats | None

    def forces_during(self, steps: range) -> Floats:
        if self.forces_n is None:
            return np.tile(self.crossing.vehicle.weights_n, (len(steps), 1))
        return self.forces_n[steps.start - self.steps.start : steps.stop - self.steps.start]


class Bridge:
    """A site with a structure, a road and sensors. The seed fixes the road and the sensors' errors."""

    def __init__(self, site: Site, scenario: Scenario | None = None, seed: int = 0) -> None:
        self.scenario = scenario = scenario or Scenario()
        _check(site, scenario)
        self.site = site = site if site.lanes else _with_one_lane(site)
        self.section = section_of(site, scenario.structure)
        modes = self.section.beam.modes(scenario.structure.modes or MODES_PER_SPAN * len(site.spans_m))
        audible = int(np.sum(modes.frequencies_hz < PASS_BAND * site.sample_rate_hz))
        self.modes = modes.lowest(scenario.structure.modes or max(audible, 1))
        steps_hz = max(SLOWEST_STEPS_HZ, self.modes.frequencies_hz[-1] / PASS_BAND)
        self.steps_per_sample = math.ceil(steps_hz / site.sample_rate_hz)
        self.step_s = 1 / (site.sample_rate_hz * self.steps_per_sample)
        self.oscillators = tuned_oscillators(
            self.modes.frequencies_hz, scenario.structure.damping_ratio, self.step_s
        )
        self.layout = Layout(site, self.section, self.modes, scenario.sensors)
        road_rng, sensor_rng = np.random.default_rng(seed).spawn(2)
        self._roads = {lane: Road(scenario.surface.road_class, road_rng) for lane in site.lane_ids}
        self.instruments = Instruments(site, scenario.sensors, sensor_rng)

    def lane_y_m(self, lane: int) -> float:
        return self.section.lanes_y_m[self.site.lane_ids.index(lane)]

    def axles_m(self, crossing: Crossing, steps: range) -> Floats:
        """`x_m` of each axle at each step."""
        times_s = np.arange(steps.start, steps.stop) * self.step_s
        way_m = crossing.travelled_m(times_s)[:, None] - crossing.vehicle.behind_m
        return way_m if self.site.is_forward(crossing.lane) else self.site.length_m - way_m

    def drive(self, crossing: Crossing) -> Passage:
        """Solve the vehicle together with the bridge, as though it had the bridge to itself."""
        if crossing.lane not in self.site.lane_ids:
            raise InputError(
                f"site {self.site.id} has no lane {crossing.lane}; use one of {self.site.lane_ids}"
            )
        exit_s = crossing.exit_s(self.site.length_m)
        steps = range(math.ceil(crossing.entry_s / self.step_s), math.floor(exit_s / self.step_s) + 1)
        vehicle = crossing.vehicle
        if vehicle.model == "forces":
            return Passage(crossing, exit_s, steps, None, None)
        if len(steps) * len(vehicle.axle_loads_t) * len(self.modes.frequencies_hz) > MOST_COUPLED_VALUES:
            raise InputError(
                f"a crossing of {exit_s - crossing.entry_s:.0f} s is too long to couple at this sample rate; "
                "raise its speed, or use the vehicle model 'forces'"
            )
        approach = round(APPROACH_S / self.step_s)
        axles_m = self.axles_m(crossing, range(steps.start - approach, steps.stop))
        road_m = self._road_m(crossing, axles_m, approach)
        forces_n, body_m_s2 = couple(
            self.oscillators, suspension_of(vehicle), vehicle.weights_n, self.modes.shapes(axles_m), road_m
        )
        return Passage(crossing, exit_s, steps, forces_n[approach:], body_m_s2[approach:])

    def _road_m(self, crossing: Crossing, axles_m: Floats, approach: int) -> Floats:
        # The roughness fades in, so that the vehicle arrives bouncing from the road and not from a jolt.
        fade = np.sin(np.pi * np.minimum(np.arange(len(axles_m)) / approach, 0.5)) ** 2
        road_m: Floats = self._roads[crossing.lane].height_m(axles_m) * fade[:, None]
        obstacle_x_m = self.scenario.surface.obstacle_x_m
        if obstacle_x_m is not None and crossing.meets_obstacle:
            road_m += obstacle_m(axles_m - obstacle_x_m)
        return road_m


def _with_one_lane(site: Site) -> Site:
    return site.model_copy(update={"lanes": (Lane(id=1, direction="forward"),)})


def _check(site: Site, scenario: Scenario) -> None:
    if len(site.spans_m) > MOST_SPANS or not 1 <= min(site.spans_m) <= max(site.spans_m) <= 300:
        raise InputError(f"spans_m: the simulator takes up to {MOST_SPANS} spans, each of 1 to 300 m")
    places_m = {
        f"channel {channel.id!r}": channel.x_m for channel in site.channels if channel.kind != "temperature"
    }
    for name, x_m in (places_m | {"the obstacle": scenario.surface.obstacle_x_m}).items():
        if x_m is not None and not 0 <= x_m <= site.length_m:
            raise InputError(f"{name} at {x_m:g} m is off the bridge; put it from 0 to {site.length_m:g} m")
