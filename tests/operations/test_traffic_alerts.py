"""Overloads, extreme DAFs, drift and frequency changes."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import update

from spanwise.flags import Flag
from spanwise.operations.alerts.drift import Drift
from spanwise.store import schema
from support.api import bearer, every_item, get, problem, serving
from support.operations import Watch, only_sqlite, rows
from support.stock import DAY_NS, HOUR_NS, START_NS, add_rows, alert_row, register, vehicle_rows, window_row

ORDINARY = vehicle_rows(1)[0] | {
    **{"lane": 1, "axle_count": 5, "axle_loads_t": [6.5] * 5, "axle_groups": [1, 1, 3], "gvw_t": 32.5},
    **{"daf": 1.05, "own_cutoff_hz": 5.5, "selected": True, "flags": [], "overloads": []},
}


@pytest.fixture
def site(database):
    site = register(database)
    with database.write() as connection:
        connection.execute(update(schema.sites).values(calibration_id="c1"))
    return site


@pytest.fixture
def watch(database, site, tmp_path):
    return Watch(database, site, tmp_path, time.time_ns(), alert_recovery_s=0)


@pytest.fixture
def client(database, site, tmp_path):
    with serving(database, tmp_path) as served:
        yield served


def drive(database, *changes):
    return add_rows(database, schema.vehicles, [ORDINARY | change for change in changes])


def overloaded(gvw_t, certain=True, **more):
    overload = {"rule": "gross", "axles": [], "load_t": gvw_t, "limit_t": 40.0, "certain": certain}
    return {"gvw_t": gvw_t, "overloads": [overload], **more}


def lorries(count, steer_t=6.5, cutoff_hz=5.5, seed=0):
    rng = np.random.default_rng(seed)
    return [
        {
            "axle_loads_t": [steer_t * rng.normal(1, 0.1), 8, 6, 6, 6],
            "own_cutoff_hz": cutoff_hz * rng.normal(1, 0.15),
        }
        for _ in range(count)
    ]


def test_a_days_overloads_are_one_alert_until_a_far_worse_one(watch, database):
    drive(
        database,
        overloaded(41, certain=False),
        overloaded(90, flags=[Flag.POOR_FIT]),
        overloaded(60, job_id=1),
    )
    assert watch.after() == []
    for gvw_t in (44, 46, 43):
        stored = drive(database, *[overloaded(gvw_t)] * 10)
        assert watch.after(600) == [("overload", "")]
    (alert,) = rows(database, "alerts")
    assert (alert.details["count"], alert.details["gvw_t"]) == (30, 46)
    assert "46.0 t against a limit of 40.0 t" in alert.message

    stored = drive(database, overloaded(70))
    assert watch.after(600) == [("overload", "")]
    assert [row.details["vehicle_id"] for row in rows(database, "alerts")][1:] == [stored[0]["id"]]
    assert watch.after(86_000) == [("overload", "")]
    assert watch.after(400) == []


@only_sqlite
def test_only_a_heavy_lorrys_daf_is_extreme(watch, database):
    drive(database, {"daf": 1.9, "gvw_t": 7.0}, {"daf": 1.39}, {"daf": 1.9, "selected": False})
    assert watch.after() == []
    drive(database, {"daf": 1.45})
    assert watch.after() == [("extreme_daf", "")]


def test_two_workers_raise_and_count_once(database, site, tmp_path):
    both = [Watch(database, site, tmp_path, time.time_ns(), alert_disk_pct=100) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        for _ in range(5):
            drive(database, *[overloaded(45)] * 3)
            list(pool.map(Watch.after, both))
    alerts = {row.kind: row for row in rows(database, "alerts")}
    assert len(rows(database, "alerts")) == len(alerts) == 2
    assert alerts["overload"].details["count"] == 15


@pytest.mark.parametrize(
    ("kind", "far", "near"),
    [
        ("calibration_drift", {"steer_t": 5.8}, {"steer_t": 6.25}),
        ("cutoff_drift", {"cutoff_hz": 6.6}, {"cutoff_hz": 5.95}),
    ],
)
@only_sqlite
def test_drift_must_last_and_clears_only_near_the_norm(watch, database, kind, far, near):
    states = []
    for seed, change in enumerate([{}, far, {}, far, far, near, {}, {}]):
        drive(database, *lorries(100, **change, seed=seed))
        states.append(len(watch.after()))
    assert states == [0, 0, 0, 0, 1, 1, 1, 0]
    assert [(row.kind, row.subject) for row in rows(database, "alerts")] == [(kind, "lane 1")]


def test_scatter_alone_is_no_drift():
    rng, drift, alarms = np.random.default_rng(1), Drift(), 0
    for _ in range(500):
        for value in rng.normal(6.5, 0.8, 100).tolist():
            drift.add(value, 100)
        alarms += drift.has_drifted(5.0)
    assert alarms == 0


def test_relearning_or_a_new_calibration_ends_a_drift(watch, database, client):
    drive(database, *lorries(100), *lorries(200, steer_t=7.5))
    assert watch.after() == [("calibration_drift", "lane 1")]
    assert client.post("/api/v1/alerts/1/acknowledge?relearn=true").json()["cleared_time"]
    drive(database, *lorries(300, steer_t=7.5))
    assert watch.after() == []
    drive(database, *lorries(200, steer_t=6.5))
    assert watch.after() == [("calibration_drift", "lane 1")]
    with database.write() as connection:
        connection.execute(update(schema.sites).values(calibration_id="c2"))
    assert watch.after() == []


def add_days(database, first, count, frequency_hz):
    rng = np.random.default_rng(first)
    windows = [
        window_row(
            start_ns,
            modes=[{"frequency_hz": frequency_hz * rng.normal(1, 0.001), "damping_ratio": 0.02, "decays": 5}],
        )
        for start_ns in range(START_NS + first * DAY_NS, START_NS + (first + count) * DAY_NS, 2 * HOUR_NS)
    ]
    add_rows(database, schema.structure_windows, windows)


def test_a_drop_in_frequency_is_found_across_a_restart_and_can_be_accepted(database, site, client, tmp_path):
    def check():
        return Watch(database, site, tmp_path, time.time_ns(), alert_recovery_s=0).after()

    add_rows(database, schema.structure_windows, [window_row(time.time_ns() + 999 * DAY_NS)])
    add_days(database, 0, 30, 6.0)
    assert check() == []
    add_days(database, 30, 1, 5.82)
    assert check() == check() == [("frequency_change", "")]
    assert get(client, "/api/v1/alerts/1")["details"]["modes"][0]["change_pct"] == pytest.approx(-3, abs=0.2)
    client.post("/api/v1/alerts/1/acknowledge?relearn=true")
    add_days(database, 31, 20, 5.82)
    assert check() == []


def test_listing_and_acknowledging(database, client):
    add_rows(database, schema.alerts, [alert_row(), alert_row(), alert_row(None, kind="low_disk")])
    add_rows(database, schema.alerts, [alert_row(cleared_ns=START_NS + 1)])
    reader, ann, bob = (
        bearer(database, *token) for token in [("r", "read"), ("ann", "admin"), ("bob", "admin")]
    )
    client.headers.update(reader)

    def ids(path="/api/v1/alerts", **query):
        return [alert["id"] for alert in every_item(client, path, limit=2, **query)]

    problem(client.post("/api/v1/alerts/1/acknowledge"), 403)
    assert "relearn" in problem(client.post("/api/v1/alerts/2/acknowledge?relearn=true", headers=ann), 422)
    problem(client.post("/api/v1/alerts/9/acknowledge", headers=ann), 404)
    answers = [client.post("/api/v1/alerts/1/acknowledge", headers=who).json() for who in (ann, bob)]
    assert answers[0] == answers[1]
    assert (answers[0]["acknowledged_by"], answers[0]["cleared_time"]) == ("ann", None)
    assert ids(order="newest") == [4, 3, 2, 1]
    assert ids(cleared=False, acknowledged=False) == [2, 3]
    assert ids(kind="low_disk") == [3]
    assert ids("/api/v1/sites/bridge/alerts") == [1, 2, 4]
    assert get(client, "/api/v1/sites/bridge")["open_alerts"] == 1
