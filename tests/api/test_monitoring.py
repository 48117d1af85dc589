import time
from dataclasses import asdict

from pytest import approx
from sqlalchemy import delete, update

from spanwise.store import schema
from spanwise.store.columns import NS_PER_S, from_ns
from spanwise.store.queries.fatigue import sum_days
from spanwise_edge.status import NodeStatus, SensorStatus, SpoolStatus, Status
from support.api import every_item, get
from support.stock import DAY_NS, HOUR_NS, START_NS, add_rows, alert_row, window_row

SITE = "/api/v1/sites/bridge"


def at(hours):
    return START_NS + round(hours * HOUR_NS)


def iso(hours):
    return from_ns(at(hours)).isoformat()


def add_stream(database, start_ns, end_ns):
    row = {"site_id": "bridge", "name": str(start_ns), "start_ns": start_ns, "end_ns": end_ns}
    row |= {"next_sequence": 0, "version": 0, "rate_hz": 512, "ended": True, "idle": True}
    return add_rows(database, schema.streams, [row])[0]["id"]


def add_gap(database, stream_id, start_h, end_h):
    row = {"site_id": "bridge", "stream_id": stream_id, "start_ns": at(start_h), "end_ns": at(end_h)}
    add_rows(
        database, schema.gaps, [row | {"first_sequence": start_h, "end_sequence": end_h, "cause": "declared"}]
    )


def test_coverage_joins_overlapping_streams_and_finds_every_gap(database, api):
    first = add_stream(database, at(0), at(10))
    add_gap(database, first, 2, 4)
    add_stream(database, at(3), at(5))
    add_stream(database, at(12), at(20))
    whole = get(api, f"{SITE}/coverage")
    assert [(gap["duration_s"], gap["cause"]) for gap in whole["gaps"]] == [
        (3600, "declared"),
        (7200, "no_stream"),
    ]
    assert (whole["covered_s"], whole["covered_pct"]) == (17 * 3600, 85)
    assert get(api, f"{SITE}/coverage", start=iso(11), end=iso(21))["covered_pct"] == 80
    assert get(api, f"{SITE}/coverage", start=iso(30), end=iso(31))["covered_pct"] == 0
    series = get(api, f"{SITE}/series/traffic", start=iso(0), end=iso(24), step_s=4 * 3600)
    assert [point["covered_pct"] for point in series] == [75, 100, 50, 100, 100, 0]


def test_structure_series_is_not_moved_by_a_window_that_missed_the_first_mode(database, api):
    changes = [
        {"frequency_hz": 6.0, "rms_m_s2": 3.0, "temperature_c": 10.0},
        {"frequency_hz": 6.2, "rms_m_s2": 4.0, "temperature_c": 13.0, "coverage": 0.5, "peak_m_s2": 9.0},
        {"frequency_hz": 24.0, "rms_m_s2": None},
        {"frequency_hz": None, "rms_m_s2": None},
    ]
    rows = [window_row(at(number / 6), **change) for number, change in enumerate(changes)]
    add_rows(database, schema.structure_windows, [*rows, window_row(at(2))])
    busy, empty, _ = get(api, f"{SITE}/series/structure", step_s=3600)
    assert (busy["windows"], busy["frequency_hz"], busy["peak_m_s2"]) == (4, 6.2, 9.0)
    assert (busy["rms_m_s2"] ** 2, busy["temperature_c"], busy["damage"] * 1e8) == approx((17 / 1.5, 11, 4))
    assert set(empty.values()) == {"2024-03-15T01:00:00Z", 0, None}
    windows = every_item(api, f"{SITE}/structure", limit=2, order="newest")
    assert [window["peak_m_s2"] for window in windows] == [0.2, 0.2, 0.2, 9.0, 0.2]
    assert windows[0]["modes"] == rows[0]["modes"]
    assert get(api, f"{SITE}/daf/codes")["frequency_hz"] == approx(6.1)


def test_fatigue_is_the_same_from_windows_and_from_summed_days(database, api):
    windows = schema.structure_windows
    rows = add_rows(database, windows, [window_row(at(hour), end_ns=at(hour + 1)) for hour in range(8 * 24)])

    def check(count, **period):
        [gauge] = get(api, f"{SITE}/fatigue", **period)["gauges"]
        assert (gauge["damage"] * 1e8, gauge["cycles"], gauge["monitored_s"]) == approx(
            (count, 4 * count, 3600 * count)
        )
        assert gauge["histogram"][1] == {"range_microstrain": 200, "cycles": count}
        return gauge["damage_per_year"]

    for _ in ("from windows", "from days"):
        assert check(192) == approx(1e-8 * 24 * 365.25)
        assert check(60, start=iso(10), end=iso(70)) is None
        list(sum_days(database, "bridge"))
    assert list(sum_days(database, "bridge")) == []
    with database.write() as connection:
        connection.execute(delete(windows).filter_by(id=rows[30]["id"]))
    check(191)
    add_rows(database, windows, [window_row(at(100.5), end_ns=at(101.5))])
    check(192)
    assert sorted(sum_days(database, "bridge")) == [START_NS // DAY_NS + 1, START_NS // DAY_NS + 4]


def test_a_sensor_that_nothing_has_checked_is_not_called_sound(sqlite, client):
    site = get(client, SITE)
    gauge = next(channel["id"] for channel in site["channels"] if channel["kind"] == "strain")
    shaker = next(channel["id"] for channel in site["channels"] if channel["kind"] == "acceleration")

    def states():
        found = {each["channel"]: each["state"] for each in get(client, f"{SITE}/sensors")["sensors"]}
        return found[gauge], found[shaker]

    event = {"site_id": "bridge", "site_revision": 1, "vehicle_count": 0, "first_row": 0, "end_row": 1}
    event |= {"flags": (), "software_version": "0.1.0", "start_ns": at(0), "end_ns": at(0)}
    add_rows(sqlite, schema.events, [event])
    add_rows(sqlite, schema.events, [event | {"calibration_id": "c1", "flags": ["analysis_failed"]}])
    assert states() == ("unknown", "unknown")
    add_rows(sqlite, schema.events, [event | {"calibration_id": "c1"}])
    assert states() == ("no_fault_seen", "unknown")
    status = Status(True, nodes=(NodeStatus(1, True, sensors=(SensorStatus(0, (shaker,)),)),))
    gateway = {"site_id": "bridge", "name": "pi", "online": True, "received_ns": time.time_ns() + HOUR_NS}
    add_rows(sqlite, schema.gateways, [gateway | {"status": asdict(status)}])
    assert states() == ("no_fault_seen", "no_fault_seen")


def test_gateways_sensors_and_site_health(database, api):
    channels = [channel["id"] for channel in get(api, SITE)["channels"]]
    event = {"site_id": "bridge", "site_revision": 1, "vehicle_count": 0, "first_row": 0, "end_row": 1}
    event |= {"flags": (), "software_version": "0.1.0", "calibration_id": "c1"}
    events = add_rows(
        database, schema.events, [event | {"start_ns": at(n), "end_ns": at(n)} for n in range(30)]
    )
    spans = {channels[0]: events[15:], channels[1]: events[25:27], channels[2]: events[:5]}
    faults = [
        {
            "event_id": event["id"],
            "channel": name,
            "site_id": "bridge",
            "time_ns": event["start_ns"],
            "fault": "dead",
        }
        for name, own in spans.items()
        for event in own
    ]
    add_rows(database, schema.sensor_faults, faults)
    node = NodeStatus(1, True, loss_pct=1.5, sensors=(SensorStatus(0, (channels[3],), fault="no answer"),))
    status = Status(True, clock="good", dominant_frequency_hz=6.1, spool=SpoolStatus(blocks=7), nodes=(node,))
    gateway = {"site_id": "bridge", "name": "pi", "online": True, "received_ns": time.time_ns() + HOUR_NS}
    add_rows(database, schema.gateways, [gateway | {"status": asdict(status)}])

    [shown] = get(api, f"{SITE}/gateways")["items"]
    assert shown["online"] and shown["status"]["spool"]["blocks"] == 7
    assert shown["status"]["nodes"][0]["loss_pct"] == 1.5
    sensors = get(api, f"{SITE}/sensors")["sensors"]
    assert [sensor["state"] for sensor in sensors[:4]] == ["faulty", "suspect", "no_fault_seen", "faulty"]
    assert (sensors[2]["faults"], sensors[3]["gateway_fault"]) == ({"dead": 5}, "no answer")
    early = get(api, f"{SITE}/sensors", end=iso(5))
    assert [sensor["channel"] for sensor in early["sensors"] if sensor["state"] == "faulty"] == [channels[2]]

    add_stream(database, at(0), at(1))
    assert get(api, SITE)["health"] == "silent"
    add_stream(database, at(2), time.time_ns() + HOUR_NS)
    add_rows(database, schema.alerts, [alert_row(cleared_ns=at(1))])
    assert get(api, SITE)["health"] == "ok"
    add_rows(database, schema.alerts, [alert_row()])
    with database.write() as connection:
        connection.execute(update(schema.gateways).values(received_ns=time.time_ns() - 61 * NS_PER_S))
    [site] = get(api, "/api/v1/sites")["items"]
    assert (site["health"], site["open_alerts"], site["gateways"], site["gateways_online"]) == (
        "alert",
        1,
        1,
        0,
    )
    assert not get(api, f"{SITE}/gateways")["items"][0]["online"]
