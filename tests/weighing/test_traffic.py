"""The vehicles of real motorways on the closed-form beam: long, abreast, and with pulses of any height."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwise.flags import Flag
from spanwise.pipeline.analyser import Analyser
from spanwise.pipeline.calibrate import calibrate, calibrate_from_traffic
from spanwise.weighing.proposals.division import divide
from support.textbook import SITE, Lorry, events, known_runs, record, weigh

DETECTORS = SITE.columns("axle_detector")
AMERICAN = Lorry((5.5, 7.6, 7.6, 7.4, 7.4), (5.2, 1.3, 10.6, 1.25))
SHAPES = {
    "American": AMERICAN,
    "spread tandem": Lorry((5.5, 7.6, 7.6, 8.5, 8.5), (5.2, 1.3, 9.9, 3.1)),
    "B-double": Lorry((6.0, 8.0, 8.0, *[6.8] * 6), (3.9, 1.4, 6.0, 1.3, 1.3, 6.5, 1.3, 1.3)),
    "tag axle": Lorry((6.0, 11.5, 5.5), (4.7, 1.3)),
    "light trailer": Lorry((4.0, 6.5, 1.2, 1.2), (4.0, 5.2, 0.9)),
    "crane": Lorry((12.0,) * 5, (2.5, 1.65, 2.0, 1.65)),
}


def with_taller_steer_pulses(lorry, seed=0):
    values = record([lorry], seed=seed)
    steer = replace(lorry, loads_t=(0.25 * lorry.loads_t[0],), spacings_m=())
    values[:, DETECTORS] += (record([steer], noise=0) - record([], noise=0))[:, DETECTORS]
    return values


@pytest.mark.parametrize("speed_kmh", [30, 55, 90])
@pytest.mark.parametrize("name", SHAPES)
def test_a_long_or_uneven_lorry_is_one_vehicle_with_all_its_axles(name, speed_kmh):
    lorry = replace(SHAPES[name], speed_kmh=speed_kmh)
    (vehicle,) = weigh(record([lorry], 12))
    assert vehicle.axle_spacings_m == pytest.approx(lorry.spacings_m, abs=0.15)
    assert vehicle.gvw_t == pytest.approx(sum(lorry.loads_t), rel=0.02) and not vehicle.flags


@settings(max_examples=30)
@given(
    st.lists(st.sampled_from(list(SHAPES.values())), min_size=1, max_size=4),
    st.floats(15, 30),
    st.floats(0.9, 3),
)
def test_lorries_at_a_safe_distance_are_divided_where_they_end(lorries, speed_m_s, headway_s):
    loads_t = [load_t for lorry in lorries for load_t in lorry.loads_t]
    gaps_m = [gap_m for lorry in lorries for gap_m in (*lorry.spacings_m, 4 + headway_s * speed_m_s)][:-1]
    found = divide(loads_t, gaps_m, [speed_m_s] * len(loads_t))
    assert [len(axles) for axles in found] == [len(lorry.loads_t) for lorry in lorries]


def test_two_legal_lorries_abreast_are_no_certain_overload():
    class Overtaking(Lorry):
        def axles_x_m(self, times_s):
            return replace(AMERICAN, entry_s=3.03).axles_x_m(times_s)

    vehicles = weigh(record([Lorry(), Overtaking(AMERICAN.loads_t, AMERICAN.spacings_m, lane=2)]))
    assert {v.lane: v.gvw_t for v in vehicles} == pytest.approx({1: 40.0, 2: 35.5}, rel=0.03)
    assert not any(overload.certain for vehicle in vehicles for overload in vehicle.overloads)


def test_an_overload_is_certain_only_on_a_vehicle_without_doubt():
    heavy = Lorry((8.0, 14.0, 11.0, 11.0, 11.0))
    values = record([heavy])
    (sure,) = weigh(values)
    values[:, DETECTORS[0]] = 0
    (doubtful,) = weigh(values)
    assert sure.overloads[0].certain and not sure.flags
    assert doubtful.overloads and doubtful.flags and not any(one.certain for one in doubtful.overloads)


@pytest.mark.parametrize("gain", [0.35, 2.0])
def test_the_height_of_the_pulses_does_not_move_the_weight(gain):
    values = record([Lorry()])
    values[:, DETECTORS] *= gain
    (vehicle,) = weigh(values)
    assert len(vehicle.axle_loads_t) == 5 and vehicle.gvw_t == pytest.approx(40, rel=0.015)


def test_taller_steer_pulses_do_not_move_weights_that_are_learnt_from_traffic():
    rng = np.random.default_rng(0)
    traffic = [
        Lorry(
            (6.5, rng.uniform(5, 11), *[rng.uniform(3, 8)] * 3),
            (rng.uniform(3, 5), rng.uniform(5, 8), 1.3, 1.3),
            1,
            60 + 2 * i,
        )
        for i in range(14)
    ]
    seen = [
        event for seed, lorry in enumerate(traffic) for event in events(with_taller_steer_pulses(lorry, seed))
    ]
    (event,) = events(with_taller_steer_pulses(Lorry()))
    (vehicle,) = Analyser(SITE, calibrate_from_traffic(SITE, seen)).analyse(event).vehicles
    assert vehicle.gvw_t == pytest.approx(40, rel=0.03) and vehicle.flags == (Flag.REFERENCE_SCALED,)


@pytest.mark.parametrize("factor", [-1e-4, 1e3])
def test_detectors_may_have_any_size_and_sign(factor):
    def scaled(event):
        units = np.where(np.isin(np.arange(len(SITE.channels)), DETECTORS), factor, 1.0)
        return replace(event, values=event.values * units, noise=event.noise * np.abs(units))

    made = calibrate(SITE, [replace(run, event=scaled(run.event)) for run in known_runs()])
    (vehicle,) = Analyser(SITE, made).analyse(scaled(*events(record([AMERICAN])))).vehicles
    assert vehicle.axle_loads_t == pytest.approx(AMERICAN.loads_t, rel=0.05) and not vehicle.flags
