"""The real commands on traffic that an independent finite-element program solved."""

import json

import numpy as np
import pytest

from support.programs import spanwise


@pytest.fixture(scope="module", params=["slab", "girder"])
def scored(request, data, tmp_path_factory):
    folder, scratch = data / "simulated" / request.param, tmp_path_factory.mktemp("known")
    site, calibration = folder / "site.toml", scratch / "cal.json"
    report = spanwise("calibrate", site, folder / "runs.csv", "--output", calibration, "--json")
    found = spanwise("analyze", site, folder / "traffic.csv.gz", "--calibration", calibration, "--json")
    truth, result = json.loads((folder / "truth.json").read_text()), json.loads(found.stdout)
    pairs = [
        (true, vehicle)
        for true in truth["vehicles"]
        for vehicle in result["vehicles"]
        if true["gvw_t"] >= 5
        and true["lane"] == vehicle["lane"]
        and abs(true["entry_s"] - vehicle["entry_s"]) < 0.25
    ]
    return truth, json.loads(report.stdout), result, pairs


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_every_lorry_is_found_once_with_its_axles(scored):
    _, _, result, pairs = scored
    assert len(pairs) == 110 == sum(vehicle["gvw_t"] >= 3.5 for vehicle in result["vehicles"])
    assert sum(len(t["axle_loads_t"]) != len(v["axle_loads_t"]) for t, v in pairs) <= 2
    assert rms([v["speed_kmh"] / t["speed_kmh"] - 1 for t, v in pairs]) < 0.01
    assert sum(bool(v["flags"]) for _, v in pairs) <= 5


def test_weights_are_right_and_their_intervals_honest(scored):
    _, report, result, pairs = scored
    assert (
        rms([v["gvw_t"] / t["gvw_t"] - 1 for t, v in pairs]) < {"slab": 0.03, "girder": 0.01}[result["site"]]
    )
    assert 0.9 <= np.mean([abs(v["gvw_t"] - t["gvw_t"]) <= v["gvw_uncertainty_t"] for t, v in pairs]) <= 0.995
    assert report["cost323_class"] in ("A(5)", "B+(7)", "B(10)")


def test_both_dafs_follow_the_truth(scored):
    truth, report, result, pairs = scored
    alone = [(t, v) for t, v in pairs if not t["shares_bridge"]]
    assert np.mean([v["daf"] - t["daf"] for t, v in alone]) == pytest.approx(0, abs=0.035)
    assert np.mean([v["daf_model"] - t["daf"] for t, v in alone]) == pytest.approx(0, abs=0.02)
    assert report["mode"]["frequency_hz"] == pytest.approx(truth["frequencies_hz"][0], rel=0.015)
    assert max(result["cutoff_hz"].values()) < truth["frequencies_hz"][0] and result["warnings"] == []
    selected = [vehicle["daf"] for vehicle in result["vehicles"] if vehicle["selected"]]
    assert result["daf_p"][0]["daf"] == pytest.approx(np.mean(selected))
    assert result["vehicles"][result["summary"]["highest"][0]["index"]]["daf"] == max(selected)
