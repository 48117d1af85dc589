"""Uploads, calibration from stored crossings, and reprocessing."""

import gzip
import socket
from datetime import timedelta
from functools import cache
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from sqlalchemy import delete

from spanwise.operations.jobs import reprocess, staging, upload
from spanwise.operations.jobs.queue import Superseded, next_jobs
from spanwise.operations.jobs.runner import Runner
from spanwise.recordings.replay import stream_channels
from spanwise.recordings.writer import write_recording
from spanwise.simulation.recorder import record
from spanwise.simulation.traffic import calibration_runs
from spanwise.store import schema
from spanwise.store.columns import from_ns
from spanwise.store.database import DatabaseUnavailable
from spanwise.store.modes import recent_mode
from spanwise.weighing.calibration import Calibration
from spanwise.weighing.types import BridgeMode
from spanwise_edge.stream import Stream
from support import traffic
from support.api import bearer, get, problem
from support.operations import only_postgresql, only_sqlite
from support.rig import assert_same_vehicles
from support.stock import add_rows, window_row

SITE = "/api/v1/sites/north"
START = from_ns(traffic.START_NS)
DURATION_S = 120


@cache
def csv():
    with TemporaryDirectory() as folder:
        write_recording(path := Path(folder) / "traffic.csv", traffic.SITE, [traffic.samples(DURATION_S)])
        return path.read_bytes()


def send(api, content, **query):
    return api.post(f"{SITE}/recordings", content=content, params={"start": START.isoformat(), **query})


def step(rig):
    """One step by a runner that has just started."""
    runner = Runner(rig.database, rig.roster, lambda stream: rig.analysis.look_at(stream))
    runner.follow_uploads()
    runner.step()


def finish(rig, api, answer):
    assert answer.status_code == 202, answer.text
    for _ in range(200):
        step(rig)
        rig.wait(0)
        job = get(api, f"{SITE}/jobs/{answer.json()['id']}")
        if job["state"] in ("done", "failed", "cancelled"):
            return job
    raise AssertionError(job)


def test_an_upload_gives_the_vehicles_of_its_file_once(rig, api, tmp_path):
    answer = send(api, csv())
    rig.restart()
    job = finish(rig, api, answer)
    stored = rig.vehicles()
    assert_same_vehicles(stored, traffic.undisturbed(DURATION_S), tolerance=1e-3)
    assert (job["progress"], job["result"]["vehicles"], job["result"]["notes"]) == (1, len(stored), [])

    again = finish(rig, api, send(api, gzip.compress(csv(), 1), start="2020-01-01T00:00:00Z"))
    assert again["result"]["is_repeat"]
    assert rig.vehicles() == stored
    assert list((tmp_path / "uploads").iterdir()) == []


@only_sqlite
def test_an_upload_that_was_cut_short_is_completed_by_the_next(rig, api, monkeypatch):
    store = upload._store

    def fail_at_the_second(database, batch):
        if batch[0].sequence:
            raise DatabaseUnavailable("down")
        return store(database, batch)

    with monkeypatch.context() as patch:
        patch.setattr(upload, "_store", fail_at_the_second)
        problem(send(api, csv()), 503)
    rig.wait(100)
    rig.wait(100)
    assert rig.vehicles()
    assert finish(rig, api, send(api, csv()))["result"]["notes"] == []
    assert_same_vehicles(rig.vehicles(), traffic.undisturbed(DURATION_S), tolerance=1e-3)


@only_postgresql
def test_an_upload_fills_only_the_time_that_the_live_data_lack(rig, api):
    site, expected = traffic.SITE, traffic.undisturbed(DURATION_S)
    before, after = max(pairwise(expected), key=lambda pair: pair[1].entry_s - pair[0].exit_s)
    cut_s = round((before.exit_s + after.entry_s) / 2)
    live = Stream(site.id, stream_channels(site), site.sample_rate_hz, traffic.START_NS)
    rig.send([*live.feed(traffic.samples(DURATION_S)[: round(cut_s * site.sample_rate_hz)]), *live.finish()])
    (note,) = finish(rig, api, send(api, csv()))["result"]["notes"]
    assert note.startswith(f"{cut_s}.0 s are left out")
    assert_same_vehicles(rig.vehicles(), expected, tolerance=0.02)
    assert "count twice" in problem(send(api, b"\n".join(csv().splitlines()[:5000]) + b"\n"), 422)


@only_sqlite
def test_a_bad_upload_is_refused_in_the_callers_words_and_stores_nothing(rig, api, tmp_path):
    lines = csv().splitlines(keepends=True)[:2000]
    short = b"".join(lines)
    assert "`start`" in problem(api.post(f"{SITE}/recordings", content=short), 422)
    assert "future" in problem(send(api, short, start="2150-01-01T00:00:00Z"), 422)
    assert "bare number" in problem(send(api, short, start="20250601"), 422)
    for local in ("2025-06-01T08:00:00", "2025-06-01"):
        assert "start has no zone" in problem(send(api, short, start=local, timezone="Europe/Oslo"), 422)
    assert "`timezone`" in problem(send(api, short, timezone="Nowhere/Land"), 422)
    assert problem(send(api, b"", name="a.csv"), 422).startswith("a.csv: the file is empty")
    for content in (b"time,other\n0,1\n1,2\n", gzip.compress(short)[:-500], bytes(range(256))):
        assert str(tmp_path) not in problem(send(api, content), 422)
    assert "not a form" in problem(api.post(f"{SITE}/recordings", files={"file": short}), 415)
    with socket.create_connection(("127.0.0.1", api.base_url.port), 30) as client:
        head = f"POST {SITE}/recordings HTTP/1.1\r\nHost: localhost\r\nContent-Length: {2**30 + 1}\r\n\r\n"
        client.sendall(head.encode())
        assert client.recv(12).endswith(b"413")
    api.headers.update(bearer(rig.database, "reader", "read"))
    problem(send(api, short), 403)
    assert rig.rows("streams") == rig.rows("jobs") == []


def drive_known_lorries(rig):
    """Their crossings as a request names them."""
    site, runs = traffic.SITE, list(calibration_runs(traffic.bridge(), repeats=2))
    for number, run in enumerate(runs):
        stream = Stream(
            site.id, stream_channels(site), site.sample_rate_hz, traffic.START_NS - (99 - number) * 10**11
        )
        rig.send([*stream.feed(record(traffic.bridge(), [run], seed=number).values), *stream.finish()])
    return [
        {"event_id": event.id, "lane": run.lane}
        | {
            "axle_loads_t": list(run.vehicle.axle_loads_t),
            "axle_spacings_m": list(run.vehicle.axle_spacings_m),
        }
        for event, run in zip(rig.rows("events", "start_ns"), runs, strict=True)
    ]


@only_sqlite
def test_a_new_site_is_calibrated_from_its_stored_events(rig, api):
    rig.add_site(traffic.SITE, withdraw=True)
    crossings = drive_known_lorries(rig)
    job = finish(rig, api, api.post(f"{SITE}/jobs/calibration", json={"crossings": crossings}))
    assert job["state"] == "done", job["error"]
    assert get(api, SITE)["calibration_id"] == job["result"]["calibration_id"]
    rig.roster.refresh()
    rig.wait(0)
    true_t = [sum(crossing["axle_loads_t"]) for crossing in crossings]
    assert [row.gvw_t for row in rig.vehicles()] == pytest.approx(true_t, rel=0.03)
    assert {row.stored_ns for row in rig.rows("event_signals")} == {None}


@only_sqlite
def test_wrongly_named_crossings_change_nothing(rig, api):
    first, *others = drive_known_lorries(rig)

    def submit(*crossings, **more):
        return api.post(f"{SITE}/jobs/calibration", json={"crossings": crossings, **more})

    by_vehicle = first | {"event_id": None, "lane": None, "vehicle_id": rig.vehicles()[0].id}
    assert "no event 999" in problem(submit(first | {"event_id": 999}), 422)
    assert "no vehicle 999" in problem(submit(by_vehicle | {"vehicle_id": 999}), 422)
    assert "no lane 7" in problem(submit(first | {"lane": 7}), 422)
    assert "twice" in problem(submit(first, by_vehicle), 422)
    mislisted = by_vehicle | {"axle_loads_t": [load_t / 2 for load_t in first["axle_loads_t"]]}
    job = finish(rig, api, submit(mislisted, *others[:3]))
    assert job["state"] == "failed"
    assert "times what is listed" in job["error"]

    made = finish(rig, api, submit(by_vehicle, *others[:-1], use=False))["result"]["calibration_id"]
    assert api.get(f"{SITE}/calibrations/{made}").status_code == 200
    assert get(api, SITE)["calibration_id"] == traffic.calibration().id != made

    rig.send(traffic.messages(DURATION_S))
    crowded = max(rig.rows("events"), key=lambda event: event.vehicle_count)
    assert "to itself" in problem(submit(first | {"event_id": crowded.id}), 422)


@cache
def heavier():
    """A calibration from the same lorries, listed a fifth heavier."""
    document = traffic.calibration().model_dump(mode="json")
    lanes = document["method"]["lines"]["lanes"]
    lanes |= {lane: (np.array(lines) / 1.2).tolist() for lane, lines in lanes.items()}
    return Calibration.model_validate(document)


@pytest.fixture
def recalibrated(rig, monkeypatch):
    """The vehicles from before the site got a new calibration."""
    monkeypatch.setattr(reprocess, "BATCH_EVENTS", 3)
    rig.send(traffic.messages(DURATION_S))
    rig.add_site(traffic.SITE, heavier())
    return rig.vehicles()


def results(rows):
    return np.array([(row.gvw_t, row.daf or 0, row.cutoff_hz or 0, row.lane) for row in rows])


def assert_tidy(rig):
    vehicles = rig.rows("vehicles")
    assert rig.rows("staged_vehicles") == rig.rows("staged_events") == []
    assert {row.id for row in rig.rows("traces")} == {row.trace_id for row in vehicles}
    for lane in rig.rows("cutoffs"):
        own = [v for v in vehicles if (v.site_id, v.calibration_id, v.lane) == lane[:3] and v.selected]
        assert (lane._mapping["count"], lane.sum_hz) == (
            len(own),
            pytest.approx(sum(v.own_cutoff_hz for v in own), abs=1e-9),
        )


def test_the_old_results_stay_until_the_new_are_whole_and_these_equal_a_fresh_analysis(
    rig, api, recalibrated
):
    twin = traffic.SITE.model_copy(update={"id": "twin"})
    rig.add_site(twin, Calibration.model_validate(heavier().model_dump() | {"site_id": "twin"}))
    rig.send(traffic.messages(DURATION_S, "twin"))
    answer, progress = api.post(f"{SITE}/jobs/reprocess", json={}), []
    while (job := rig.rows("jobs")[0]).state != "finishing":
        assert job.error is None
        assert rig.vehicles() == recalibrated
        progress.append(job.progress)
        step(rig)
    assert progress == sorted(progress)
    assert len(set(progress)) > 3

    step(rig)
    new = rig.vehicles()
    assert results(new) == pytest.approx(results(rig.vehicles("twin")), rel=2e-3)
    assert all(row.daf for row in new if row.selected)
    assert sum(row.gvw_t for row in new) == pytest.approx(
        1.2 * sum(row.gvw_t for row in recalibrated), rel=0.02
    )
    assert finish(rig, api, answer)["result"]["vehicles"] == len(new)
    assert get(api, f"{SITE}/daf")["cutoff_hz"] == pytest.approx(
        get(api, "/api/v1/sites/twin/daf")["cutoff_hz"], rel=2e-3
    )
    assert {row.calibration_id for row in rig.rows("events", site_id="north")} == {heavier().id}
    assert_tidy(rig)
    problem(api.post(f"{SITE}/jobs/{job.id}/cancel"), 409)

    finish(rig, api, api.post(f"{SITE}/jobs/reprocess", json={"calibration_id": traffic.calibration().id}))
    assert results(rig.vehicles()) == pytest.approx(results(recalibrated), rel=2e-3)
    assert_tidy(rig)


@only_postgresql
def test_a_cancelled_job_leaves_no_trace(rig, api, recalibrated):
    answer = api.post(f"{SITE}/jobs/reprocess", json={})
    for _ in range(3):
        step(rig)
    assert rig.rows("staged_vehicles")
    assert api.post(f"{SITE}/jobs/1/cancel").json()["state"] == "stopping"
    assert finish(rig, api, answer)["state"] == "cancelled"
    assert rig.vehicles() == recalibrated
    assert_tidy(rig)


@only_sqlite
def test_a_calibration_takes_the_mode_that_rings_most_often(rig):
    def seen(frequency_hz, decays):
        return {"frequency_hz": frequency_hz, "damping_ratio": frequency_hz / 300, "decays": decays}

    modes = [[seen(3.0, 0), seen(6.0, 4), seen(20.0, 2)]] * 3 + [[seen(20.0, 2)], [seen(2.0, 1)], []]
    add_rows(rig.database, schema.structure_windows, [window_row(0, "north", modes=one) for one in modes])
    with rig.database.read() as connection:
        assert recent_mode(connection, "north") == BridgeMode(frequency_hz=6.0, damping_ratio=0.02)


@only_postgresql
def test_two_workers_cannot_both_take_a_step(rig, api, recalibrated):
    answer = api.post(f"{SITE}/jobs/reprocess", json={})
    step(rig)
    (stale,) = next_jobs(rig.database, ["north"], ["reprocess"])
    step(rig)
    with pytest.raises(Superseded):
        reprocess.reprocess_some(stale)
    finish(rig, api, answer)
    assert len(rig.vehicles()) == len(recalibrated)


@only_sqlite
def test_only_the_period_changes_and_an_event_without_signals_keeps_its_results(
    rig, api, recalibrated, monkeypatch
):
    monkeypatch.setattr(staging, "SWAP_EVENTS", 2)
    events = rig.rows("events", "start_ns")
    with rig.database.write() as connection:
        connection.execute(delete(schema.event_signals).filter_by(event_id=events[-1].id))
    start = from_ns(events[3].end_ns) - timedelta(seconds=0.1)
    job = finish(rig, api, api.post(f"{SITE}/jobs/reprocess", json={"start": start.isoformat()}))
    changed = {event.id for event in events[3:-1]}
    assert (job["result"]["events"], job["result"]["events_kept"]) == (len(changed), 1)
    assert {row.event_id for row in rig.vehicles() if row.calibration_id == heavier().id} == changed
    assert [row for row in rig.vehicles() if row.event_id not in changed] == [
        row for row in recalibrated if row.event_id not in changed
    ]
    assert_tidy(rig)
    assert "no event" in problem(
        api.post(f"{SITE}/jobs/reprocess", json={"end": "2001-01-01T00:00:00Z"}), 422
    )
    assert "no calibration" in problem(api.post(f"{SITE}/jobs/reprocess", json={"calibration_id": "x"}), 422)
