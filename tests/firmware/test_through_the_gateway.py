"""From the chips' registers, through the real firmware and the real gateway, to the broker."""

import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from spanwise_edge.gateway import run_gateway
from spanwise_edge.links.radio import RadioLink
from spanwise_edge.links.serial_port import SerialLink
from support.bench import acquire, configure, playing
from support.broker import Mosquitto, wait_until
from support.devices import Radio, Terminal
from support.node import RADIO_NODE, SERIAL_NODE, run_node
from support.programs import SPANWISE
from support.receiver import Receiver

G = 9.80665
COUNTS_AT_1000_MICROSTRAIN = 536_335  # quarter bridge, gauge factor 2, gain 128
SWAY_HZ = 8
# Per node: its build, the sign of its strain, and the oscillators of its accelerometer and its gauge.
NODES = {7: (SERIAL_NODE, 1, 1.02, 0.98), 2: (RADIO_NODE, -1, 0.985, 1.015)}


@cache
def swaying_node(node):
    """Both sensors see the same 8 Hz sway, each through its own filter and on its own oscillator."""
    options, sign, fast, slow = NODES[node]

    def sway(rate_hz, delay_s):
        return np.sin(2 * np.pi * SWAY_HZ * (np.arange(4000) / rate_hz - delay_s))

    counts = {
        0: np.outer(256_000 * (1 + 0.1 * sway(500 * fast, 3.26e-3)), [0, 0, 1]).round(),
        1: (COUNTS_AT_1000_MICROSTRAIN * (sign + 0.1 * sway(593.97 * slow, 0.84e-3))).round(),
    }
    script = f"0 adxl355 clock {fast}", f"0 ads1220.1 clock {slow}", "0 nrf24 lose_packets 0.02"
    return run_node(4, *script, counts=counts, **options)


def check_sway(values, level):
    """The level and the size of the sway, which hold however late a busy machine delivers."""
    values = values[np.isfinite(values)]
    assert len(values) > 1000
    low, high = np.percentile(values, [1, 99])
    assert (low + high) / 2 == pytest.approx(level, rel=0.005)
    assert (high - low) / 2 == pytest.approx(abs(level) / 10, rel=0.02)


def test_two_nodes_and_both_kinds_of_chip_agree_within_a_millisecond(tmp_path):
    frames = swaying_node(7).timed_frames + swaying_node(2).timed_frames
    times_s, values, _ = acquire(configure(tmp_path, NODES), frames)
    rows = (times_s > 0.5) & (times_s < 3.5)
    phase = 2 * np.pi * SWAY_HZ * times_s[rows]
    terms = np.column_stack([np.ones_like(phase), np.sin(phase), np.cos(phase)])
    level, sine, cosine = np.linalg.lstsq(terms, values[rows])[0]
    late_ms = -1000 * np.arctan2(cosine, sine) / (2 * np.pi * SWAY_HZ)
    np.testing.assert_allclose(level, [1000, -998, G, G], rtol=2e-4)
    np.testing.assert_allclose(np.hypot(sine, cosine), [100, 100, G / 10, G / 10], rtol=0.01)
    assert np.abs(late_ms).max() < 0.5
    assert np.ptp(late_ms) < 0.2


def test_serial_output_goes_through_a_terminal_into_the_gateway_command(tmp_path):
    run = swaying_node(7)
    with Mosquitto() as broker, Receiver(broker.url) as receiver, Terminal(tmp_path / "tty") as terminal:
        configure(tmp_path, [7], broker.url, f'[[serial]]\nport = "{terminal.path}"')
        gateway = subprocess.Popen(
            [Path(SPANWISE).with_name("spanwise-edge"), "run", tmp_path / "gateway.toml"]
        )
        try:
            wait_until(lambda: receiver.statuses)
            with playing(run.serial, terminal.write) as player:
                player.join()
            wait_until(lambda: sum(block.rows for block in receiver.blocks) > 1400)
        finally:
            gateway.terminate()
        assert gateway.wait(30) == 0
    check_sway(receiver.values()[:, 0], 1000)
    check_sway(receiver.values()[:, 1], G)
    heard = [status for status in receiver.statuses if status.online and status.nodes[0].online]
    assert heard[-1].nodes[0].temperature_c == 25
    assert heard[-1].links[0].bad_frames == 0


def test_radio_packets_go_into_the_gateway_and_a_failing_radio_disturbs_no_serial_node(tmp_path):
    radio, stop = Radio(), threading.Event()
    serial_run, radio_run = swaying_node(7), swaying_node(2)

    def transmit(packet):
        if packet.time_s > 3.2:
            radio.trouble = "silent"
        while not (radio.hear(packet) or radio.trouble or stop.is_set()):
            time.sleep(0.0005)

    with (
        Mosquitto() as broker,
        Receiver(broker.url) as receiver,
        Terminal(tmp_path / "tty") as terminal,
        ThreadPoolExecutor() as pool,
    ):
        links = [SerialLink(str(terminal.path)), RadioLink(driver=radio.driver)]
        gateway = pool.submit(run_gateway, configure(tmp_path, NODES, broker.url), links, stop)
        try:
            wait_until(lambda: receiver.statuses)
            with (
                playing([(packet.time_s, packet) for packet in radio_run.packets], transmit) as sender,
                playing(serial_run.serial, terminal.write) as player,
            ):
                player.join()
                sender.join()
            wait_until(lambda: "not answer" in (receiver.statuses[-1].links[1].problem or ""))
            wait_until(lambda: links[0].health.frames == len(serial_run.timed_frames))
        finally:
            stop.set()
        gateway.result()
    for column, level in enumerate([1000, -998, G, G]):
        check_sway(receiver.values()[:, column], level)
    assert links[1].health.reconnects >= 1
