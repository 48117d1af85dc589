"""Weighing with axle detectors, against the closed-form beam."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwise.flags import Flag
from spanwise.weighing.moses import moses_loads
from support.textbook import GAUGES, RATE_HZ, SHARES, SITE, SPAN_M, Lorry, calibration, record, weigh

RIGID = Lorry((5.5, 10.0), (4.5,))
LAYOUTS = [(4.4,), (3.8, 1.3), (1.8, 3.2, 1.4), (3.6, 6.0, 1.3, 1.3), (3.2, 1.4, 1.4, 6.5, 1.4, 1.4, 1.4)]


def assert_weighed(vehicles, lorries, tolerance=0.02):
    assert len(vehicles) == len(lorries)
    for vehicle, lorry in zip(vehicles, lorries, strict=True):
        assert (vehicle.lane, vehicle.flags) == (lorry.lane, ())
        assert vehicle.gvw_t == pytest.approx(sum(lorry.loads_t), rel=tolerance)
        assert vehicle.axle_loads_t == pytest.approx(lorry.loads_t, rel=5 * tolerance)
        assert vehicle.axle_spacings_m == pytest.approx(lorry.spacings_m, abs=0.06)
        assert vehicle.speed_kmh == pytest.approx(lorry.speed_kmh, rel=0.01)
        assert vehicle.entry_s == pytest.approx(lorry.entry_s, abs=0.3 / lorry.speed_kmh)


def test_the_measured_lines_are_the_beams_triangles():
    lines = calibration().lines
    triangle = np.maximum(SPAN_M / 2 - np.abs(lines.grid_m - SPAN_M / 2), 0)
    for lane in (1, 2):
        np.testing.assert_allclose(lines.arrays[lane], np.outer(triangle, SHARES[lane]), atol=0.03)


@settings(max_examples=25)
@given(st.sampled_from(LAYOUTS), st.floats(15, 110), st.sampled_from([1, 2]), st.integers(0, 1000))
def test_any_lorry_is_weighed(spacings_m, speed_kmh, lane, seed):
    loads_t = tuple(np.random.default_rng(seed).uniform(5, 9, len(spacings_m) + 1))
    lorry = Lorry(loads_t, spacings_m, lane, speed_kmh)
    (vehicle,) = weigh(record([lorry], 14, seed=seed))
    assert_weighed([vehicle], [lorry])
    assert vehicle.daf_model == pytest.approx(1, abs=0.02) and not vehicle.shares_bridge


@pytest.mark.parametrize(
    "other", [replace(RIGID, lane=2, entry_s=3.2), replace(RIGID, entry_s=4.2), Lorry(lane=2, entry_s=3.01)]
)
def test_two_lorries_on_the_bridge_are_told_apart(other):
    vehicles = weigh(record([Lorry(), other]))
    assert_weighed(vehicles, [Lorry(), other])
    assert all(vehicle.shares_bridge for vehicle in vehicles)


def test_a_queue_is_divided_into_its_lorries():
    queue = [Lorry(), replace(RIGID, loads_t=(6.0, 9.0)), Lorry(), Lorry()]
    entries_s = accumulate([3.0, *((sum(lorry.spacings_m) + 10) / (10 / 3.6) for lorry in queue[:-1])])
    queue = [replace(lorry, speed_kmh=10, entry_s=s) for lorry, s in zip(queue, entries_s, strict=True)]
    vehicles = weigh(record(queue, 45))
    assert [len(vehicle.axle_loads_t) for vehicle in vehicles] == [5, 2, 5, 5]
    assert [v.gvw_t for v in vehicles] == pytest.approx([sum(lorry.loads_t) for lorry in queue], rel=0.02)


def test_a_lorry_astride_two_lanes_is_one_lorry():
    class Half(Lorry):
        def axles_x_m(self, times_s):
            return Lorry().axles_x_m(times_s)

    halves_t = tuple(load_t / 2 for load_t in Lorry().loads_t)
    (vehicle,) = weigh(record([Half(halves_t, lane=1), Half(halves_t, lane=2)]))
    assert vehicle.astride and vehicle.gvw_t == pytest.approx(40, rel=0.02)


@pytest.mark.parametrize(
    "path",
    [
        [(t, 4 * t + 0.75 * t * t) for t in np.linspace(-1, 8, 200)],
        [(-10, -50), (3.1, 15.5), (13.1, 15.5), (23.1, 65.5)],
    ],
    ids=["accelerating", "stopping beyond the detectors"],
)
def test_a_changing_speed_is_followed(path):
    class Unsteady(Lorry):
        def axles_x_m(self, times_s):
            return np.interp(times_s - 3, *np.transpose(path))[:, None] - np.cumsum([0, *self.spacings_m])

    (vehicle,) = weigh(record([Unsteady(RIGID.loads_t, RIGID.spacings_m)], 25))
    assert vehicle.flags == () and abs(vehicle.gvw_t - 15.5) < min(0.5, vehicle.gvw_uncertainty_t)


def test_an_axle_that_one_detector_misses_is_found():
    values = record([Lorry()])
    column = SITE.columns("axle_detector")[0]
    row = round((3 + (SITE.channels[column].x_m + 10.4) / 20) * RATE_HZ)
    values[row - 9 : row + 10, column] = np.linspace(values[row - 17, column], values[row + 17, column], 19)
    (vehicle,) = weigh(values)
    assert len(vehicle.axle_loads_t) == 5 and vehicle.gvw_t == pytest.approx(40, rel=0.03)


def test_a_pulse_that_one_detector_invents_is_no_confident_axle():
    values = record([RIGID])
    values[:, SITE.columns("axle_detector")[0]] += 5 * np.exp(
        -(((np.arange(2048) / RATE_HZ - 3.36) / 0.02) ** 2)
    )
    (vehicle,) = weigh(values)
    assert len(vehicle.axle_loads_t) == 2 or Flag.AXLES_UNCERTAIN in vehicle.flags
    assert vehicle.gvw_t == pytest.approx(15.5, rel=0.03)


def test_ringing_spoils_plain_moses_but_not_the_dynamic_solver():
    values = record([Lorry()])
    since_s = np.maximum(np.arange(len(values)) / RATE_HZ - 3, 0)
    values[:, GAUGES] += np.outer(30 * np.exp(-since_s) * np.sin(2 * np.pi * 7.1 * since_s), SHARES[1])
    errors_t = {
        solver: np.abs(np.subtract(weigh(values, solver)[0].axle_loads_t, Lorry().loads_t)).max()
        for solver in ("dynamic", "moses")
    }
    assert errors_t["dynamic"] < 0.45 < errors_t["moses"]


def test_plain_moses_is_exact_without_noise_and_reports_its_conditioning():
    responses = np.diag([4.0, 2.0, 0.5])
    loads_t, covariance, condition = moses_loads(responses, responses @ [7.0, 11.0, 8.0])
    assert loads_t == pytest.approx([7, 11, 8]) and condition == pytest.approx(8)
    assert covariance == pytest.approx(np.zeros((3, 3)))
    assert_weighed(weigh(record([RIGID]), "moses"), [RIGID])


def test_a_car_has_no_daf():
    (car,) = weigh(record([Lorry((0.9, 0.7), (2.7,))]))
    assert car.gvw_t == pytest.approx(1.6, rel=0.1)
    assert (car.own_cutoff_hz, car.daf_model, car.selected) == (None, None, False)


def test_a_lorry_above_120_kmh_is_weighed_but_not_selected():
    (vehicle,) = weigh(record([replace(RIGID, speed_kmh=130)]))
    assert vehicle.gvw_t == pytest.approx(15.5, rel=0.03) and not vehicle.selected


def test_a_lorry_cut_off_by_the_recordings_end_is_flagged():
    (vehicle,) = weigh(record([Lorry()], 3.75))
    assert Flag.INCOMPLETE in vehicle.flags
