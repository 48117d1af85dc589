"""Refuses a scenario that does not fit its site."""

from spanwise.errors import InputError
from spanwise.simulation.plate import Plate
from spanwise.simulation.scenario import Crack, Scenario
from spanwise.site import Site

MOST_SPANS = 12


def check_scenario(site: Site, scenario: Scenario) -> None:
    if len(site.spans_m) > MOST_SPANS or not 1 <= min(site.spans_m) <= max(site.spans_m) <= 300:
        raise InputError(f"spans_m: the simulator takes up to {MOST_SPANS} spans, each of 1 to 300 m")
    _check_places(site, scenario)
    _check_names(site, scenario)
    if scenario.structure.deck == "beam":
        _check_beam(scenario)
    if (scenario.sensors.low_pass_hz or 0) >= site.sample_rate_hz / 2:
        raise InputError(
            f"sensors.low_pass_hz must be below half the rate of {site.sample_rate_hz:g} Hz; lower it"
        )


def check_crack(plate: Plate, crack: Crack | None) -> None:
    low_m, high_m = plate.edges_y_m
    if crack and not low_m <= crack.y_m <= high_m:
        raise InputError(f"the crack is off the deck; give it a y_m from {low_m:g} to {high_m:g} m")


def _check_places(site: Site, scenario: Scenario) -> None:
    places_m = {
        f"channel {channel.id!r}": channel.x_m for channel in site.channels if channel.kind != "temperature"
    }
    places_m["the obstacle"] = scenario.surface.obstacle_x_m
    if scenario.history.crack:
        places_m["the crack"] = scenario.history.crack.x_m
    for name, x_m in places_m.items():
        if x_m is not None and not 0 <= x_m <= site.length_m:
            raise InputError(f"{name} at {x_m:g} m is off the bridge; put it from 0 to {site.length_m:g} m")


def _check_names(site: Site, scenario: Scenario) -> None:
    for queue in scenario.traffic.queues:
        if queue.lane not in site.lane_ids:
            raise InputError(f"traffic.queues: there is no lane {queue.lane}; use one of {site.lane_ids}")
    channels = [channel.id for channel in site.channels]
    for fault in scenario.history.faults:
        if fault.channel not in channels:
            raise InputError(
                f"history.faults: there is no channel {fault.channel!r}; use one of {', '.join(channels)}"
            )


def _check_beam(scenario: Scenario) -> None:
    for key, value in (
        ("structure.skew_deg", scenario.structure.skew_deg),
        ("structure.end_restraint", scenario.structure.end_restraint),
        ("structure.edges_y_m", scenario.structure.edges_y_m),
        ("traffic.lane_change_share", scenario.traffic.lane_change_share),
        ("history.crack", scenario.history.crack),
    ):
        if value:
            raise InputError(f"{key} does not apply to a beam; remove it, or add --deck slab or girders")
