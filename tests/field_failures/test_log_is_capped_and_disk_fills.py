"""SQLite's write-ahead log grew without end under overlapping readers, and filled the disk."""

import resource
import sqlite3
import threading
import time
from contextlib import closing

import pytest

from spanwise.store import wal
from spanwise.store.database import DatabaseUnavailable, open_database
from spanwise.store.sites import add_site
from spanwise_edge.broker import Broker
from spanwise_edge.sender import Sender
from support import traffic
from support.broker import wait_until
from support.rig import delivery, running_rig
from support.service import Serve, assert_stream_is_whole, count

DURATION_S = 100
CAP_BYTES = 1 << 20
# A transaction that begins just under the cap may end above it.
SLACK_BYTES = 200_000


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(wal, "TRIM_AT_BYTES", CAP_BYTES // 4)
    monkeypatch.setattr(wal, "CAP_BYTES", CAP_BYTES)
    monkeypatch.setattr(wal, "_TRIM_PAUSE_S", 0)
    with open_database(tmp_path) as database, running_rig(database) as running:
        running.add_site(traffic.SITE, traffic.calibration())
        yield running


def log_bytes(rig):
    return rig.database.file.with_name("spanwise.db-wal").stat().st_size


def test_the_log_stays_small_under_queries_that_always_overlap(rig):
    stopping = threading.Event()

    def query():
        while not stopping.is_set():
            with rig.database.read() as connection:
                connection.exec_driver_sql("SELECT count(*) FROM blocks").all()
                time.sleep(0.02)

    readers = [threading.Thread(target=query) for _ in range(3)]
    for reader in readers:
        reader.start()
    try:
        sizes = [rig.store([delivery(block)]) or log_bytes(rig) for block in traffic.messages(DURATION_S)]
    finally:
        stopping.set()
        for reader in readers:
            reader.join()
    assert max(sizes) < CAP_BYTES
    assert count(rig.database, "blocks") == len(sizes)


def test_a_stalled_reader_pauses_ingest_at_the_cap_and_costs_no_data(rig, monkeypatch):
    monkeypatch.setattr(wal, "_READER_WAIT_MS", 1)
    waiting = list(traffic.messages(DURATION_S))
    with closing(sqlite3.connect(rig.database.file)) as stalled:
        stalled.execute("BEGIN")
        stalled.execute("SELECT * FROM sites").fetchall()
        with pytest.raises(DatabaseUnavailable, match="write-ahead log is full"):
            while True:
                rig.store([delivery(waiting.pop(0))])
        assert log_bytes(rig) < CAP_BYTES + SLACK_BYTES
        assert len(rig.acks) == count(rig.database, "blocks")
    rig.send(waiting)
    assert_stream_is_whole(rig.database, DURATION_S)


def test_on_a_full_disk_nothing_uncommitted_is_acknowledged_and_ingest_resumes(tmp_path):
    """The kernel's limit on file sizes stands in for the disk: writes beyond it fail."""
    messages = traffic.messages(DURATION_S)
    with (
        Serve(tmp_path / "data") as service,
        open_database(service.data) as database,
        Sender(Broker.from_url(service.broker), traffic.SITE.id, tmp_path / "spool") as sender,
    ):
        with database.write() as connection:
            add_site(connection, traffic.SITE, traffic.calibration())
        sender.send(messages[:20])
        sender.drain()
        room = (service.data / "spanwise.db-wal").stat().st_size + 100_000
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
        sender.send(messages[20:])
        wait_until(lambda: not service.is_ready() and service.metric("spanwise_database_errors_total") > 1)
        assert len(messages) - sender.spool.status().blocks <= count(database, "blocks") < len(messages)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        sender.drain()
        assert_stream_is_whole(database, DURATION_S)
        wait_until(service.is_ready)
        assert "database unavailable; will try again" in [line["message"] for line in service.log()]
