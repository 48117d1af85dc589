from binascii import crc_hqx

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwise_edge.frames import (
    AGE_STEP_US,
    COUNTER_MODULUS,
    MAX_AGE_US,
    Chip,
    Fault,
    FrameError,
    Report,
    Samples,
    decode,
    decode_serial,
    encode,
    encode_serial,
)

byte = st.integers(0, 255)


@st.composite
def frames(draw):
    chip = draw(st.sampled_from(Chip))
    source = draw(byte), draw(byte), draw(st.integers(0, 15)), chip
    if draw(st.booleans()):
        size = chip.axes * draw(st.integers(1, chip.samples_per_frame))
        count = st.integers(-(2 ** (chip.bits - 1)), 2 ** (chip.bits - 1) - 1)
        counts = tuple(draw(st.lists(count, min_size=size, max_size=size)))
        return Samples(*source, draw(st.integers(0, COUNTER_MODULUS - 1)), AGE_STEP_US * draw(byte), counts)
    return Report(
        *source,
        rate_hz=draw(st.integers(1, 4_000_000)) / 1000,
        gain=draw(st.sampled_from(chip.gains)),
        filter_delay_us=draw(st.integers(0, 65535)),
        fault=draw(st.sampled_from(Fault)),
        temperature_c=draw(st.none() | st.integers(-4000, 12500).map(lambda value: value / 100)),
        lost_samples=draw(st.integers(0, 2**32 - 1)),
        uptime_s=draw(st.integers(0, 2**32 - 1)),
        watchdog_reset=draw(st.booleans()),
    )


def sealed(body):
    return body + crc_hqx(body, 0xFFFF).to_bytes(2)


def test_the_documented_example():
    frame = Samples(2, 7, 0, Chip.ADXL355, 1500, 768, (256000, -256000, 1))
    assert encode(frame).hex(" ") == "50 02 07 00 05 dc 0c 3e 80 0c 18 00 00 00 10 a3 c3"
    assert sealed(b"123456789")[-2:] == b"\x29\xb1"  # the published check value of CRC-16/CCITT-FALSE


@given(frames())
def test_a_frame_fits_a_packet_and_comes_back_whole(frame):
    assert len(encode(frame)) <= 32
    assert decode(encode(frame)) == frame
    *stuffed, rest = encode_serial(frame).split(b"\0")
    assert ([decode_serial(piece) for piece in stuffed], rest) == ([frame], b"")


def test_an_age_beyond_the_field_is_never_overstated():
    assert decode(encode(Samples(1, 1, 1, Chip.ADS1220, 0, 10**6, (5,)))).age_us == MAX_AGE_US


@given(frames(), st.sets(st.integers(0, 95), min_size=1, max_size=3), st.integers(0, 160))
def test_up_to_three_flipped_bits_are_always_noticed(frame, bits, shift):
    packet = encode(frame)
    damage = sum(1 << (bit + shift) % (8 * len(packet)) for bit in bits)
    with pytest.raises(FrameError):
        decode((int.from_bytes(packet) ^ damage).to_bytes(len(packet)))


@settings(max_examples=400)
@given(st.binary(max_size=40), frames(), st.integers(0, 30))
def test_any_bytes_give_a_sound_frame_or_a_frame_error(noise, frame, kept):
    # With a right checksum and a real beginning, the noise reaches the checks behind the checksum.
    body = encode(frame)[:-2]
    spliced = body[:kept] + noise[:2] + body[kept + 2 :]
    packets = [noise, sealed(noise), sealed(body[:kept] + noise), sealed(spliced)]
    for parse, data in [(decode_serial, noise), *((decode, packet) for packet in packets)]:
        try:
            found = parse(data)
        except FrameError:
            continue
        assert decode(encode(found)) == found
        if isinstance(found, Samples):
            assert 1 <= found.sample_count <= found.chip.samples_per_frame
        else:
            assert found.rate_hz > 0
            assert found.gain in found.chip.gains


def test_a_newer_format_is_refused_by_name():
    with pytest.raises(FrameError, match="node 3 sends format 2, not 1; update the gateway"):
        decode(sealed(bytes([0xA1, 3, 0, 0, 0, 0, 0, 1, 2, 3])))


def test_every_fault_has_advice():
    assert len({fault.advice for fault in Fault}) == len(Fault)
