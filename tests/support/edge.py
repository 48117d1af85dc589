"""A gateway's parts in simulated time, and the real command in a process of its own."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from spanwise_edge.acquisition import Acquisition
from spanwise_edge.block import Block, Channel
from spanwise_edge.channels import Accelerometer, Gauge
from spanwise_edge.config import BrokerSettings, Config
from spanwise_edge.links.simulated import SimulatedLink, SimulatedNode
from spanwise_edge.stream import Stream
from spanwise_edge.wall_clock import Dating
from support.programs import ROOT

SPANWISE_EDGE = str(Path(sys.executable).with_name("spanwise-edge"))
UTC_NS = 1_780_000_000 * 10**9
BAD_DELIVERY = {"drift_ppm": 200, "jitter_ms": 30, "loss_pct": 2}
SYNCHRONISED = Dating(UTC_NS, synchronised=True)
TONE_HZ = 5.0


def noise_stream(blocks, site="north", name=None, rate_hz=500, channels=3, seed=0):
    """The messages of a stream of noise, its end included."""
    stream = Stream(site, [Channel(f"s{n}", "microstrain") for n in range(channels)], rate_hz, UTC_NS, name)
    values = np.random.default_rng(seed).normal(100, 0.4, (blocks * stream.block_rows, channels)).round(3)
    return [*stream.feed(values), *stream.finish()]


def tone(sensor, times_s):
    """The same sine on every axis of every sensor."""
    return np.tile(1e5 * np.sin(2 * np.pi * TONE_HZ * times_s)[:, None], 1 if sensor else 3)


class Bench:
    """Links and an acquisition whose monotonic clock starts at 0 and runs as fast as they compute."""

    def __init__(self, links, dating=SYNCHRONISED, **settings):
        self.links, self.now_ns, self.messages = links, 0, []
        self.dating = dating
        settings = {"site": "north", "sample_rate_hz": 500, **settings}
        self.acquisition = Acquisition(Config(broker=BrokerSettings(""), **settings), lambda: self.dating)
        for link in links:
            link.power_up(0)

    @classmethod
    def of_two_nodes(cls, seed=0, signal=tone, dating=SYNCHRONISED, **delivery):
        """An accelerometer that runs 2 % fast and a gauge that runs 2 % slow, in columns 1 and 0."""
        nodes = [
            SimulatedNode(1, clock_error_pct=2, seed=seed, **delivery),
            SimulatedNode(2, accelerometer=False, gauges=1, clock_error_pct=-2, seed=seed, **delivery),
        ]
        return cls(
            [SimulatedLink(node, signal) for node in nodes],
            dating,
            gauges=(Gauge(id="s", node=2, sensor=1, bridge="full", gauge_factor=2),),
            accelerometers=(Accelerometer(id="a", node=1, axis="z"),),
        )

    def run(self, seconds, deliver=lambda arrivals: arrivals):
        """Give the blocks that this time brings. `deliver` may lose or alter frames."""
        first = len(self.messages)
        for _ in range(round(4 * seconds)):
            self.now_ns += 250_000_000
            self.acquisition.take(deliver([a for link in self.links for a in link.arrivals(self.now_ns)]))
            self.messages += self.acquisition.poll(self.now_ns)
        return [message for message in self.messages[first:] if isinstance(message, Block)]

    def nodes(self):
        return self.acquisition.nodes(self.now_ns)


def lead_ms(block, offset_ns=UTC_NS):
    """How far each column's tone is ahead of the truth, from its phase."""
    angle = (
        2 * np.pi * TONE_HZ * ((block.start_ns - offset_ns) * 1e-9 + np.arange(block.rows) / block.rate_hz)
    )
    waves, leads = np.column_stack([np.sin(angle), np.cos(angle)]), []
    for column in block.values.T:
        known = np.isfinite(column)
        sine, cosine = np.linalg.lstsq(waves[known], column[known])[0]
        leads.append(1e3 * np.arctan2(cosine, sine) / (2 * np.pi * TONE_HZ) if known.sum() > 50 else np.nan)
    return np.array(leads)


def write_config(folder, url, *, broker="", spool="write_interval_s = 0.5"):
    """The example configuration, with this broker and a quick status."""
    text = (ROOT / "edge" / "simulated.toml").read_text()
    text = text.replace('url = "mqtt://127.0.0.1:1883"', f'url = "{url}"\n{broker}\n[spool]\n{spool}')
    assert url in text
    path = folder / "gateway.toml"
    path.write_text(f'name = "pi"\ntrust_clock = true\nstatus_interval_s = 0.5\n{text}')
    return path


@contextmanager
def running_gateway(config):
    with config.with_suffix(".log").open("a") as log:
        process = subprocess.Popen([SPANWISE_EDGE, "run", config], stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
