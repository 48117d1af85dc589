import struct
import tracemalloc
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from spanwise_edge import topics
from spanwise_edge.ack import Ack, Reason, Refusal
from spanwise_edge.block import MAX_MESSAGE_BYTES, Block, Channel, Clock, End, Loss, decode, encode
from spanwise_edge.errors import MalformedError, NewerFormatError
from spanwise_edge.status import NodeStatus, SensorStatus, SpoolStatus, Status
from spanwise_edge.stream import Stream
from support.edge import UTC_NS, noise_stream
from support.programs import ROOT

PLACE = {"site": "north", "stream": "s", "sequence": 2, "first_row": 6, "start_ns": UTC_NS, "rate_hz": 512.0}
TWO = (Channel("s1", "microstrain"), Channel("a1", "m/s2"))
VALUES = np.array([[1.5, 1 / 3], [np.nan, -9.81], [-2.25, 1e300]])
BLOCK = Block(**PLACE, channels=TWO, values=VALUES, clock=Clock.SETTLING)


def sealed(body):
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


def by_hand(samples, rows=2):
    """A block of one channel, put together from docs/wire-format.md alone."""
    header = b"SPWB" + bytes([1, 1, 0, 1]) + struct.pack("<QQQQqd", 2, 1, 6, rows, UTC_NS, 512.0)
    return sealed(header + b"\x05north\x01s" + struct.pack("<I", 5) + b"\x01x\x02mm" + samples)


def test_the_documented_layout_is_the_one_that_is_read():
    # 1.5, missing, -30.0 are the counts 15, 0, -300: steps 15, -15, -300, or 30, 29, 599 in zigzag.
    block = decode(
        by_hand(bytes([2, 1]) + zlib.compress(bytes([30, 29, 0x57, 0, 0, 2, 0b0100_0000])), rows=3)
    )
    np.testing.assert_array_equal(block.values, [[1.5], [np.nan], [-30.0]])
    assert (block.site, block.sequence, block.first_row, block.channels) == ("north", 2, 6, (("x", "mm"),))
    assert block.time_ns(518) == UTC_NS + 10**9


def test_a_block_of_format_1_still_opens():
    block = decode((ROOT / "tests/formats/block/version-1.block").read_bytes())
    np.testing.assert_array_equal(block.values, VALUES)
    assert vars(block) | {"values": None} == vars(BLOCK) | {"values": None}


@given(arrays(float, st.tuples(st.integers(1, 40), st.just(2))), st.none() | st.integers(0, 9))
def test_every_number_comes_back_exactly(values, decimals):
    if decimals is not None:
        values = np.round(np.clip(values, -1e12, 1e12), decimals)
    decoded = decode(encode(replace(BLOCK, values=values)))
    np.testing.assert_array_equal(decoded.values, np.where(np.isfinite(values), values, np.nan))


def test_marks_come_back_and_noise_packs_small():
    for mark in (End(**PLACE), Loss(**PLACE, end_sequence=9, rows=1792)):
        assert decode(encode(mark)) == mark
    block = noise_stream(1, channels=12)[0]
    assert len(encode(block)) < 2 * block.values.size


@given(st.lists(st.integers(0, 700), max_size=8))
def test_any_chunking_gives_the_same_blocks(cuts):
    values = np.arange(1400.0).reshape(700, 2)
    streams = [Stream("north", TWO, 333.3, UTC_NS, "s") for _ in range(2)]
    whole = [*streams[0].feed(values), *streams[0].finish()]
    pieces = [block for piece in np.split(values, sorted(cuts)) for block in streams[1].feed(piece)]
    assert list(map(encode, [*pieces, *streams[1].finish()])) == list(map(encode, whole))
    assert [message.sequence for message in whole] == list(range(6))
    assert (whole[-1].first_row, whole[-1].start_ns) == (700, UTC_NS + round(700e9 / 333.3))


def test_a_block_is_as_doubtful_as_its_worst_row():
    stream = Stream("north", TWO, 8, UTC_NS)
    blocks = stream.feed(np.zeros((6, 2)), Clock.UNSYNCHRONISED) + stream.feed(np.zeros((6, 2)))
    assert [block.clock for block in blocks] == [Clock.UNSYNCHRONISED, Clock.UNSYNCHRONISED, Clock.GOOD]


def test_every_flipped_bit_and_every_cut_is_refused():
    data = encode(BLOCK)
    for bit in range(8 * len(data)):
        with pytest.raises(MalformedError):
            decode((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)))
    for length in range(len(data) - 4):
        with pytest.raises(MalformedError):
            decode(sealed(data[:length]))


def test_mutations_under_a_right_checksum_are_refused_or_make_a_valid_message():
    random = np.random.default_rng(0)
    originals = [encode(m)[:-4] for m in (BLOCK, End(**PLACE), Loss(**PLACE, end_sequence=9, rows=1792))]
    accepted = 0
    for attempt in range(15_000):
        body = bytearray(originals[attempt % 3])
        for _ in range(random.integers(1, 4)):
            at, length = random.integers(len(body)), random.choice([1, 1, 2, 8])
            patch = random.choice([b"\xff" * length, bytes(length), random.bytes(length)], axis=0).item()
            body[at : at + random.choice([length, length, 0])] = patch.ljust(length, b"\0")
        try:
            message = decode(sealed(body))
        except MalformedError:
            continue
        accepted += 1
        assert decode(encode(message)).time_ns(0) == message.time_ns(0)
    assert 500 < accepted < 10_000


@pytest.mark.parametrize("rows", [2, 100_000, 2**40])
def test_a_decompression_bomb_is_refused_without_being_inflated(rows):
    deflater = zlib.compressobj()
    megabyte = deflater.compress(bytes(10**6)) + deflater.flush(zlib.Z_FULL_FLUSH)
    bomb = by_hand(bytes([8, 0]) + megabyte + megabyte[2:] * 900, rows)
    assert len(bomb) < MAX_MESSAGE_BYTES
    tracemalloc.start()
    with pytest.raises(MalformedError):
        decode(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6


def test_oversized_and_newer_messages_say_so():
    body = encode(BLOCK)[:-4]
    with pytest.raises(MalformedError, match="limit"):
        decode(sealed(body + bytes(MAX_MESSAGE_BYTES)))
    with pytest.raises(NewerFormatError, match="update"):
        decode(sealed(body[:4] + b"\2" + body[5:]))


@pytest.mark.parametrize(
    "change",
    [
        {"site": "a/b"},
        {"rate_hz": np.nan},
        {"start_ns": -1},
        {"channels": TWO[:1]},
        {"channels": TWO[:1] * 2},
    ],
)
def test_nothing_is_encoded_that_would_be_refused(change):
    with pytest.raises(MalformedError):
        encode(replace(BLOCK, **change))


def test_topics():
    assert topics.parse_topic(topics.block_topic("a.1", "s", 7)) == ("a.1", "s", 7)
    assert topics.parse_topic(topics.status_topic("a", "pi")) == ("a", "pi")
    for wrong in ("a/block/s", "a/block/s/-1", "a/block/s/07", "a/block/s/1\n", "+/block/s/1", "a/ack"):
        with pytest.raises(MalformedError):
            topics.parse_topic(f"spanwise/{wrong}")


def test_an_acknowledgement_joins_what_is_adjacent():
    messages = noise_stream(6, rate_hz=2)
    ack = Ack.of("s", [messages[n] for n in (5, 0, 1, 1, 4)], [Refusal(2, Reason.MALFORMED, "why")])
    assert ack.stored == ((0, 2), (4, 6))
    assert Ack.decode(ack.encode()) == ack


def test_a_status_may_gain_fields():
    nodes = (NodeStatus(1, True, sensors=(SensorStatus(0, ("a",), 510.0),)),)
    status = Status(online=True, spool=SpoolStatus(blocks=3), nodes=nodes)
    assert Status.decode(status.encode().replace(b'"online"', b'"later": 1, "online"')) == status


@pytest.mark.parametrize(
    "fields",
    [
        '"online": 1',
        '"uptime_s": NaN',
        '"version": "\\u0000"',
        '"time_ns": 1' + "0" * 30,
        '"nodes": ' + "[" * 9999,
    ],
    ids=range(5),
)
def test_a_status_that_could_not_be_stored_is_refused(fields):
    with pytest.raises(MalformedError):
        Status.decode(f'{{"format": 1, "online": true, {fields}}}'.encode())


@settings(max_examples=200)
@given(st.data())
def test_mutated_documents_raise_nothing_else(data):
    document = data.draw(
        st.sampled_from([Ack("s", ((0, 2),), (Refusal(2, "x"),)), Status(True, spool=SpoolStatus())])
    )
    text = document.encode()
    at = data.draw(st.integers(0, len(text)))
    patch = data.draw(
        st.sampled_from([b"null", b"[]", b"{}", b'"x"', b"1e999", b"-1"]) | st.binary(max_size=3)
    )
    try:
        decoded = document.decode(text[:at] + patch + text[at + data.draw(st.integers(0, 6)) :])
    except MalformedError:
        return
    assert document.decode(decoded.encode()) == decoded
