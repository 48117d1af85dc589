"""Slow work held the write lock past the busy time-out, and the logger stopped for good."""

import time

from spanwise.store import engines
from spanwise.store.database import open_database
from spanwise_edge.sender import Sender
from support import traffic
from support.broker import wait_until
from support.service import assert_stream_is_whole, count, serving

DURATION_S = 100


def test_ingest_outlasts_a_lock_that_is_held_past_the_time_out(tmp_path, database_url, monkeypatch, caplog):
    monkeypatch.setattr(engines, "LOCK_TIMEOUT_S", 1)
    messages = traffic.messages(DURATION_S)
    with (
        serving(tmp_path / "data", database_url=database_url) as service,
        open_database(tmp_path, database_url) as other,
        Sender(service.broker, traffic.SITE.id, tmp_path / "spool") as sender,
    ):
        sender.send(messages[:50])
        sender.drain()
        with other.write() as connection:
            if not other.file:
                connection.exec_driver_sql("LOCK TABLE blocks IN EXCLUSIVE MODE")
            sender.send(messages[50:])
            wait_until(lambda: any(getattr(record, "task", "") == "intake" for record in caplog.records))
            assert sender.spool.status().blocks == len(messages) - 50
        sender.drain()
        assert_stream_is_whole(service.database, DURATION_S)


def test_ingest_outlasts_a_crash_of_postgresql(tmp_path, postgres):
    messages = traffic.messages(DURATION_S)
    with (
        serving(tmp_path / "data", database_url=postgres.new_database()) as service,
        Sender(service.broker, traffic.SITE.id, tmp_path / "spool") as sender,
    ):
        sender.send(messages[:100])
        wait_until(lambda: count(service.database, "blocks"))
        postgres.stop()
        try:
            sender.send(messages[100:])
            time.sleep(1.5)
            assert not service.database.is_ready()
        finally:
            postgres.start()
        sender.drain()
        assert_stream_is_whole(service.database, DURATION_S)
