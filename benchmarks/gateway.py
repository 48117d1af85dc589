"""The gateway's CPU, memory, disk writes, loss in a power cut, drain speed and clock agreement.

Needs Mosquitto and the `test` extra. Name parts to run only those: load, power-cut, drain, clocks.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import argparse
import random
import tempfile
import time
import tty
from dataclasses import replace

import numpy as np
import psutil

from spanwise_edge.block import Clock, decode
from spanwise_edge.broker import Broker
from spanwise_edge.frames import encode_serial
from spanwise_edge.links.simulated import SimulatedLink, SimulatedNode
from spanwise_edge.sender import Sender
from spanwise_edge.spool import Spool
from support.broker import Mosquitto
from support.edge import BAD_DELIVERY, Bench, lead_ms, noise_stream, running_gateway, write_config
from support.programs import free_port, spanwise
from support.receiver import Receiver
from support.service import Serve

WARM_UP_S = 8
GAUGE = '[[gauges]]\nid = "s{0}{1}"\nnode = {0}\nsensor = {1}\nbridge = "quarter"\ngauge_factor = 2\n'
AXIS = '[[accelerometers]]\nid = "{1}{0}"\nnode = {0}\naxis = "{1}"\n'
LAYOUTS = {
    "2 nodes of 6 gauges": (
        [SimulatedNode(node, accelerometer=False, gauges=6, seed=0) for node in (1, 2)],
        [GAUGE.format(node, sensor) for node in (1, 2) for sensor in range(1, 7)],
    ),
    "4 nodes of 3 axes": (
        [SimulatedNode(node, seed=0) for node in range(1, 5)],
        [AXIS.format(node, axis) for node in range(1, 5) for axis in "xyz"],
    ),
}


def load(folder, seconds):
    """The real command, fed through pseudo-terminals one frame at a time, as USB would."""
    for name, (nodes, channels) in LAYOUTS.items():
        terminals = [os.openpty() for _ in nodes]
        frames = sorted(_frames(nodes, [master for master, _ in terminals], WARM_UP_S + seconds))
        for _, port in terminals:
            tty.setraw(port)
        ports = [f'[[serial]]\nport = "{os.ttyname(port)}"\n' for _, port in terminals]
        with Mosquitto() as broker, Receiver(broker.url) as receiver:
            config = Path(tempfile.mkdtemp(dir=folder)) / "gateway.toml"
            head = f'site = "north"\nsample_rate_hz = 500\n[broker]\nurl = "{broker.url}"\n'
            config.write_text("".join([head, *ports, *channels]))
            with running_gateway(config) as gateway:
                while "sending" not in config.with_suffix(".log").read_text():
                    assert gateway.poll() is None, config.with_suffix(".log").read_text()
                    time.sleep(0.1)
                cpu_s, written, memory = _feed(frames, psutil.Process(gateway.pid))
        values = receiver.values()[500:]
        print(
            f"12 channels at 500 Hz, {name}: {100 * cpu_s / seconds:.1f} % of a core (target 10), "
            f"{memory / 1e6:.0f} MB (target 100), {written / seconds * 86400 / 1e9:.1f} GB written a day; "
            f"{len(values) / 500:.0f} s delivered, {100 * np.isnan(values).mean():.2f} % missing"
        )


def _frames(nodes, masters, seconds):
    for node, master in zip(nodes, masters, strict=True):
        # Real chips are never in step, so their frames do not share a wake-up.
        for sensor in range(0 if node.accelerometer else 1, node.gauges + 1):
            link = SimulatedLink(replace(node, clock_error_pct=0.1 * sensor - 0.23 * node.node))
            link.power_up(0)
            for frame, due_ns in link.arrivals(round(seconds * 1e9)):
                if frame.sensor == sensor:
                    yield due_ns * 1e-9, master, encode_serial(frame)


def _feed(frames, process):
    """CPU seconds and bytes written after the warm-up, and the memory at the end."""
    start_s, before = time.monotonic(), None
    for due_s, master, data in frames:
        time.sleep(max(0, start_s + due_s - time.monotonic()))
        os.write(master, data)
        if before is None and due_s >= WARM_UP_S:
            before = np.array([sum(process.cpu_times()[:2]), process.io_counters().write_bytes])
    after = np.array([sum(process.cpu_times()[:2]), process.io_counters().write_bytes])
    return *(after - before), process.memory_info().rss


def power_cut(folder, seconds):
    """Kill the gateway at random moments, and see how old the newest sample on disk is."""
    config, lost_s = write_config(folder, f"mqtt://127.0.0.1:{free_port()}", spool=""), []
    for _ in range(max(2, seconds // 6)):
        with running_gateway(config):
            time.sleep(random.uniform(5, 7))
            killed_ns = time.time_ns()
        with Spool(folder / "spool") as spool:
            last = decode(spool.payload("bench", spool.oldest("bench", 10**6)[-1]))
        lost_s.append((killed_ns - last.time_ns(last.first_row + last.rows)) * 1e-9)
    print(f"Lost in {len(lost_s)} kills with the default settings: {min(lost_s):.1f} to {max(lost_s):.1f} s")


def drain(folder, seconds):
    """A backlog through Mosquitto into the real service, until the last acknowledgement."""
    backlog_s = 60 * seconds
    channels = [f'{{id = "s{n}", kind = "strain", unit = "microstrain", x_m = 5}}' for n in range(12)]
    site = f'id = "north"\nspans_m = [10]\nsample_rate_hz = 500\nchannels = [{", ".join(channels)}]\n'
    (folder / "site.toml").write_text(site)
    spanwise("site", "add", folder / "site.toml", "--data", folder / "data")
    with Spool(folder / "spool") as spool:
        spool.add(noise_stream(2 * backlog_s, channels=12))
        bytes_a_day = spool.used_bytes() / backlog_s * 86400
    with Mosquitto() as broker, Serve(folder / "data", broker=broker.url):
        start_s = time.monotonic()
        with Sender(Broker.from_url(broker.url), "north", folder / "spool") as sender:
            sender.drain()
        speed = backlog_s / (time.monotonic() - start_s)
    print(
        f"A backlog of {backlog_s / 60:.0f} minutes of 12 channels drains at {speed:.0f} times real time "
        f"(target 50); it takes {bytes_a_day / 1e9:.2f} GB of spool a day"
    )


class _InOrder:
    """Holds each frame until all that its node sent before it have arrived, as one queue would."""

    def __init__(self, link, jitter_ms, seed):
        self._link, self._jitter_ns, self._random = link, jitter_ms * 1e6, random.Random(seed)
        self._latest_ns, self._waiting = 0, []
        self.power_up = link.power_up

    def arrivals(self, now_ns):
        for arrival in self._link.arrivals(now_ns):
            delayed_ns = arrival.monotonic_ns + round(self._random.uniform(0, self._jitter_ns))
            self._latest_ns = max(self._latest_ns, delayed_ns)
            self._waiting.append(arrival._replace(monotonic_ns=self._latest_ns))
        arrived = [arrival for arrival in self._waiting if arrival.monotonic_ns <= now_ns]
        del self._waiting[: len(arrived)]
        return arrived


def clocks(_folder, seconds):
    """An ADXL355 2 % fast against an ADS1220 2 % slow, with 2 % loss, from the end of the first minute."""
    for in_order, drift_ppm in ((False, 50), (False, 200), (False, 1000), (True, 50), (True, 200)):
        apart_ms, good = [], []
        for seed in range(max(1, seconds // 6)):
            delivery = BAD_DELIVERY | {"drift_ppm": drift_ppm} | ({"jitter_ms": 0} if in_order else {})
            bench = Bench.of_two_nodes(seed, **delivery)
            if in_order:
                bench.links = [_InOrder(link, 30, 2 * seed + n) for n, link in enumerate(bench.links)]
            bench.run(60)
            for block in bench.run(240):
                apart_ms.append(np.ptp(lead_ms(block)))
                good.append(block.clock is Clock.GOOD)
        print(
            f"0 to 30 ms of jitter{', queued in order' if in_order else ''}, drift of ±{drift_ppm} ppm: "
            f"nodes {np.median(apart_ms):.2f} ms apart, at worst {max(apart_ms):.2f} (target 1); "
            f"{100 * np.mean(good):.0f} % of blocks unflagged"
        )


def main():
    parts = {"load": load, "power-cut": power_cut, "drain": drain, "clocks": clocks}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--size", type=int, default=60, help="Seconds of load, and minutes of backlog.")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), arguments.size)


if __name__ == "__main__":
    main()
