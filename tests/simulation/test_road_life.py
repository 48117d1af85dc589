"""Fleets, manoeuvres and queues; temperature, filters and faults."""

from functools import cache
from itertools import combinations, islice, pairwise

import numpy as np
import pytest
from pydantic import ValidationError

from spanwise.results import LORRY_MIN_T
from spanwise.simulation import bridge as bridge_module
from spanwise.simulation import catalogue
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.examples import example_site
from spanwise.simulation.fleet import random_car, random_lorry
from spanwise.simulation.recorder import record
from spanwise.simulation.scenario import PERFECT_SENSORS, Scenario
from spanwise.simulation.traffic import endless_traffic
from spanwise.simulation.vehicles import RoadVehicle

AXLE = RoadVehicle((10.0,), (), "forces")
SITE = example_site("load-test", (20.0,), opposed=False, rate_hz=400)
MID, SAG = 0, 1


@cache
def busy(opposed=False):
    traffic = {
        "lorries_per_hour": 500,
        "braking_share": 0.4,
        "lane_change_share": 0.5,
        "queues": [{"lane": 1, "from_s": 100, "duration_s": 300}],
    }
    site = example_site("accelerometers", (20.0,), opposed=opposed)
    bridge = Bridge(site, Scenario(structure={"deck": "slab", "modes": 1}, traffic=traffic))
    return bridge, list(islice(endless_traffic(bridge, seed=2), 400))


@pytest.mark.parametrize("name", ["BASIC", "EUROPE", "AMERICA", "AUSTRALIA", "SPECIAL", "LIGHT"])
def test_each_list_of_kinds_is_whole(name):
    kinds = getattr(catalogue, name)
    assert sum(kind.share for kind in kinds) == pytest.approx(1)
    for kind in kinds:
        assert len(kind.tyres) == len(kind.empty_t) == len(kind.full_t) == len(kind.spacings_m) + 1


def test_the_mixed_fleet_has_every_region_and_keeps_cars_apart_from_lorries():
    rng = np.random.default_rng(0)
    lorries = [random_lorry(rng, fleet="mixed") for _ in range(1500)]
    assert {len(lorry.axle_loads_t) for lorry in lorries} == {2, 3, 4, 5, 6, 7, 9, 10}
    assert {"semi-5", "us-spread-5", "au-b-double-9", "bus-2", "crane-4"} <= {lorry.type for lorry in lorries}
    heaviest_car_t = max(random_car(rng, "mixed").gvw_t for _ in range(1500))
    assert heaviest_car_t < LORRY_MIN_T < min(lorry.gvw_t for lorry in lorries)


def test_a_lifted_axle_leaves_its_load_to_its_group():
    rng = np.random.default_rng(1)
    lorries = [random_lorry(rng, fleet="europe") for _ in range(1000)]
    lifted = [lorry for lorry in lorries if lorry.type == "semi-5-lifted"]
    np.testing.assert_allclose(
        np.mean([lorry.axle_spacings_m for lorry in lifted], axis=0), [3.7, 7.01, 1.31], rtol=0.03
    )
    # The mean payload of these is half of that at which the axle comes down.
    shared_t = 1.5 * (1.8 + 0.175 * 5.6)
    np.testing.assert_allclose(
        np.mean([lorry.axle_loads_t[2:] for lorry in lifted], axis=0), shared_t, rtol=0.06
    )


def test_no_two_vehicles_touch_while_braking_queueing_or_changing_lanes():
    bridge, crossings = busy()
    assert all(ahead.entry_s <= behind.entry_s for ahead, behind in pairwise(crossings))
    exits_s = [crossing.exit_s(20) for crossing in crossings]
    for (first, exit_s), (second, _) in combinations(zip(crossings, exits_s, strict=True), 2):
        if second.entry_s < exit_s:
            times_s = np.linspace(second.entry_s, exit_s, 30)
            one, other = (bridge.wheels(each, each.travelled_m(times_s)) for each in (first, second))
            near = np.abs(one.x_m[:, :, None] - other.x_m[:, None]) < 3
            in_line = np.abs(one.y_m[:, :, None] - other.y_m[:, None]) < 0.2
            assert not (near & in_line & ((one.x_m > 0) & (one.x_m < 20))[:, :, None]).any()


def test_a_queue_stops_on_the_bridge_while_the_other_lane_flows():
    _, crossings = busy()
    slow = [crossing for crossing in crossings if crossing.speed_kmh < 26]
    assert {crossing.lane for crossing in slow} == {1}
    assert 100 <= slow[0].entry_s < 105
    assert 370 < slow[-1].entry_s < 400
    assert any(crossing.lane == 1 and crossing.speed_kmh > 60 for crossing in crossings[-50:])
    stands = [
        np.diff(each.travelled_m(np.arange(each.entry_s, each.exit_s(20)))).min() < 1e-9 for each in slow
    ]
    assert np.mean(stands) > 0.3


def test_a_queue_too_long_to_couple_goes_on_as_forces(monkeypatch):
    monkeypatch.setattr(bridge_module, "MOST_COUPLED_VALUES", 30_000)
    bridge, _ = busy()
    slow = [crossing for crossing in islice(endless_traffic(bridge), 150) if crossing.speed_kmh < 26]
    lorries = [crossing for crossing in slow if crossing.vehicle.gvw_t >= LORRY_MIN_T]
    assert any(bridge.drive(crossing).forces_n is None for crossing in lorries)


@pytest.mark.parametrize("opposed", [False, True])
def test_drivers_change_lanes_only_into_one_that_runs_their_way(opposed):
    _, crossings = busy(opposed)
    paths_m = np.array([crossing.offsets_m(np.linspace(0, 20, 11)) for crossing in crossings])
    towards_m = paths_m * np.array([[1 if crossing.lane == 1 else -1] for crossing in crossings])
    assert towards_m.min() > -0.9
    assert (np.sum(towards_m.max(axis=1) > 1.75) > 10) != opposed
    assert np.mean(towards_m[:, 5] < 1.75) > 0.98


def test_a_deck_gets_harsher_defaults_only_for_keys_left_out():
    traffic = busy()[0].scenario.traffic
    assert (traffic.fleet, traffic.cars_per_lorry, traffic.braking_share) == ("mixed", 3, 0.4)
    assert Bridge(SITE).scenario == Scenario()


def test_warmth_softens_the_bridge_and_moves_the_zeros():
    def at(temperature_c):
        scenario = Scenario(
            structure={"softening_per_c": 0.004, "modes": 1},
            sensors=PERFECT_SENSORS.model_copy(update={"zero_sd_per_c": 2}),
            history={"temperatures_c": [(0, temperature_c)]},
        )
        return record(Bridge(SITE, scenario), [Crossing(AXLE, entry_s=0.5)])

    usual, warm, cold = at(12), at(37), at(-13)
    np.testing.assert_allclose(warm.static, usual.static / 0.9)
    assert warm.values[0, MID] == pytest.approx(-cold.values[0, MID])
    assert abs(warm.values[0, MID]) > 1
    ringing = warm.values[800:, SAG]
    recursion, *_ = np.linalg.lstsq(np.column_stack([ringing[1:-1], ringing[:-2]]), ringing[2:])
    frequency_hz = abs(np.log(np.roots([1, *-recursion])[0])) * 400 / (2 * np.pi)
    assert frequency_hz == pytest.approx(5 * np.sqrt(0.9), rel=1e-4)


def test_the_low_pass_halves_the_power_at_its_cut_off_and_leaves_the_truth():
    plain, filtered = (
        record(
            Bridge(SITE, Scenario(structure={"damping_ratio": 0, "modes": 1}, sensors=sensors)),
            [Crossing(AXLE, entry_s=0)],
        )
        for sensors in (PERFECT_SENSORS, PERFECT_SENSORS.model_copy(update={"low_pass_hz": 5}))
    )
    assert filtered.values[-800:, SAG].var() == pytest.approx(plain.values[-800:, SAG].var() / 2, rel=1e-3)
    assert filtered.vehicles == plain.vehicles


@pytest.mark.parametrize(
    ("kind", "holds"),
    [
        ("dead", lambda got, sound: np.ptp(got) < 1e-9),
        ("missing", lambda got, sound: np.isnan(got).all()),
        ("loose", lambda got, sound: np.ptp(got) / np.ptp(sound) == pytest.approx(0.5, abs=0.03)),
        ("noisy", lambda got, sound: np.std(got - sound) == pytest.approx(5, rel=0.05)),
        ("spikes", lambda got, sound: set(np.abs(got - sound).round()) == {0, 200}),
        ("jump", lambda got, sound: np.allclose(got - sound, 100)),
        ("drift", lambda got, sound: (got - sound)[-1] == pytest.approx(500 * 15 / 3600, rel=1e-3)),
    ],
)
def test_a_fault_spoils_one_channel_for_its_time(kind, holds):
    fault = {"channel": "mid", "kind": kind, "from_s": 2, "until_s": 17}
    bridge = Bridge(SITE, Scenario(history={"faults": [fault]}))
    got, sound = (record(each, [Crossing(AXLE)], 20).values for each in (bridge, bridge.without_history()))
    during = slice(800, 6800)
    assert holds(got[during, MID], sound[during, MID])
    got[during, MID] = sound[during, MID]
    np.testing.assert_array_equal(got, sound)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ({"temperatures_c": [(10, 5), (0, 8)]}, "in order of time"),
        ({"faults": [{"channel": "mid", "kind": "jump", "from_s": 9, "until_s": 3}]}, "later than from_s"),
        ({"faults": [{"channel": "mid", "kind": "loose", "size": 50}]}, "give 0 to 1"),
    ],
)
def test_a_history_that_makes_no_sense_is_refused(history, message):
    with pytest.raises(ValidationError, match=message):
        Scenario(history=history)
