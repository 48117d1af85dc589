"""Silent gateways and nodes, faulty sensors and full disks."""

import shutil
import time

import numpy as np
import pytest

from spanwise.recordings.replay import stream_channels
from spanwise.store.streams import set_status
from spanwise_edge.status import NodeStatus, SensorStatus, SpoolStatus, Status
from spanwise_edge.stream import Stream
from support import traffic
from support.operations import Watch, only_sqlite, rows
from support.stock import register

GATEWAY = [("silent_gateway", "pi")]


@pytest.fixture
def watch(database, tmp_path):
    return Watch(database, register(database), tmp_path, time.time_ns())


def report(watch, **status):
    with watch.database.write() as connection:
        set_status(connection, "bridge", "pi", Status(**{"online": True, **status}), watch.now_ns)


def reporting(watch, seconds, **status):
    """The alerts after a gateway has said the same for this long."""
    for step_s in (0, seconds):
        watch.now_ns += step_s * 10**9
        report(watch, **status)
        active = watch.after()
    return active


def node(online=True, silent_s=0.1, fault=None):
    return (NodeStatus(3, online, silent_s, sensors=(SensorStatus(0, ("g1",), fault=fault),)),)


def test_a_silent_gateway_is_one_alert_that_clears_after_a_steady_minute(watch):
    assert reporting(watch, 0, nodes=node()) == []
    assert watch.after(110) == []
    assert watch.after(20) == GATEWAY
    assert watch.after(3600) == GATEWAY
    assert reporting(watch, 50, nodes=node()) == GATEWAY
    assert reporting(watch, 10, nodes=node()) == []
    assert len(rows(watch.database, "alerts")) == 1


@only_sqlite
def test_a_restart_of_the_gateway_raises_nothing(watch):
    reporting(watch, 0)
    report(watch, online=False)
    assert watch.after(40) == []
    assert reporting(watch, 300) == []


@only_sqlite
def test_a_link_that_comes_and_goes_all_day_raises_few_alerts(watch):
    for _ in range(40):
        reporting(watch, 1000)
        watch.after(1000)
    assert len(rows(watch.database, "alerts")) == 4


@only_sqlite
def test_gateways_are_not_blamed_for_the_time_that_the_service_was_deaf(watch):
    report(watch)
    assert watch.after(86_400) == []
    watch.has_broker = False
    assert watch.after(100) == []
    assert watch.after(600) == [("no_broker", "")]
    watch.has_broker = True
    assert watch.after(10) == [("no_broker", "")]
    assert watch.after(100) == []
    assert watch.after(30) == GATEWAY


@only_sqlite
def test_a_silent_node_hides_its_sensors_and_stays_while_its_gateway_is_away(watch):
    assert reporting(watch, 20, nodes=node(False, 30, "no samples")) == []
    assert reporting(watch, 200, nodes=node(False, 200, "no samples")) == [("silent_node", "pi/3")]
    watch.after(200)
    assert watch.after(200) == [("silent_node", "pi/3"), *GATEWAY]
    assert reporting(watch, 60, nodes=node()) == []


@only_sqlite
def test_what_a_gateway_reports_must_last(watch):
    status = {"nodes": node(fault="stuck"), "spool": SpoolStatus(refused_blocks=4, refusal="other channels")}
    assert reporting(watch, 60, **status) == []
    assert sorted(reporting(watch, 60, **status)) == [("data_refused", "pi"), ("faulty_sensor", "g1")]


@only_sqlite
def test_a_spool_alert_has_a_band_between_raising_and_clearing(watch):
    states = [
        reporting(watch, 60, spool=SpoolStatus(used_bytes=n, limit_bytes=100)) for n in (70, 85, 70, 40)
    ]
    assert states == [[], [("low_disk", "pi")], [("low_disk", "pi")], []]


@only_sqlite
def test_low_disk(database, tmp_path):
    site, free_gb = register(database), shutil.disk_usage(tmp_path).free / 1e9

    def active(share):
        watch = Watch(
            database, site, tmp_path, time.time_ns(), alert_disk_gb=share * free_gb, alert_recovery_s=0
        )
        return watch.after()

    low = [("low_disk", str(tmp_path))]
    assert [active(share) for share in (0.9, 1.2, 0.9, 0.6)] == [[], low, low, []]
    assert rows(database, "alerts")[0].site_id is None


@only_sqlite
def test_a_gauge_that_dies_and_is_mended(rig, tmp_path):
    site, sound = traffic.SITE, traffic.samples(120)
    column = site.columns("strain")[0]
    broken = sound.copy()
    broken[:, column] = 0.0
    stream = Stream(site.id, stream_channels(site), site.sample_rate_hz, traffic.START_NS)
    watch = Watch(rig.database, site, tmp_path, time.time_ns(), alert_recovery_s=0)
    states = []
    for values in (sound[: len(sound) // 2], broken, sound[: len(sound) // 2], np.tile(sound, (2, 1))):
        rig.send(stream.feed(values))
        states.append([alert for alert in watch.after(10) if alert[0] == "faulty_sensor"])
    faulty = [("faulty_sensor", site.channels[column].id)]
    assert states == [[], faulty, faulty, []]
