from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import find_peaks

from spanwise.errors import InputError
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.examples import example_site
from spanwise.simulation.fleet import CAR, FIVE_AXLE
from spanwise.simulation.recorder import Recorder, record
from spanwise.simulation.scenario import PERFECT_SENSORS, Scenario, Sensors, Structure, Traffic
from spanwise.simulation.traffic import endless_queue, endless_traffic, mixed_traffic, traffic_within
from spanwise.site import Channel, Site

FORCES = replace(FIVE_AXLE, model="forces")
PERFECT = Scenario(sensors=PERFECT_SENSORS)
D1A, D1B, D2A, D2B = 4, 5, 6, 7


def site_with(*channels):
    return Site(id="own", spans_m=(12.0,), sample_rate_hz=200, channels=channels)


@settings(max_examples=10)
@given(st.lists(st.integers(1, 700), min_size=1, max_size=6))
def test_any_chunking_gives_the_same_samples_and_truth(sizes):
    bridge = Bridge(example_site(rate_hz=200))
    crossings = [Crossing(FIVE_AXLE, 1, entry_s=0.5), Crossing(FORCES, 2, entry_s=1.0)]
    whole = Recorder(bridge, crossings).take(sum(sizes) + 600)
    recorder = Recorder(bridge, crossings)
    pieces = [recorder.take(rows) for rows in [*sizes, 600]]
    np.testing.assert_allclose(np.concatenate([piece.values for piece in pieces]), whole.values, atol=1e-8)
    dafs = [vehicle.daf for piece in pieces for vehicle in piece.vehicles]
    assert dafs == pytest.approx([vehicle.daf for vehicle in whole.vehicles])


@pytest.mark.parametrize(("lane", "first", "second", "other"), [(1, D1A, D1B, D2A), (2, D2B, D2A, D1B)])
def test_detectors_see_each_axle_when_it_passes(lane, first, second, other):
    bridge = Bridge(
        example_site(), Scenario(sensors=PERFECT_SENSORS.model_copy(update={"detector_bending": 0}))
    )
    values = record(bridge, [Crossing(FORCES, lane, speed_kmh=72)]).values
    for column, way_m in ((first, 5.5), (second, 9.5)):
        peaks_s = find_peaks(values[:, column], prominence=2)[0] / 512
        np.testing.assert_allclose(peaks_s, 3 + (way_m + FORCES.behind_m) / 20, atol=0.002)
    assert values[:, other].max() / values[:, first].max() == pytest.approx(0.12, abs=0.01)


def test_the_true_daf_is_that_of_the_two_gauges_under_the_lane():
    simulated = record(Bridge(example_site(), PERFECT), [Crossing(FIVE_AXLE, lane=2)])
    peaks = simulated.static[:, :4].max(axis=0)
    assert min(peaks[2:]) > 1.5 * max(peaks[:2])
    expected = simulated.values[:, 2:4].sum(axis=1).max() / simulated.static[:, 2:4].sum(axis=1).max()
    assert simulated.vehicles[0].daf == pytest.approx(expected)


def test_a_vehicle_astride_loads_both_sides_alike():
    static = record(Bridge(example_site(), PERFECT), [Crossing(FORCES, offset_m=1.75)]).static
    np.testing.assert_allclose(static[:, :4], static[:, 3::-1], atol=1e-6)


def test_only_a_lorry_makes_another_vehicle_share_the_bridge():
    crossings = [Crossing(FORCES), Crossing(CAR, 2, entry_s=3.5), Crossing(FORCES, entry_s=6.0)]
    vehicles = record(Bridge(example_site()), crossings).vehicles
    assert [vehicle.shares_bridge for vehicle in vehicles] == [False, True, False]


def test_a_vehicle_stops_where_it_is_told_and_accelerates_evenly():
    stopping = Crossing(FORCES, speed_kmh=18, entry_s=1.0).stopping(after_m=10, wait_s=30)
    np.testing.assert_allclose(
        stopping.travelled_m(np.array([0, 3, 5, 20, 35, 39])), [-5, 7.5, 10, 10, 10, 20]
    )
    rising = Crossing(FORCES, speed_kmh=36, entry_s=0.0, later_speeds=((10.0, 108.0),))
    assert rising.exit_s(39 - FORCES.wheelbase_m) == pytest.approx(3.0)
    with pytest.raises(InputError, match="above zero"):
        Crossing(FORCES, later_speeds=((1.0, 0.0),))


def test_sensor_errors_have_the_sizes_asked_for():
    site = example_site(rate_hz=200)
    noise = record(Bridge(site, Scenario(sensors=Sensors(hum=0, drift=0, noise_sd=0.4))), [], 60).values
    np.testing.assert_allclose(noise[:, :8].std(axis=0), 0.4, rtol=0.03)
    assert noise[:, :8].mean(axis=0).std() > 50
    assert noise[:, 8].mean() == pytest.approx(9.81, abs=0.1)
    hum = record(Bridge(site, Scenario(sensors=Sensors(hum=2, hum_hz=60, drift=0))), [], 1).values[:, 0]
    assert np.abs(np.fft.rfft(hum))[60] / 100 == pytest.approx(2, rel=0.05)
    slow = example_site(rate_hz=1)
    drift = Bridge(slow, Scenario(sensors=Sensors(hum=0, noise_sd=0, drift=5))).instruments
    values = drift.read(np.arange(15_000.0), np.zeros((15_000, 9)), np.random.default_rng(0))
    np.testing.assert_allclose(np.ptp(values[:, :8], axis=0), 10, rtol=1e-3)


def test_gains_belong_to_the_bridge_and_noise_to_the_recording():
    first, again, other = (
        record(Bridge(example_site(), seed=bridge_seed), [Crossing(FORCES)], seed=seed)
        for bridge_seed, seed in ((1, 1), (1, 2), (2, 1))
    )
    np.testing.assert_array_equal(first.static, again.static)
    assert np.std(first.values[:, 0] - again.values[:, 0]) == pytest.approx(0.15 * np.sqrt(2), rel=0.1)
    assert not np.allclose(first.static.max(axis=0), other.static.max(axis=0), rtol=0.01)


def test_samples_are_in_the_units_of_the_site_file():
    kinds = {
        "strain": ("microstrain", "mm/m"),
        "acceleration": ("m/s2", "g"),
        "temperature": ("degC", "degF"),
    }
    standard, other = (
        record(
            Bridge(
                site_with(
                    *(Channel(id=kind, kind=kind, unit=units[n], x_m=6) for kind, units in kinds.items())
                )
            ),
            [Crossing(FORCES)],
        ).values
        for n in (0, 1)
    )
    np.testing.assert_allclose(other, standard * [1e-3, 1 / 9.80665, 1.8] + [0, 0, 32])


def test_gauges_without_y_are_spread_across_the_deck():
    site = example_site("rows")
    unplaced = tuple(channel.model_copy(update={"y_m": None}) for channel in site.channels)
    placed, spread = (
        record(Bridge(variant), [Crossing(FORCES)]).static
        for variant in (site, site.model_copy(update={"channels": unplaced}))
    )
    np.testing.assert_allclose(spread, placed, atol=1e-6)


@pytest.mark.parametrize(
    ("channel", "structure", "message"),
    [
        ({"x_m": 13}, {}, "'s' at 13 m is off the bridge"),
        ({"unit": "mV/V"}, {}, "give its unit as microstrain"),
        ({"y_m": -3300}, {}, "y_m is in metres"),
        ({}, {"lanes_y_m": (0, 3.5)}, "one position for each"),
        ({}, {"girders_y_m": (1, 1)}, "must rise"),
    ],
)
def test_what_cannot_be_simulated_is_refused(channel, structure, message):
    gauge = Channel(**{"id": "s", "kind": "strain", "unit": "microstrain", "x_m": 6} | channel)
    with pytest.raises(InputError, match=message):
        Bridge(site_with(gauge), Scenario(structure=Structure(**structure)))


@pytest.mark.parametrize("lorries_per_hour", [300, 10_000])
def test_vehicles_in_a_lane_never_run_into_each_other(lorries_per_hour):
    bridge = Bridge(
        example_site(spans_m=(60.0,)), Scenario(traffic=Traffic(lorries_per_hour=lorries_per_hour))
    )
    in_lane = [crossing for crossing in islice(endless_traffic(bridge), 300) if crossing.lane == 1]
    for ahead, behind in pairwise(in_lane):
        times_s = np.linspace(behind.entry_s, behind.exit_s(60), 20)
        gaps_m = ahead.travelled_m(times_s) - ahead.vehicle.wheelbase_m - behind.travelled_m(times_s)
        assert gaps_m[behind.travelled_m(times_s) <= 60].min() >= 4.99


def test_traffic_has_the_flow_asked_for():
    crossings = mixed_traffic(Bridge(example_site()), lorries=600)
    assert sum(crossing.vehicle.gvw_t >= 5 for crossing in crossings) == 600
    assert crossings[-1].entry_s == pytest.approx(3600, rel=0.15)
    assert {len(crossing.vehicle.axle_loads_t) for crossing in crossings} == {2, 3, 4, 5, 6}
    assert np.std([crossing.offset_m for crossing in crossings]) == pytest.approx(0.2, rel=0.1)


def test_a_loop_of_traffic_ends_on_a_still_bridge():
    bridge = Bridge(example_site(), PERFECT)
    loop = record(bridge, traffic_within(bridge, 40), 40)
    assert loop.values[:, :4].max() > 10
    assert np.abs(loop.values[-256:, :4]).max() < 0.1


def test_a_queue_never_leaves_the_bridge_empty():
    recorder = Recorder(Bridge(example_site(rate_hz=100)), endless_queue())
    recorder.take(1000)
    assert all(piece.static[:, 0].min() > 0 for piece in recorder.chunks(60))


def test_crossings_out_of_order_are_refused():
    recorder = Recorder(Bridge(example_site()), [Crossing(FORCES, entry_s=2), Crossing(FORCES, entry_s=1)])
    with pytest.raises(InputError, match="in order"):
        recorder.take(2048)
