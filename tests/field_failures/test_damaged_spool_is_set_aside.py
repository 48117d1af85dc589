"""A power cut corrupts the SQLite file, and the logger never starts again."""

import shutil

import numpy as np
import pytest

from spanwise_edge.block import Loss, decode, encode
from spanwise_edge.broker import Broker
from spanwise_edge.sender import Sender
from spanwise_edge.spool import Spool
from support.broker import Mosquitto, wait_until
from support.edge import noise_stream, running_gateway, write_config
from support.receiver import Receiver

DAMAGE = {
    "emptied": lambda data: b"",
    "cut to a byte": lambda data: data[:1],
    "cut in half": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "zeroed after the first page": lambda data: data[:4096] + bytes(len(data) - 4096),
    "zeroed in its second half": lambda data: data[: len(data) // 2].ljust(len(data), b"\0"),
}


def damage(folder, change, messages):
    with Spool(folder) as spool:
        spool.add(messages)
    damaged = change((folder / "spool.db").read_bytes())
    (folder / "spool.db").write_bytes(damaged)
    return damaged


@pytest.mark.parametrize("change", DAMAGE.values(), ids=DAMAGE)
def test_the_file_is_kept_the_loss_is_reported_and_new_data_flows(tmp_path, change, caplog):
    damaged, fresh = damage(tmp_path, change, noise_stream(50)), noise_stream(3)
    with (
        Mosquitto() as broker,
        Receiver(broker.url) as receiver,
        Sender(Broker.from_url(broker.url), "north", tmp_path) as sender,
    ):
        wait_until(lambda: sender.spool.status().damaged_files)
        sender.send(fresh)
        sender.drain()
        assert sender.spool.status().damaged_files == 1
    assert list(map(encode, receiver.messages[-4:])) == list(map(encode, fresh))
    assert (tmp_path / "damaged-1.db").stat().st_size >= len(damaged)
    assert "damaged-1.db" in caplog.text


def test_the_gateway_starts_says_so_in_its_status_and_reuses_no_identity(tmp_path):
    with Mosquitto() as broker, Receiver(broker.url) as receiver:
        config = write_config(tmp_path, broker.url)
        with running_gateway(config):
            old = wait_until(lambda: receiver.blocks)[0].stream
        for file in (tmp_path / "spool").iterdir():
            file.write_bytes(bytes(file.stat().st_size))
        with running_gateway(config):
            wait_until(lambda: any(block.stream != old for block in receiver.blocks))
            wait_until(lambda: any(s.spool and s.spool.damaged_files == 1 for s in receiver.statuses))
    assert len({(block.stream, block.sequence, block.start_ns) for block in receiver.arrivals}) == len(
        receiver.stored
    )


def test_a_damaged_block_in_a_sound_file_costs_that_block_alone(tmp_path):
    messages = noise_stream(5)
    inside = encode(messages[2])[300:400]
    damage(tmp_path, lambda data: data.replace(inside, bytes(100)), messages)
    with Spool(tmp_path) as spool:
        assert [spool.payload("north", entry) is None for entry in spool.oldest("north", 9)].count(True) == 1
        loss = decode(spool.payload("north", spool.oldest("north", 9)[2]))
    assert (type(loss), loss.sequence, loss.end_sequence, loss.rows) == (Loss, 2, 3, 250)


def test_no_scribble_on_the_file_stops_the_spool(tmp_path):
    random, fresh = np.random.default_rng(0), noise_stream(1, rate_hz=8)
    sound = damage(tmp_path, bytes, noise_stream(12, rate_hz=8, name="live-old")[:-1])
    for at in random.choice(np.flatnonzero(np.frombuffer(sound, np.uint8))[100:-8], 100):
        (tmp_path / "spool.db").write_bytes(sound[:at] + random.bytes(4) + sound[at + 4 :])
        with Spool(tmp_path, limit_bytes=1) as spool:
            spool.end_open_streams("north", "live-")
            spool.add(fresh)
            assert spool.status().dropped_blocks > 0
    assert 0 < len(list(tmp_path.glob("damaged-*.db"))) < 100


def test_a_write_torn_at_any_byte_costs_only_that_write(tmp_path):
    messages = noise_stream(7)
    with Spool(tmp_path / "live") as spool:
        spool.add(messages[:4])
        safe = (tmp_path / "live/spool.db-wal").stat().st_size
        spool.add(messages[4:])
        shutil.copytree(tmp_path / "live", tmp_path / "cut")
    journal = (tmp_path / "cut/spool.db-wal").read_bytes()
    for length in [*range(safe, len(journal), 2999), len(journal)]:
        folder = shutil.copytree(tmp_path / "cut", tmp_path / str(length))
        (folder / "spool.db-wal").write_bytes(journal[:length])
        with Spool(folder) as spool:
            kept = [spool.payload("north", entry) for entry in spool.oldest("north", 9)]
        assert kept == list(map(encode, messages if length == len(journal) else messages[:4]))
