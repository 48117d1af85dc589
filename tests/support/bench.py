"""A gateway on the bench, fed with what simulated nodes sent."""

import threading
import time
from contextlib import contextmanager

import numpy as np

from spanwise_edge.acquisition import Acquisition
from spanwise_edge.block import Block
from spanwise_edge.config import load_config
from spanwise_edge.links.base import Arrival
from spanwise_edge.wall_clock import Dating


def configure(folder, nodes, url="mqtt://127.0.0.1", links=""):
    """Write gateway.toml with sensor 1 of each node as a quarter bridge, then each node's Z axis."""
    text = f'site = "bench"\nsample_rate_hz = 500\nstatus_interval_s = 0.2\n[broker]\nurl = "{url}"\n'
    text += f"[spool]\nwrite_interval_s = 0.2\n{links}\n"
    for node in nodes:
        text += (
            f'[[gauges]]\nid = "s{node}"\nnode = {node}\nsensor = 1\nbridge = "quarter"\ngauge_factor = 2\n'
        )
        text += f'[[accelerometers]]\nid = "a{node}"\nnode = {node}\naxis = "z"\n'
    (folder / "gateway.toml").write_text(text)
    return load_config(folder / "gateway.toml")


def acquire(config, timed_frames):
    """Each row's time, the rows, and the nodes' last status, for frames that arrive at the given seconds."""
    acquisition, messages = Acquisition(config, lambda: Dating(0, True)), []
    for time_s, frame in sorted(timed_frames, key=lambda timed: timed[0]):
        now_ns = round(time_s * 1e9)
        acquisition.take([Arrival(frame, now_ns)])
        messages += acquisition.poll(now_ns)
    nodes = acquisition.nodes(now_ns)
    blocks = [message for message in messages + acquisition.finish() if isinstance(message, Block)]
    times_s = [block.time_ns(block.first_row + row) / 1e9 for block in blocks for row in range(block.rows)]
    return np.array(times_s), np.concatenate([block.values for block in blocks]), nodes


@contextmanager
def playing(timed_items, send):
    """Send each item at its second, from a thread. simavr alone could not keep pace on a busy machine."""
    stop, start_s = threading.Event(), time.monotonic()

    def play():
        for time_s, item in timed_items:
            if stop.wait(start_s + time_s - time.monotonic()):
                return
            send(item)

    thread = threading.Thread(target=play, daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        stop.set()
        thread.join(10)
