"""The routes over what the real pipeline found and the real store kept."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from pytest import approx

from spanwise.offline.analysis import analyze
from spanwise.recordings.writer import write_recording
from spanwise.store.database import open_database
from spanwise.weighing.calibration import Calibration
from support import traffic
from support.analysed import add_analysed
from support.api import every_item, get, problem, serving

SITE = "/api/v1/sites/north"
DURATION_S = 240


@pytest.fixture(scope="module")
def north(tmp_path_factory):
    folder = tmp_path_factory.mktemp("north")
    with open_database(folder) as database:
        add_analysed(database, DURATION_S)
        with serving(database, folder) as client:
            yield client


def test_daf_is_what_analyze_gives(north, tmp_path):
    write_recording(tmp_path / "traffic.csv", traffic.SITE, [traffic.samples(DURATION_S)])
    analysis = analyze(traffic.SITE, tmp_path / "traffic.csv", traffic.calibration())
    report = get(north, f"{SITE}/daf")
    assert report["cutoff_hz"] == approx({str(lane): hz for lane, hz in analysis.cutoff_hz.items()}, rel=1e-4)
    for name, curve in (("daf_p", analysis.daf_p), ("daf_model_p", analysis.daf_model_p)):
        assert report[name] == [approx(asdict(point), rel=1e-3) for point in curve.points] != []
    lanes = get(north, f"{SITE}/cutoffs")["lanes"]
    for lane, steps in analysis.convergence.items():
        assert lanes[str(lane)]["convergence"] == [approx(asdict(step), abs=1e-3) for step in steps]


def test_a_vehicles_traces_give_its_daf(north):
    [listed] = get(north, f"{SITE}/vehicles", selected=True, limit=1)["items"]
    traces = get(north, f"{SITE}/vehicles/{listed['id']}")["traces"]
    on = slice(*traces["on_rows"])
    measured, fitted, filtered = (max(traces[name][on]) for name in ("measured", "fitted", "filtered"))
    assert measured / filtered == approx(listed["daf"], rel=1e-3)
    assert measured / fitted == approx(listed["daf_model"], rel=0.03)
    assert traces["time_s"][on.start] == 0 and len(traces["time_s"]) == len(traces["measured"])


def test_events_lead_to_their_vehicles_and_signals(north):
    vehicles = every_item(north, f"{SITE}/vehicles")
    events = every_item(north, f"{SITE}/events", limit=7)
    assert sum(event["vehicle_count"] for event in events) == len(vehicles)
    heavy = {vehicle["event_id"] for vehicle in vehicles if vehicle["gvw_t"] >= 20 and vehicle["lane"] == 1}
    assert (
        {event["id"] for event in every_item(north, f"{SITE}/events", min_gvw_t=20, lane=1)} == heavy != set()
    )
    assert every_item(north, f"{SITE}/events", flagged=False) == [
        event for event in events if not event["flags"]
    ]
    assert every_item(north, f"{SITE}/events", flag="analysis_failed") == []

    path = f"{SITE}/events/{vehicles[0]['event_id']}"
    assert vehicles[0] in get(north, path)["vehicles"]
    channels = get(north, f"{path}/signals")["channels"]
    assert [each["channel"] for each in channels] == [channel.id for channel in traffic.SITE.channels]
    assert np.ptp(channels[0]["values"]) > 0
    problem(north.get(f"{SITE}/events/999999"), 404)


def test_sites_and_calibrations_with_their_history(api):
    first = traffic.calibration()
    second = Calibration.from_json(json.dumps(json.loads(first.to_json()) | {"span_m": 11.5}))
    body = {"site": traffic.SITE.model_dump(mode="json"), "calibration": json.loads(first.to_json())}
    misspelt = json.loads(json.dumps(body["site"]).replace("microstrain", "microstain"))
    assert "did you mean" in problem(api.post("/api/v1/sites", json={"site": misspelt}), 422)
    assert api.post("/api/v1/sites", json=body).json()["calibration_id"] == first.id
    api.post(f"{SITE}/calibrations", json=json.loads(second.to_json())).raise_for_status()
    assert get(api, SITE)["calibration_id"] == second.id
    api.post(f"{SITE}/calibrations/{first.id}/use").raise_for_status()

    listed = get(api, f"{SITE}/calibrations")
    assert [(each["id"], each["in_force"]) for each in listed["items"]] == [
        (first.id, True),
        (second.id, False),
    ]
    assert [term["calibration_id"] for term in listed["history"]] == [first.id, second.id, first.id]
    assert listed["items"][0]["summary"]["cost323_class"] == first.cost323_class
    assert listed["history"][0]["until_time"] == listed["history"][1]["since_time"]
    assert Calibration.from_json(api.get(f"{SITE}/calibrations/{second.id}").text).id == second.id
    wrong_site = api.post("/api/v1/sites/bridge/calibrations", json=body["calibration"])
    assert "is for site 'north'" in problem(wrong_site, 422)
