"""What retention deletes, and above all what it does not."""

import time

from sqlalchemy import update

from spanwise.operations import extremes
from spanwise.operations.retention import Retention, purge_blocks, purge_signals
from spanwise.store import schema
from spanwise.store.sites import add_site
from support import traffic
from support.api import get
from support.operations import only_postgresql, only_sqlite, rows
from support.rig import assert_same_vehicles, delivery
from support.stock import START_NS, add_rows, register, vehicle_rows

MESSAGES_S = 120


def purge(rig, kind):
    return sum(kind(rig.database, time.time_ns()))


@only_sqlite
def test_nothing_goes_before_its_time_however_old_the_recording(rig):
    rig.send(traffic.messages(MESSAGES_S))
    for kind in (purge_blocks, purge_signals):
        assert Retention(rig.database, kind, 0.01, 600).step() is None
    assert len(rig.rows("blocks")) == len(traffic.messages(MESSAGES_S))
    assert len(rig.rows("traces")) == len(rig.vehicles())


@only_postgresql
def test_blocks_that_wait_for_analysis_stay(rig):
    messages = traffic.messages(MESSAGES_S)
    rig.send(messages[:100])
    rig.store(map(delivery, messages[100:]))
    assert 0 < purge(rig, purge_blocks) <= 100
    rig.restart()
    rig.wait(0)
    assert_same_vehicles(rig.vehicles(), traffic.undisturbed(MESSAGES_S))


def test_a_replay_after_the_purge_doubles_nothing(rig):
    rig.send(traffic.messages(MESSAGES_S))
    before = rig.vehicles(), rig.rows("structure_windows", "id")
    for _ in range(2):
        assert purge(rig, purge_blocks) == len(traffic.messages(MESSAGES_S))
        rig.restart()
        rig.send(traffic.messages(MESSAGES_S))
        rig.wait(100)
    assert (rig.vehicles(), rig.rows("structure_windows", "id")) == before


@only_postgresql
def test_late_blocks_stay_until_they_are_analysed(rig):
    messages = traffic.messages(MESSAGES_S)
    rig.send([*messages[:60], *messages[140:]])
    rig.wait(31)
    assert rig.gaps() == [(60, 140, "timeout")]
    purge(rig, purge_blocks)
    found = len(rig.vehicles())
    rig.store(map(delivery, messages))
    assert purge(rig, purge_blocks) == 0
    rig.wait(0)
    rig.wait(2)
    assert found < len(rig.vehicles())
    assert_same_vehicles(rig.vehicles(), traffic.undisturbed(MESSAGES_S), tolerance=0.01)
    assert purge(rig, purge_blocks) == len(messages)


@only_sqlite
def test_blocks_that_come_after_their_neighbours_were_purged_double_nothing(rig):
    messages, expected = traffic.messages(MESSAGES_S), traffic.undisturbed(MESSAGES_S)
    # The hole ends while a vehicle is on the bridge.
    end = int(2 * expected[len(expected) // 2].entry_s) + 1
    rig.send([*messages[:40], *messages[end:]])
    rig.wait(31)
    found = len(rig.vehicles())
    purge(rig, purge_blocks)
    rig.send(messages[40:end])
    rig.wait(2)
    sound = [row for row in rig.vehicles() if not row.flags]
    assert found < len(rig.vehicles()) <= len(expected) + 1
    assert len({(row.lane, round(row.entry_ns / 2e8)) for row in sound}) == len(sound) <= len(expected)
    assert rig.gaps() == []


def test_the_extreme_events_keep_their_traces_and_all_keep_their_vehicles(rig, api, monkeypatch):
    monkeypatch.setattr(extremes, "KEPT_PER_MONTH", 1)
    rig.send(traffic.messages(MESSAGES_S))
    before, windows = rig.vehicles(), rig.rows("structure_windows", "id")
    lorries = [row for row in before if row.selected]
    wanted = [max(lorries, key=lambda row: row.gvw_t), max(lorries, key=lambda row: row.daf)]
    assert purge(rig, purge_signals) >= len(rig.rows("events")) - 4
    assert purge(rig, purge_signals) == 0
    kept = {row.event_id for row in rig.rows("event_signals")}
    assert kept >= {row.event_id for row in wanted}
    for row in before:
        has_traces = get(api, f"/api/v1/sites/north/vehicles/{row.id}")["traces"] is not None
        assert has_traces == (row.event_id in kept)
    assert len(rig.rows("traces")) == sum(row.event_id in kept for row in before)
    assert (rig.vehicles(), rig.rows("structure_windows", "id")) == (before, windows)


@only_sqlite
def test_signals_stay_while_any_analysis_needs_them(rig, api, monkeypatch):
    monkeypatch.setattr(extremes, "KEPT_PER_MONTH", 0)
    rig.add_site(traffic.SITE, withdraw=True)
    rig.send(traffic.messages(MESSAGES_S))
    assert purge(rig, purge_signals) == 0

    rig.add_site(traffic.SITE, traffic.calibration())
    rig.wait(0)
    job = api.post("/api/v1/sites/north/jobs/reprocess", json={}).json()
    assert purge(rig, purge_signals) == 0

    api.post(f"/api/v1/sites/north/jobs/{job['id']}/cancel")
    with rig.database.write() as connection:
        connection.execute(update(schema.cutoffs).values(recompute_from_id=1))
    purge(rig, purge_signals)
    assert {row.event_id for row in rig.rows("event_signals")} == {
        v.event_id for v in rig.vehicles() if v.daf
    }

    rig.wait(0)
    purge(rig, purge_signals)
    assert rig.rows("event_signals") == rig.rows("traces") == []


def add_old_event(database, site_id, **changes):
    event = {"site_id": site_id, "site_revision": 1, "vehicle_count": 0, "first_row": 0, "end_row": 1}
    event |= {"flags": (), "software_version": "0.1.0", "start_ns": START_NS, "end_ns": START_NS}
    [event] = add_rows(database, schema.events, [event | changes])
    add_rows(database, schema.event_signals, [{"event_id": event["id"], "stored_ns": 1, "packed": b""}])
    return event["id"]


@only_sqlite
def test_the_highest_daf_of_either_method_keeps_its_signals(database, monkeypatch):
    monkeypatch.setattr(extremes, "KEPT_PER_MONTH", 1)
    register(database)
    lorry = vehicle_rows(1)[0] | {"selected": True, "gvw_t": 20, "daf": 1, "daf_model": 1, "cutoff_hz": 5}
    kinds = [{"gvw_t": 40}, {"daf": 1.3}, {"daf_model": 1.3}, {}]
    ids = [add_old_event(database, "bridge", calibration_id="c1") for _ in kinds]
    for kind, event_id in zip(kinds, ids, strict=True):
        add_rows(database, schema.vehicles, [lorry | kind | {"event_id": event_id}])
    assert sum(purge_signals(database, time.time_ns())) == 1
    assert [row.event_id for row in rows(database, "event_signals")] == ids[:3]


@only_sqlite
def test_gauges_without_lanes_do_not_fill_the_disk(database):
    site = register(database)
    gauges = tuple(
        site.channels[column].model_copy(update={"lane": None}) for column in site.columns("strain")
    )
    with database.write() as connection:
        add_site(connection, site.model_copy(update={"id": "fatigue", "lanes": (), "channels": gauges}))
    waiting, _ = add_old_event(database, "bridge"), add_old_event(database, "fatigue")
    assert sum(purge_signals(database, time.time_ns())) == 1
    assert [row.event_id for row in rows(database, "event_signals")] == [waiting]
