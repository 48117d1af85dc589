"""Reads raised "ready but no data" and ended the program, after a board reset or a second reader."""

import time

import pytest

from spanwise_edge.frames import encode_serial
from spanwise_edge.links.base import LinkSetupError
from spanwise_edge.links.serial_port import SerialLink
from support.devices import Terminal, gauge_frame, read_until


def test_a_port_that_vanishes_in_mid_frame_is_found_under_its_new_name(tmp_path):
    link = SerialLink(f"{tmp_path}/ttyUSB*")
    with Terminal(tmp_path / "ttyUSB0") as terminal:
        link.open()
        terminal.write(encode_serial(gauge_frame(0)) + encode_serial(gauge_frame(7))[:12])
        assert read_until(link, len) == [gauge_frame(0)]

    reads, end_s = 0, time.monotonic() + 0.5
    while time.monotonic() < end_s:
        assert link.read(0.1) == []
        reads += 1
    assert reads < 15
    assert not link.health.connected

    with Terminal(tmp_path / "ttyUSB1") as terminal:

        def keep_sending(frames):
            terminal.write(encode_serial(gauge_frame(700)))
            return frames

        assert read_until(link, keep_sending)[0] == gauge_frame(700)
        link.close()
    assert (link.health.reconnects, link.health.problem) == (1, None)


def test_a_second_gateway_on_the_port_is_refused_and_takes_nothing_from_the_first(tmp_path):
    first, second = SerialLink(str(tmp_path / "tty")), SerialLink(str(tmp_path / "tty"))
    with Terminal(tmp_path / "tty") as terminal:
        first.open()
        terminal.write(encode_serial(gauge_frame(0)))
        with pytest.raises(LinkSetupError, match="tty is in use by another gateway or program; stop that"):
            second.open()
        assert read_until(first, len) == [gauge_frame(0)]
        first.close()
