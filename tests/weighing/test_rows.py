"""Weighing without detectors on a simple beam, whose influence lines are known triangles."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from spanwise import load_calibration
from spanwise.errors import InputError
from spanwise.flags import Flag
from spanwise.pipeline.analyser import Analyser
from spanwise.weighing.learning.known_runs import learn
from spanwise.weighing.model import DeckModel
from spanwise.weighing.types import BridgeMode, KnownRun
from spanwise.weighing.weigher import Weigher
from support.gauge_rows import (
    BEAM,
    RATE_HZ,
    ROWS_M,
    SHARING,
    SPAN_M,
    all_sound,
    clock,
    crossing,
    event_of,
    moment_lines,
    strains,
)
from support.programs import ROOT

TIPPER = (6.0, 9.0, 9.0), (4.2, 1.35)
CAR = (0.9, 0.7), (2.7,)
RIGID = (5.0, 11.0), (5.5,)
ARTIC = (7.0, 11.0, 8.0, 8.0, 8.0), (3.7, 5.6, 1.31, 1.31)
LOW_LOADER = (7.0, 8.0, 8.0, 9.0, 9.0, 9.0, 9.0, 9.0), (3.2, 1.35, 7.0, 1.4, 1.4, 1.4, 1.4)
ASTRIDE = np.tile([0.6, 1.2, 0.6], 3)


def known(lane, speed_m_s, sharing=None):
    event = event_of(crossing(*TIPPER, speed_m_s, lane, sharing))
    return KnownRun(f"lane {lane} at {speed_m_s}", event, lane if sharing is None else None, *TIPPER)


RUNS = [known(lane, speed_m_s) for lane in (1, 2) for speed_m_s in (8, 14, 21)]


@pytest.fixture(scope="module")
def learnt():
    return learn(BEAM, RUNS, BridgeMode(frequency_hz=9, damping_ratio=0.03)).model


@pytest.fixture(scope="module")
def weigh(learnt):
    weigher = Weigher(BEAM, learnt)
    return lambda values, **options: weigher.weigh(event_of(values, **options), all_sound(BEAM)).weighings


def assert_is(weighing, vehicle, lane=1, rel=0.03):
    assert (weighing.lane, weighing.flags) == (lane, frozenset())
    assert weighing.axle_spacings_m == pytest.approx(vehicle[1], abs=0.15)
    assert weighing.axle_loads_t == pytest.approx(vehicle[0], rel=2 * rel)
    assert weighing.gvw_t == pytest.approx(sum(vehicle[0]), rel=rel)
    assert abs(weighing.gvw_t - sum(vehicle[0])) < weighing.gvw_uncertainty_t


@pytest.mark.parametrize("lane", [1, 2])
def test_lines_are_the_beams_triangles_though_no_speed_or_time_was_given(learnt, lane):
    lines = learnt.lines
    true = moment_lines(lines.grid_m) * SHARING[lane]
    assert np.abs(lines.arrays[lane] - true).max() < 0.03 * true.max()


def test_a_held_out_run_is_weighed_without_itself():
    heavy = replace(RUNS[0], event=event_of(1.1 * crossing(*TIPPER, 8)))
    done = []
    held_out = learn(BEAM, [heavy, RUNS[1], RUNS[3]], progress=done.append).held_out
    assert held_out[0].gvw_t == pytest.approx(1.1 * 24, rel=0.01)
    assert held_out[1].gvw_t == pytest.approx(24 / 1.1, rel=0.01)
    assert held_out[2] is None
    assert done == sorted(done) and done[-1] == 1


def test_a_run_listed_in_the_wrong_lane_does_not_spoil_the_lines():
    made = learn(BEAM, [*RUNS, replace(known(2, 12), lane=1)])
    model, held_out = made.model, made.held_out
    assert "lane 2 at 12" in made.notes[0]
    true = moment_lines(model.lines.grid_m) * SHARING[1]
    assert np.abs(model.lines.arrays[1] - true).max() < 0.03 * true.max()
    assert held_out[-1].lane == 2


def test_calibration_refuses_what_it_cannot_learn_from():
    one_row = tuple(channel.model_copy(update={"x_m": 5.0}) for channel in BEAM.channels)
    with pytest.raises(InputError, match="fewer than two rows"):
        learn(BEAM.model_copy(update={"channels": one_row}), RUNS)
    with pytest.raises(InputError, match="within a lane"):
        learn(BEAM, [replace(RUNS[0], lane=None)])
    silent = replace(RUNS[0].event, values=0 * RUNS[0].event.values)
    with pytest.raises(InputError, match="lane 1 at 8: no strain gauge moves"):
        learn(BEAM, [replace(RUNS[0], event=silent)])
    with pytest.raises(InputError, match="do not give the same influence lines"):
        learn(BEAM, [RUNS[0], replace(RUNS[3], lane=1)])


def test_the_model_survives_json_and_checks_its_shapes(learnt):
    assert DeckModel.model_validate_json(learnt.model_dump_json()) == learnt
    with pytest.raises(ValidationError, match="same lanes, channels and positions"):
        DeckModel(**learnt.model_dump() | {"crawl": {1: [0.0], 2: [0.0]}})


@pytest.mark.parametrize("vehicle", [CAR, RIGID, ARTIC, LOW_LOADER], ids=lambda v: f"{sum(v[0]):g} t")
@pytest.mark.parametrize(("lane", "speed_m_s"), [(1, 1.5), (2, 27.0)])
def test_vehicles_unlike_the_calibration_lorry(weigh, vehicle, lane, speed_m_s):
    (found,) = weigh(crossing(*vehicle, speed_m_s, lane))
    assert_is(found, vehicle, lane)
    assert found.speed_m_s == pytest.approx(speed_m_s, rel=0.015)
    assert found.entry_s == pytest.approx(1, abs=0.2 / speed_m_s)
    assert found.exit_s == pytest.approx(1 + (SPAN_M + sum(vehicle[1])) / speed_m_s, abs=0.4 / speed_m_s)


@pytest.mark.parametrize("seed", range(6))
def test_random_lorries(weigh, seed):
    rng = np.random.default_rng(seed)
    groups = [1, *rng.integers(1, 4, rng.integers(1, 3))]
    loads_t = np.repeat(rng.uniform(4, 10, len(groups)), groups)
    spacings_m = np.concatenate([[rng.uniform(3, 6), *[rng.uniform(1.2, 1.5)] * (n - 1)] for n in groups[1:]])
    (found,) = weigh(crossing(loads_t, spacings_m, rng.uniform(8, 30)))
    assert_is(found, (loads_t, spacings_m))


def test_an_accelerating_lorry(weigh):
    times_s = clock(8)
    (found,) = weigh(strains(2 * times_s + 0.5 * times_s**2 - 4, *ARTIC))
    assert_is(found, ARTIC)


def test_a_lorry_that_stops_on_the_bridge(weigh):
    times_s = clock(42)
    speeds_m_s = np.interp(times_s, [2, 6, 31, 35], [4, 0, 0, 4])
    (found,) = weigh(strains(np.cumsum(speeds_m_s) / RATE_HZ - 7, *ARTIC))
    assert_is(found, ARTIC)
    assert found.exit_s - found.entry_s > 25


def test_ringing_is_not_taken_for_axles(weigh):
    values = crossing(*ARTIC, 22)
    since_s = (np.arange(len(values)) / RATE_HZ - 1.3).clip(0)
    ringing = 6 * np.sin(2 * np.pi * 9 * since_s) * np.exp(-1.7 * since_s)
    (found,) = weigh(values + np.outer(ringing, np.sin(np.pi * ROWS_M / SPAN_M)))
    assert found.axle_spacings_m == pytest.approx(ARTIC[1], abs=0.2)
    assert found.gvw_t == pytest.approx(42, rel=0.02)


@pytest.mark.parametrize(
    ("lane", "entry_s", "speed_m_s"), [(2, 1.2, 15.0), (1, 2.7, 23.0)], ids=["opposed", "nose to tail"]
)
def test_two_lorries_in_one_event(weigh, lane, entry_s, speed_m_s):
    times_s = clock(4.5)
    first, second = weigh(
        strains(20 * (times_s - 1), *ARTIC) + strains(speed_m_s * (times_s - entry_s), *RIGID, lane)
    )
    assert_is(first, ARTIC)
    assert_is(second, RIGID, lane)


def test_overtaking_is_weighed_side_by_side_and_flagged_as_against_the_lane(weigh):
    times_s = clock(3.5)
    overtaking = strains(24 * (times_s - 1.2), *RIGID, sharing=SHARING[2])
    first, second = weigh(strains(19 * (times_s - 1), *ARTIC) + overtaking)
    assert_is(first, ARTIC)
    assert (second.lane, second.flags) == (2, {Flag.LANE_UNCERTAIN})
    assert second.gvw_t == pytest.approx(16, rel=0.03)


def test_traffic_longer_than_a_window_is_weighed_once(weigh):
    times_s, vehicles = clock(17), [ARTIC, RIGID, TIPPER] * 2
    found = weigh(sum(strains(15 * (times_s - 1 - 2.5 * n), *vehicle) for n, vehicle in enumerate(vehicles)))
    for weighing, vehicle in zip(found, vehicles, strict=True):
        assert_is(weighing, vehicle)


def test_astride_is_flagged_until_it_is_calibrated(weigh):
    values = crossing(*ARTIC, 18, 2, ASTRIDE)
    assert all(weighing.flags for weighing in weigh(values))
    model = learn(BEAM, [RUNS[0], RUNS[3], known(1, 12, ASTRIDE), known(2, 12, ASTRIDE)]).model
    (found,) = Weigher(BEAM, model).weigh(event_of(values), all_sound(BEAM)).weighings
    assert found.astride
    assert_is(found, ARTIC, lane=2)


def test_masked_gauges_are_ignored_and_still_get_their_static_response(learnt):
    values = crossing(*ARTIC, 20)
    spoilt, sound = values.copy(), all_sound(BEAM)
    spoilt[:, [0, 4]], sound[[0, 4]] = 500.0, False
    weigher = Weigher(BEAM, learnt)
    fit = weigher.weigh(event_of(spoilt), sound)
    assert_is(*fit.weighings, ARTIC)
    assert np.abs(fit.static - values).max() < 0.03 * values.max()
    one_row = weigher.weigh(event_of(values), ROWS_M == 5.0).weighings
    assert one_row and all(Flag.SPEED_UNCERTAIN in weighing.flags for weighing in one_row)
    assert weigher.weigh(event_of(values), ~all_sound(BEAM)).weighings == ()


def test_moses_is_plain_least_squares_on_the_summed_gauges(learnt):
    event = event_of(crossing(*RIGID, 20))
    fit = Weigher(BEAM, learnt, "moses").weigh(event, all_sound(BEAM))
    (found,) = fit.weighings
    travel_m = 20 * (np.arange(len(event.values)) / RATE_HZ - 1)
    design = np.stack([strains(travel_m, unit, RIGID[1]).sum(axis=1) for unit in np.eye(2)], axis=1)
    assert_is(found, RIGID)
    assert found.condition_number == pytest.approx(np.linalg.cond(design), rel=0.03)


def test_a_crossing_that_is_cut_off_is_flagged(weigh):
    values = crossing(*ARTIC, 10)
    for found in (weigh(values[300:]), weigh(values[:450]), weigh(values[195:], start_index=0)):
        assert found and all(Flag.INCOMPLETE in weighing.flags for weighing in found)


def test_the_tail_of_an_earlier_crossing_is_no_vehicle(weigh):
    values = crossing(*RIGID, 20)
    fading = 8 * np.exp(-20 * np.arange(len(values)) / RATE_HZ)
    (found,) = weigh(values + np.outer(fading, SHARING[1] * ROWS_M / SPAN_M))
    assert_is(found, RIGID)


def test_what_is_no_crossing_gives_no_confident_weight(weigh):
    values = crossing(*ARTIC, 10)
    assert weigh(0 * values) == ()
    for odd in (-values, np.tile(values[400], (600, 1)), values[400:410], values * np.tile([1, -1, 1], 3)):
        assert all(weighing.flags for weighing in weigh(odd))


def test_a_version_1_calibration_opens_whole_and_weighs():
    path = ROOT / "tests" / "formats" / "calibration" / "rows-1.json"
    stored = load_calibration(path, BEAM)
    assert json.loads(path.read_text()).items() <= json.loads(stored.to_json()).items()
    (vehicle,) = Analyser(BEAM, stored).analyse(event_of(crossing(*ARTIC, 18, 1))).vehicles
    assert vehicle.gvw_t == pytest.approx(sum(ARTIC[0]), rel=0.03)
