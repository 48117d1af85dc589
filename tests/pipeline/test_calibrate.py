import json
from dataclasses import replace

import numpy as np
import pytest

import spanwise
from spanwise.errors import InputError
from spanwise.flags import Flag
from spanwise.pipeline.analyser import Analyser
from spanwise.pipeline.calibrate import calibrate, calibrate_from_traffic
from support.programs import ROOT
from support.textbook import GAUGES, SITE, Lorry, calibration, events, known_runs, record


def weigh(with_calibration, lorry, site=SITE):
    (event,) = events(record([lorry]))
    return Analyser(site, with_calibration).analyse(event)


def moved(site, channel_id, x_m):
    channels = [c.model_copy(update={"x_m": x_m}) if c.id == channel_id else c for c in site.channels]
    return site.model_copy(update={"channels": tuple(channels)})


def test_known_spacings_correct_a_badly_surveyed_detector():
    site = moved(SITE, "d1b", 9.2)
    (vehicle,) = weigh(calibrate(site, known_runs([1])), Lorry(), site).vehicles
    assert (vehicle.speed_kmh, vehicle.gvw_t) == pytest.approx((72, 40), rel=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"axle_loads_t": (13.0, 20.0, 18.0)}, "times what is listed"),
        ({"axle_spacings_m": (5.5, 1.35)}, "do not show the listed vehicle"),
        ({"lane": 7}, "no lane 7"),
    ],
)
def test_a_wrongly_listed_run_is_named(change, cause):
    runs = known_runs([1])
    with pytest.raises(InputError, match=f"run 1: .*{cause}"):
        calibrate(SITE, [runs[0], replace(runs[1], **change), runs[2], replace(runs[0], name="again")])


def test_one_wrong_run_among_many_is_left_out_and_named():
    runs = known_runs([1]) + known_runs([1]) + known_runs([1])
    runs[4] = replace(runs[4], name="typo", axle_loads_t=(16.0, 19.0, 18.0))
    made = calibrate(SITE, runs)
    assert made.notes[0].startswith("typo: left out") and len(made.runs) == 8
    assert weigh(made, Lorry()).vehicles[0].gvw_t == pytest.approx(40, rel=0.01)


def test_a_spoilt_run_is_left_out_and_named():
    runs = known_runs([1])
    runs[2].event.values[100:300, GAUGES] = np.nan
    assert "run 2: left out, because samples are missing" in calibrate(SITE, runs).notes


def test_traffic_in_a_lane_without_runs_is_never_weighed_with_confidence():
    partial = calibrate(SITE, known_runs([1]))
    assert "lane 2 is not calibrated" in partial.notes[0]
    result = weigh(partial, Lorry(lane=2))
    assert all(vehicle.flags for vehicle in result.vehicles) and (result.vehicles or result.flags)


def test_traffic_alone_gives_the_weights_up_to_the_reference():
    rng = np.random.default_rng(0)
    traffic = [
        Lorry(
            (6.5, *rng.uniform(5, 11, 4)),
            (rng.uniform(3, 4), rng.uniform(5, 7), 1.3, 1.3),
            1 + i % 2,
            60 + 2 * i,
        )
        for i in range(12)
    ]
    seen = [event for seed, lorry in enumerate(traffic) for event in events(record([lorry], seed=seed))]
    (vehicle,) = weigh(calibrate_from_traffic(SITE, seen), Lorry((5.0, 10.0), (4.5,), lane=2)).vehicles
    assert vehicle.gvw_t == pytest.approx(15, rel=0.02)
    assert vehicle.flags == (Flag.REFERENCE_SCALED,) and vehicle.selected
    with pytest.raises(InputError, match="record more traffic"):
        calibrate_from_traffic(SITE, seen[:7])


def test_a_saved_calibration_weighs_alike_and_keeps_its_id(tmp_path):
    spanwise.save_calibration(tmp_path / "cal.json", calibration())
    loaded = spanwise.load_calibration(tmp_path / "cal.json", SITE)
    assert loaded.id == calibration().id
    assert weigh(loaded, Lorry()).vehicles == weigh(calibration(), Lorry()).vehicles


@pytest.mark.parametrize(
    ("site", "cause"),
    [(SITE.model_copy(update={"id": "other"}), "not 'other'"), (moved(SITE, "s1", 5.0), "s1")],
)
def test_a_calibration_is_refused_for_a_site_it_was_not_made_for(site, cause):
    with pytest.raises(InputError, match=cause):
        Analyser(site, calibration())


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "not a calibration"), ("{}", "not a calibration"), ('{"format": 3}', "upgrade")],
)
def test_a_file_that_is_no_calibration_is_refused(tmp_path, content, cause):
    (tmp_path / "cal.json").write_text(content)
    with pytest.raises(InputError, match=f"cal.json: .*{cause}"):
        spanwise.load_calibration(tmp_path / "cal.json", SITE)


@pytest.mark.parametrize("name", ["detectors-1.json", "deck-2.json"])
def test_a_calibration_of_any_version_opens_whole_and_weighs(name):
    path = ROOT / "tests" / "formats" / "calibration" / name
    stored = spanwise.load_calibration(path, SITE)
    assert json.loads(path.read_text()).items() <= json.loads(stored.to_json()).items()
    assert weigh(stored, Lorry()).vehicles[0].gvw_t == pytest.approx(40, rel=0.01)
