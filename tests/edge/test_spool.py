import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from spanwise_edge.block import Block, End, Loss, decode, encode
from spanwise_edge.errors import SettingError
from spanwise_edge.spool import Spool
from support.edge import UTC_NS, noise_stream
from support.programs import ROOT


def contents(spool, site="north"):
    return [decode(spool.payload(site, entry)) for entry in spool.oldest(site, 10**6)]


def test_only_what_is_acknowledged_leaves_and_the_rest_keeps_its_order(tmp_path):
    first, second = noise_stream(4, name="z"), noise_stream(2, name="a")
    with Spool(tmp_path) as spool:
        spool.add(first + noise_stream(4, site="south", name="z") + second)
        spool.remove("north", "z", [(0, 1), (2, 4)])
    with Spool(tmp_path) as spool:
        assert list(map(encode, contents(spool))) == list(map(encode, [first[1], first[4], *second]))
        assert len(contents(spool, "south")) == 5


def test_a_full_spool_drops_the_oldest_and_declares_exactly_that(tmp_path, caplog):
    messages = noise_stream(400)
    with Spool(tmp_path, limit_bytes=200_000) as spool:
        for first in range(0, len(messages), 4):
            spool.add(messages[first : first + 4])
        assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 200_000 + 1_200_000
    assert (tmp_path / "spool.db").stat().st_size < 230_000
    with Spool(tmp_path) as spool:
        (loss, *kept), status = contents(spool), spool.status()
    assert isinstance(loss, Loss)
    assert (loss.sequence, loss.first_row, loss.start_ns) == (0, 0, UTC_NS)
    assert list(map(encode, kept)) == list(map(encode, messages[loss.end_sequence :]))
    assert loss.rows == kept[0].first_row
    assert 50 < len(kept) < 200
    assert (status.dropped_blocks, status.dropped_s) == (loss.end_sequence, loss.end_sequence / 2)
    assert "dropped" in caplog.text


def test_a_late_acknowledgement_of_a_dropped_block_does_not_remove_the_loss(tmp_path):
    with Spool(tmp_path, limit_bytes=100_000) as spool:
        spool.add(noise_stream(100, name="s"))
        spool.remove("north", "s", [(0, 3)])
        loss = contents(spool)[0]
        assert (type(loss), loss.sequence) == (Loss, 0)
        spool.remove("north", "s", [(0, loss.end_sequence)])
        assert isinstance(contents(spool)[0], Block)


def test_a_full_disk_costs_the_oldest_blocks_and_not_the_gateway(tmp_path, caplog):
    messages = noise_stream(300)
    with Spool(tmp_path) as spool:
        spool._db.execute("PRAGMA max_page_count = 100")  # SQLite then fails as it does on a full disk.
        for message in messages:
            spool.add([message])
        loss, *kept = contents(spool)
    assert list(map(encode, kept)) == list(map(encode, messages[loss.end_sequence :]))
    assert len(kept) > 50
    assert "disk" in caplog.text


def test_a_killed_writers_stream_is_ended_but_a_replays_is_left_to_resume(tmp_path):
    live, replayed = noise_stream(3), noise_stream(3, name="file-1")
    with Spool(tmp_path) as spool:
        spool.add(live[:-1] + replayed[:-1])
        spool.remove("north", live[0].stream, [(0, 3)])
        spool.tidy("north")
        for _ in range(2):
            spool.end_open_streams("north", "live-")
        assert [message for message in contents(spool) if isinstance(message, End)] == [live[-1]]
        assert spool.next_place("north", "file-1").sequence == 3


def test_a_spool_that_cannot_be_used_says_why(tmp_path):
    with Spool(tmp_path), pytest.raises(SettingError, match="another process"):
        Spool(tmp_path)
    with pytest.raises(SettingError, match="cannot be opened"):
        Spool(tmp_path / "spool.db" / "inside")
    with closing(sqlite3.connect(tmp_path / "spool.db")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(SettingError, match="format 2, newer"):
        Spool(tmp_path)
    assert not list(tmp_path.glob("damaged*"))


def test_a_spool_of_format_1_still_opens(tmp_path):
    shutil.copy(ROOT / "tests/formats/spool/version-1.db", tmp_path / "spool.db")
    with Spool(tmp_path) as spool:
        spool.end_open_streams("north", "live-")
        messages, status = contents(spool), spool.status()
    assert [(type(m), m.sequence) for m in messages] == [(Loss, 0), (Block, 1), (Block, 2), (End, 3)]
    np.testing.assert_array_equal(np.concatenate([m.values for m in messages[1:3]])[:, 0], [1, 1.5, 2, 2.5])
    assert (status.dropped_blocks, status.dropped_s, status.damaged_files) == (1, 0.5, 0)
