"""Vehicles on a deck, against closed forms, the beam, another integrator and another program's decks."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.signal import csd, find_peaks, welch

from spanwise.errors import InputError
from spanwise.recordings.reader import open_recording
from spanwise.recordings.run_list import read_run_list
from spanwise.recordings.site_file import load_site
from spanwise.simulation import road, vehicles
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.examples import example_site
from spanwise.simulation.fleet import CAR, FIVE_AXLE, TWO_AXLE
from spanwise.simulation.recorder import Recorder, record
from spanwise.simulation.scenario import PERFECT_SENSORS, Scenario
from spanwise.simulation.vehicles import RoadVehicle
from spanwise.simulation.wheels import TYRES
from spanwise.site import Channel, Lane, Site

G, E = 9.80665, 34.5e9
AXLE = RoadVehicle((10.0,), (), "forces", tyres=("single",))
FORCES = replace(FIVE_AXLE, model="forces")


def gauged(span_m, *places_m):
    channels = [
        Channel(id=f"g{n}", kind="strain", unit="microstrain", x_m=x_m, y_m=y_m)
        for n, (x_m, y_m) in enumerate(places_m)
    ]
    lanes = (Lane(id=1, direction="forward"),)
    return Site(id="own", spans_m=(span_m,), sample_rate_hz=400, lanes=lanes, channels=channels)


def deck_bridge(site, surface=None, history=None, **structure):
    tables = {"structure": structure, "surface": surface or {}, "history": history or {}}
    return Bridge(site, Scenario(**tables, sensors=PERFECT_SENSORS))


@cache
def girders():
    return deck_bridge(example_site(rate_hz=400), deck="girders")


@cache
def skew_slab():
    return deck_bridge(example_site("rows", (8.0,), rate_hz=200), deck="slab", skew_deg=30)


@pytest.mark.parametrize("tyre", ["car", "single", "dual"])
def test_the_peak_under_a_wheel_is_that_of_naviers_series(tyre):
    """The slab is so wide that it does not matter how its edges are held."""
    span_m, width_m, (tread_m, track_m) = 4.0, 24.0, TYRES[tyre]
    site = gauged(span_m, (1.7, 0.9))
    bridge = deck_bridge(site, deck="slab", slab_thickness_m=0.25, edges_y_m=(-12, 12), modes=1)
    ours = record(bridge, [Crossing(replace(AXLE, tyres=(tyre,)), speed_kmh=72, entry_s=0)], 0.2).static[:, 0]

    a, b = np.pi * np.arange(1, 200)[:, None] / span_m, np.pi * np.arange(1, 1200) / width_m
    patch = np.sinc(a * 0.7 / (2 * np.pi)) * np.sinc(b * (tread_m + 0.45) / (2 * np.pi))
    across = 2 * np.sin(b * 12) * np.cos(b * track_m / 2) * np.sin(b * 12.9)
    curvatures = (patch * across * a**2 * np.sin(a * 1.7) / (a**2 + b**2) ** 2).sum(axis=1)
    rigidity_n_m = E * 0.25**3 / (12 * (1 - 0.2**2))
    scale = 1e6 * 0.125 * 4 * 5000 * G / (span_m * width_m * rigidity_n_m)
    exact = scale * curvatures @ np.sin(a * np.arange(80) / 20)
    assert np.abs(ours - exact).max() < 0.01 * exact.max()


def test_a_long_narrow_deck_vibrates_as_the_beam_does():
    site, smooth = gauged(40.0, (20.0, 1.0)), {"road_class": "smooth"}
    section = {"second_moment_m4": 2.0, "mass_kg_m": 9000, "gauge_depth_m": 1.0, "girders_y_m": (-1, 1)}
    beam, deck = (
        record(deck_bridge(site, smooth, deck=kind, **section), [Crossing(FIVE_AXLE, speed_kmh=110)])
        for kind in ("beam", "girders")
    )
    assert np.abs(deck.values - beam.values).max() < 0.005 * beam.values.max()
    assert deck.vehicles[0].daf == pytest.approx(beam.vehicles[0].daf, abs=0.002)


def test_a_rolling_lorry_matches_its_equations():
    """Wheel by wheel, on a deck too stiff to move."""
    site = gauged(10.0, (5.0, 0.0))
    surface = {"road_class": "B", "joint_step_mm": 6}
    bridge = deck_bridge(
        site.model_copy(update={"sample_rate_hz": 1000}), surface, deck="slab", slab_thickness_m=2, modes=1
    )
    passage = bridge.drive(Crossing(TWO_AXLE, speed_kmh=72, entry_s=2.0))
    sprung_kg, omega = np.array([6200.0, 10_900.0]) - 750, 2 * np.pi * TWO_AXLE.bounce_hz
    sides = np.array([[-1.0], [1.0]])
    tracks_y_m = sides * [1.03, 0.91]

    def tyres_n(time_s, state):
        x_m = np.tile(20 * (time_s - 2) - np.array([0, 4.8]), (2, 1))
        road_m = bridge._pavement.height_m(x_m, tracks_y_m) * np.sin(np.pi * min(time_s / 2, 0.5)) ** 2
        road_m += 0.006 * np.clip(np.minimum(x_m, 10 - x_m) / 0.25 + 0.5, 0, 1)
        return 375 * (2 * np.pi * 10.5) ** 2 * (state[3:5] + sides * state[5:7] + road_m)

    def rates(time_s, state):
        """The body's two ends and its roll, then each axle's hop and tramp."""
        tyres, moving = tyres_n(time_s, state), omega**2 * state[:7] + 0.4 * omega * state[7:]
        lifts_n = sprung_kg * (moving[:2] - moving[3:5])
        rights_n = vehicles.ROLL_STIFFNESS * sprung_kg * (moving[2] - moving[5:7])
        return [
            *state[7:],
            *-lifts_n / sprung_kg,
            -rights_n.sum() / (vehicles.BODY_ROLL_INERTIA * sprung_kg.sum()),
            *(lifts_n - tyres.sum(axis=0)) / 750,
            *(rights_n - (sides * tyres).sum(axis=0)) / (vehicles.AXLE_ROLL_INERTIA * 750),
        ]

    times_s = np.array(passage.steps) * bridge.step_s
    states = solve_ivp(rates, (0, times_s[-1]), np.zeros(14), t_eval=times_s, rtol=1e-5, atol=1e-8).y
    exact_n = np.array([tyres_n(*at).ravel() for at in zip(times_s, states.T, strict=True)])
    assert np.std(passage.forces_n - passage.weights_n - exact_n) < 0.005 * np.std(exact_n)
    assert np.std(exact_n[:, :2] - exact_n[:, 2:]) > 0.3 * np.std(exact_n)


def test_braking_moves_load_forwards_by_the_lever_rule():
    bridge = deck_bridge(gauged(10.0, (5.0, 0.0)), {"road_class": "smooth"}, deck="slab", modes=1)
    passage = bridge.drive(Crossing(TWO_AXLE, speed_kmh=36, later_speeds=((4.0, 7.2),)))
    gains_n = (passage.forces_n - passage.weights_n)[200:].mean(axis=0).reshape(2, 2).sum(axis=0)
    np.testing.assert_allclose(gains_n, np.array([1, -1]) * 17_100 * 2.0 * 1.5 / 4.8, rtol=0.03)


def test_tracks_have_the_iso_spectrum_and_are_alike_only_in_long_waves():
    pavement = road.Pavement("B", (-2, 2), np.random.default_rng(3))
    x_m = road.STEP_M * np.arange(road.PAVEMENT_POINTS)
    tracks_m = pavement.height_m(*np.meshgrid(x_m, np.linspace(-2, 2, 21)))
    cycles_m, own = welch(tracks_m, 1 / road.STEP_M, nperseg=4096)
    _, shared = csd(tracks_m[:-5], tracks_m[5:], 1 / road.STEP_M, nperseg=4096)
    for low, high in [(0.05, 0.15), (0.2, 0.4), (1.0, 2.5)]:
        band = (cycles_m > low) & (cycles_m < high)
        assert np.mean(own[:, band] * (cycles_m[band] / 0.1) ** 2) == pytest.approx(64e-6, rel=0.1)
        alike = np.mean(shared[:, band].real.mean(axis=0) / own[:, band].mean(axis=0))
        assert alike == pytest.approx(np.exp(-road.TRACK_DECAY * cycles_m[band]).mean(), abs=0.08)


def test_a_skew_deck_looks_the_same_from_either_end():
    one, other = (
        record(skew_slab(), [Crossing(FORCES, lane, offset_m=offset_m)]).static[:, :12]
        for lane, offset_m in ((1, 0.3), (2, -0.3))
    )
    np.testing.assert_allclose(other, one[:, ::-1], atol=1e-4 * one.max())


def test_on_a_skew_deck_the_first_wheel_arrives_before_the_middle_of_its_axle():
    static = record(skew_slab(), [Crossing(AXLE, speed_kmh=3.6)]).static[:, 0]
    first, *_, last = np.flatnonzero(static) / 200
    lead_s = 1.03 * np.tan(np.radians(30))
    assert (first, last) == pytest.approx((3 - lead_s, 11 + lead_s), abs=0.01)


def test_detectors_between_girders_see_each_axle_and_where_it_runs():
    lorry = RoadVehicle((6.0, 9.0, 9.0), (4.0, 1.35), "forces")
    detector = record(girders(), [Crossing(lorry, speed_kmh=72)]).static[:, 4]
    peaks_s = find_peaks(detector, prominence=2)[0] / 400
    np.testing.assert_allclose(peaks_s, 3 + (5.5 + lorry.behind_m) / 20, atol=0.005)
    over_girders, between = (
        record(girders(), [Crossing(AXLE, offset_m=offset_m)]).static[:, 4].max()
        for offset_m in (-0.45, 0.55)
    )
    assert between > 3 * over_girders


def test_a_lane_change_carries_the_load_across():
    path = ((7.0, 0.0), (8.0, 3.5))
    moved, stays, beside = (
        record(girders(), [Crossing(AXLE, speed_kmh=36, entry_s=0, **where)], 2)
        for where in ({"later_offsets": path}, {}, {"offset_m": 3.5})
    )
    np.testing.assert_allclose(moved.static[:280], stays.static[:280], atol=1e-9)
    np.testing.assert_allclose(moved.static[320:], beside.static[320:], atol=1e-9)
    assert moved.vehicles[0].sideways_m == 3.5
    with pytest.raises(InputError, match="simulate a deck"):
        Bridge(example_site()).drive(Crossing(AXLE, later_offsets=path))


@cache
def eventful():
    history = {
        "temperatures_c": [(0, 0), (4, 30)],
        "crack": {"x_m": 4, "y_m": -1, "from_s": 0.8},
        "faults": [{"channel": "a1", "kind": "spikes"}],
    }
    scenario = Scenario(
        structure={"deck": "slab", "skew_deg": -25}, sensors={"low_pass_hz": 30}, history=history
    )
    return Bridge(example_site("rows", (8.0,), rate_hz=200), scenario)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 200), min_size=1, max_size=6))
def test_any_chunking_gives_the_same_samples_on_a_deck_with_a_history(sizes):
    crossings = [Crossing(TWO_AXLE, 1, entry_s=0.5), Crossing(CAR, 2, 20, entry_s=1.0)]
    whole = Recorder(eventful(), crossings).take(sum(sizes) + 700)
    recorder = Recorder(eventful(), crossings)
    pieces = [recorder.take(rows) for rows in [*sizes, 700]]
    np.testing.assert_allclose(np.concatenate([piece.values for piece in pieces]), whole.values, atol=1e-8)
    dafs = [vehicle.daf for piece in pieces for vehicle in piece.vehicles]
    assert dafs == pytest.approx([vehicle.daf for vehicle in whole.vehicles])


def test_a_cracked_girder_strains_more_and_sheds_load_from_then_on():
    site = gauged(12.0, (6.0, -1.1), (6.0, 1.1), (3.0, -1.1))
    bridge = deck_bridge(
        site, history={"crack": {"x_m": 6, "y_m": -1.1, "from_s": 5}}, deck="girders", modes=2
    )
    static = record(bridge, [Crossing(FORCES, entry_s=1), Crossing(FORCES, entry_s=6)], 10).static
    cracked, neighbour, further_along = static[2000:].max(axis=0) / static[:2000].max(axis=0)
    assert 1.2 < cracked < 1 / 0.7
    assert further_along < 1 < neighbour
    before_hz, after_hz = (bridge.condition_at(time_s).layout.modes.frequencies_hz[0] for time_s in (0, 6))
    assert 0.95 < after_hz / before_hz < 0.99


def test_girders_go_over_the_gauges_and_give_the_section_asked_for():
    site = gauged(20.0, (10, -3.0), (10, -0.5), (10, 4.5))
    plate = deck_bridge(site, deck="girders", second_moment_m4=1.2, modes=1).plate
    assert plate.webs.y_m == (-3.0, -0.5, 2.0, 4.5)
    assert plate.second_moment_m4 == pytest.approx(1.2)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"structure": {"deck": "slab", "second_moment_m4": 1}}, "set slab_thickness_m"),
        ({"structure": {"deck": "girders", "second_moment_m4": 0.001}}, "for girders under this slab"),
        ({"structure": {"deck": "slab", "edges_y_m": (0, 5)}}, "widen it"),
        ({"structure": {"deck": "slab"}, "history": {"crack": {"x_m": 5, "y_m": 30}}}, "off the deck"),
        ({"structure": {"deck": "slab"}, "history": {"crack": {"x_m": 50, "y_m": 0}}}, "off the bridge"),
        ({"history": {"crack": {"x_m": 5, "y_m": 0}}}, "does not apply to a beam"),
        ({"history": {"faults": [{"channel": "x", "kind": "dead"}]}}, "use one of g0"),
        ({"traffic": {"queues": [{"lane": 4}]}}, "no lane 4"),
        ({"sensors": {"low_pass_hz": 200}}, "below half"),
    ],
)
def test_a_scenario_that_does_not_fit_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        Bridge(gauged(10.0, (5.0, 0.0)), Scenario(**tables))


def test_sensors_too_scattered_to_mesh_are_refused():
    site = gauged(100.0, *((0.39 * n, 0.3 * n - 37) for n in range(250)))
    with pytest.raises(InputError, match="fewer places"):
        deck_bridge(site, deck="girders")


# Their sections are not stated. These ordinary ones were picked from a few trials, so only ratios count.
OTHER_DECKS = {
    "frame": {
        "deck": "slab",
        "skew_deg": 15,
        "slab_thickness_m": 0.5,
        "end_restraint": 8,
        "edges_y_m": (-5.25, 5.25),
    },
    "tbeam": {"deck": "girders", "slab_thickness_m": 0.2, "torsion_ratio": 0.02},
    "twin": {"deck": "girders", "skew_deg": 10, "slab_thickness_m": 0.22, "torsion_ratio": 0.002},
}


@pytest.mark.parametrize("name", OTHER_DECKS)
def test_frequencies_and_a_crawl_are_like_another_programs(data, name):
    folder = data / "decks" / name
    site = load_site(folder / "site.toml")
    bridge = deck_bridge(site, modes=4, **OTHER_DECKS[name])
    theirs_hz = np.array(json.loads((folder / "truth.json").read_text())["frequencies_hz"])
    ours_hz = bridge.modes.frequencies_hz
    np.testing.assert_allclose(ours_hz / ours_hz[0], theirs_hz / theirs_hz[0], rtol=0.06)

    row = [column for column in site.columns("strain") if site.channels[column].id.startswith("a")]
    shapes, shares = [], []
    for crawl in read_run_list(folder / "runs.csv")[-4:]:
        theirs = open_recording(crawl.path, site).read()[:, row]
        lorry = RoadVehicle(crawl.axle_loads_t, crawl.axle_spacings_m, "forces")
        our_shape, our_shares = _outline(record(bridge, [Crossing(lorry, crawl.lane)]).static[:, row])
        their_shape, their_shares = _outline(theirs - theirs[:100].mean(axis=0))
        shapes.append(our_shape - their_shape)
        shares.append((our_shares - their_shares)[:: 1 if crawl.lane == 1 else -1])
    # Their paths across the lane and their gains are unknown, so the four crawls are averaged.
    assert np.abs(np.mean(shapes, axis=0)).max() < 0.06
    assert np.abs(np.mean(shares, axis=0)).max() < 0.06


def _outline(values):
    """The sum's shape between where it passes a third of its peak, and each gauge's part of that peak."""
    total = values.sum(axis=1)
    first, *_, last = np.flatnonzero(total > total.max() / 3)
    shape = np.interp(np.linspace(first, last, 100), np.arange(len(total)), total)
    return shape / total.max(), values[total.argmax()] / total.max()
