import gzip
import subprocess
import time
from datetime import UTC, datetime

import numpy as np
import pytest

from spanwise.cli.main import build_app
from spanwise.errors import SpanwiseError
from spanwise.recordings.replay import Planned, date_streams
from spanwise_edge.ack import Reason, Refusal
from spanwise_edge.block import End
from spanwise_edge.spool import Spool
from support.broker import Mosquitto, wait_until
from support.programs import SPANWISE, free_port, spanwise
from support.receiver import Receiver

SITE = """id = "north"
spans_m = [10]
sample_rate_hz = 100
channels = [{id = "s1", kind = "strain", unit = "microstrain", x_m = 5}]
"""
START, START_NS = "2025-06-01T10:00:00+02:00", 1_748_764_800 * 10**9


@pytest.fixture
def recordings(tmp_path, monkeypatch):
    """Two files of 20.3 s, by name, in the working folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(SITE)
    values = dict(zip(("a.csv", "b.csv"), np.random.default_rng(0).normal(0, 50, (2, 2030)), strict=True))
    for name, column in values.items():
        column[77] = np.nan
        rows = "".join(f"{row / 100:.2f},{value!r}\n" for row, value in enumerate(column.tolist()))
        (tmp_path / name).write_text(f"time_s,s1\n{rows}")
    return values


def replay(url, *arguments, spool="spool"):
    build_app()(["replay", "site.toml", *arguments, "--broker", url, "--spool", spool], standalone_mode=False)


def test_files_arrive_exactly_one_after_another_and_never_count_twice(tmp_path, recordings):
    (tmp_path / "copy.csv.gz").write_bytes(gzip.compress((tmp_path / "b.csv").read_bytes()))
    with Mosquitto() as broker, Receiver(broker.url) as receiver:
        replay(broker.url, "a.csv", "b.csv", "--start", START)
        first = receiver.messages
        replay(broker.url, "copy.csv.gz", "a.csv", spool="fresh")
        assert len(receiver.stored) == len(first)
    ends = [message for message in first if isinstance(message, End)]
    for end, values in zip(ends, recordings.values(), strict=True):
        np.testing.assert_array_equal(receiver.values(end.stream)[:, 0], values)
    assert [end.time_ns(0) for end in ends] == [START_NS, START_NS + 20_300_000_000]


def test_a_killed_replay_resumes_on_its_own_time_line_and_a_finished_one_is_sent_whole(tmp_path, recordings):
    with Mosquitto() as broker, Receiver(broker.url) as receiver:
        command = [SPANWISE, "replay", "site.toml", "a.csv", "--broker", broker.url, "--spool", "spool"]
        with subprocess.Popen([*command, "--speed", "2"]) as process:
            try:
                wait_until(lambda: len(receiver.blocks) >= 5)
            finally:
                process.kill()
        assert len(receiver.blocks) < 41
        replay(broker.url, "a.csv")
        np.testing.assert_array_equal(receiver.values()[:, 0], recordings["a.csv"])
        assert len({message.time_ns(0) for message in receiver.arrivals}) == 1
        receiver.stored.clear()  # As a new database would be.
        replay(broker.url, "a.csv")
        assert len(receiver.blocks) == 41


def test_a_refusal_or_silence_ends_with_a_message_and_keeps_the_data(tmp_path, recordings):
    def unknown(message):
        return Refusal(message.sequence, Reason.UNKNOWN_SITE, "register it")

    with Mosquitto() as broker, Receiver(broker.url, unknown):
        done = spanwise("replay", "site.toml", "a.csv", "--broker", broker.url, "--spool", "spool", status=2)
    assert "error: the service refuses site 'north': register it" in done.stderr
    with Spool(tmp_path / "spool") as spool:
        assert spool.status().blocks >= 40
    with pytest.raises(SpanwiseError, match=r"nothing was acknowledged for 0.5 s; no connection"):
        replay(f"mqtt://127.0.0.1:{free_port()}", "a.csv", "--timeout", "0.5")


@pytest.mark.parametrize("wrong", [["--start", "noon"], ["--speed", "-1"], ["absent.csv"]])
def test_bad_input_sends_nothing(tmp_path, recordings, wrong):
    with pytest.raises((SpanwiseError, FileNotFoundError), match=wrong[0]):
        replay(f"mqtt://127.0.0.1:{free_port()}", "a.csv", *wrong)
    assert not (tmp_path / "spool").exists()


def test_dates_come_from_the_option_then_the_file_then_the_clock():
    plain, stamped = Planned("a", 600, None), Planned("b", 60, 5)
    start = datetime(2025, 6, 1, 8, tzinfo=UTC)
    assert [p.start_ns for p in date_streams([plain, stamped], start, 0)] == [START_NS, START_NS + 600e9]
    assert [p.start_ns for p in date_streams([stamped, plain], None, 0)] == [5, 60e9 + 5]
    for speed, ago_s in ((0, 600), (1, 0), (2, 300)):
        assert time.time() - date_streams([plain], None, speed)[0].start_ns / 1e9 == pytest.approx(
            ago_s, abs=30
        )
    assert date_streams([plain], start, 0, as_new=True)[0].name == f"a-{START_NS}"
