"""A sensor fault gives a right weight or a flag, never a confident wrong one."""

import numpy as np
import pytest

from spanwise.flags import Flag
from spanwise.pipeline.analyser import Analyser
from support.textbook import GAUGES, RATE_HZ, SITE, Lorry, analyse, calibration, events, record

PEAK = round(3.8 * RATE_HZ)


def spoil(values, column, fault):
    own, zero = values[:, column], values[0, column]
    match fault:
        case "dead":
            own[:] = 0
        case "open":
            own[:] = np.random.default_rng(1).normal(zero, 0.1, len(own))
        case "stuck":
            own[PEAK - 100 :] = own[PEAK - 100]
        case "clipped":
            np.minimum(own, zero + 0.7 * (own.max() - zero), out=own)
        case "spiking":
            own[PEAK - 60 : PEAK + 60 : 23] += 300
        case "reversed":
            own *= -1
        case "missing":
            own[PEAK - 30 : PEAK + 30] = np.nan
        case "gain":
            own *= 0.6
    return values


@pytest.mark.parametrize("fault", ["dead", "open", "stuck", "clipped", "spiking", "reversed", "missing"])
def test_the_sound_gauges_weigh_without_the_faulty_one(fault):
    (result,) = analyse(spoil(record([Lorry()]), GAUGES[1], fault))
    (vehicle,) = result.vehicles
    assert result.faults == {"s2": {"open": "dead", "stuck": "erratic"}.get(fault, fault)}
    assert vehicle.flags == () and vehicle.gvw_t == pytest.approx(40, rel=0.02)
    assert vehicle.daf_model == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("columns", "fault", "flag"),
    [
        (GAUGES[:2], "clipped", Flag.SENSOR_FAULT),
        (GAUGES[1:2], "gain", Flag.SENSOR_FAULT),
        (GAUGES, "missing", Flag.MISSING_SAMPLES),
        (SITE.columns("axle_detector")[:1], "dead", Flag.SENSOR_FAULT),
        (SITE.columns("axle_detector")[:1], "open", Flag.SENSOR_FAULT),
        (SITE.columns("axle_detector"), "open", Flag.SENSOR_FAULT),
    ],
)
def test_what_cannot_be_weighed_around_is_flagged(columns, fault, flag):
    values = record([Lorry()])
    for column in columns:
        spoil(values, column, fault)
    (result,) = analyse(values)
    assert result.vehicles and all(flag in v.flags and not v.selected for v in result.vehicles)


def test_a_load_that_cannot_be_weighed_at_all_flags_its_event():
    values = record([Lorry()])
    for column in GAUGES:
        spoil(values, column, "reversed")
    (result,) = analyse(values)
    assert result.vehicles == () and Flag.SENSOR_FAULT in result.flags


@pytest.mark.parametrize("fault", ["dead", "open"])
@pytest.mark.parametrize("station", [0, 1])
def test_one_detector_and_the_gauges_still_weigh(fault, station):
    (result,) = analyse(spoil(record([Lorry()]), SITE.columns("axle_detector")[station], fault))
    (vehicle,) = result.vehicles
    assert list(result.faults.values()) == ["dead"]
    assert (vehicle.gvw_t, vehicle.speed_kmh) == pytest.approx((40, 72), rel=0.02)


def test_scattered_lost_samples_are_bridged_and_recorded():
    values = record([Lorry()])
    values[np.random.default_rng(0).random(len(values)) < 0.02] = np.nan
    (result,) = analyse(values)
    assert result.vehicles[0].gvw_t == pytest.approx(40, rel=0.01) and not result.vehicles[0].flags
    assert result.faults["s1"] == "missing"


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_sound_sensors_show_no_fault(noise):
    (result,) = analyse(np.round(record([Lorry()], noise=noise), 2))
    assert result.faults == {} and result.vehicles[0].gvw_t == pytest.approx(40, rel=0.02)


def test_an_event_that_raises_comes_back_flagged():
    (event,) = events(record([Lorry()]))
    broken = type(event)(**{**vars(event), "values": event.values[:, :2]})
    assert Analyser(SITE, calibration()).analyse(broken).flags == (Flag.ANALYSIS_FAILED,)
    assert Analyser(SITE, None).analyse(event).flags == (Flag.UNCALIBRATED,)
