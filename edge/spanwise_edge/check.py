"""What an installer needs to see of each channel. Nothing is spooled or sent."""

import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import closing

import numpy as np

from spanwise_edge.acquisition import Acquisition
from spanwise_edge.block import Clock
from spanwise_edge.broker import Broker
from spanwise_edge.channels import Source, Thermometer
from spanwise_edge.config import Config, find_broker
from spanwise_edge.connection import Connection
from spanwise_edge.errors import DeliveryError
from spanwise_edge.gateway import TICK_S
from spanwise_edge.links.base import Link
from spanwise_edge.readers import Readers
from spanwise_edge.reporter import find_troubles
from spanwise_edge.samples import Values
from spanwise_edge.sensor import Sensor
from spanwise_edge.status import NodeStatus, Status
from spanwise_edge.topics import ack_topic

_HEADER = ["Node", "Sensor", "Channel", "Rate Hz", "Loss %", "Noise rms", "Zero", "Unit", "zero_counts"]
_HIGH_LOSS_PCT = 5.0
_CLEAR_SCREEN = "\x1b[H\x1b[J"


def check(config: Config, links: Sequence[Link], seconds: float, stop: threading.Event) -> bool:
    """Listen and print, live on a terminal. True if every channel works."""
    broker, acquisition = find_broker(config.broker), Acquisition(config)
    history: dict[Sensor, deque[Values]] = {s: deque(maxlen=20) for s in acquisition.sensors.values()}
    with Readers(links) as readers:
        end_s = time.monotonic() + seconds
        while True:
            done = stop.wait(TICK_S) or time.monotonic() >= end_s
            now_ns = time.monotonic_ns()
            acquisition.take(readers.take())
            if fresh := acquisition.poll(now_ns):
                for sensor, blocks in history.items():
                    blocks.append(sensor.raw)
            readers.check_alive()
            status = Status(online=True, nodes=acquisition.nodes(now_ns), links=readers.status())
            if done:
                break
            if fresh and sys.stdout.isatty():
                print(_CLEAR_SCREEN + _table(acquisition, status, history), flush=True)
    troubles = find_troubles(status) + [
        f"node {node.node} loses {node.loss_pct:.1f} % of its samples; check its link"
        for node in status.nodes
        if node.online and node.loss_pct and node.loss_pct > _HIGH_LOSS_PCT
    ]
    print((_CLEAR_SCREEN if sys.stdout.isatty() else "") + _table(acquisition, status, history), end="\n\n")
    print(*_notes(acquisition, status), sep="\n")
    print(*(f"FAULT {trouble}" for trouble in troubles) if troubles else ["Every channel works."], sep="\n")
    print(f"Broker: {_try_broker(broker, config.site)}")
    return not troubles


def _table(acquisition: Acquisition, status: Status, history: dict[Sensor, deque[Values]]) -> str:
    rows = [_HEADER]
    for node in status.nodes:
        for measured in node.sensors:
            sensor = acquisition.sensors[node.node, measured.sensor]
            loss_pct = 100 * (1 - float(np.mean(sensor.arrived))) if sensor.arrived else None
            for channel in sensor.channels:
                noise, zero, zero_counts = _levels(channel, sensor, history[sensor], node)
                where = [str(node.node), str(measured.sensor), channel.id]
                timing = [_number(measured.rate_hz, 2), _number(loss_pct, 1)]
                levels = [_number(noise, channel.decimals), _number(zero, channel.decimals), channel.unit]
                rows.append([*where, *timing, *levels, _number(zero_counts, 0)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def _levels(
    channel: Source, sensor: Sensor, blocks: deque[Values], node: NodeStatus
) -> tuple[float | None, float | None, float | None]:
    """Noise, zero, and zero in counts: medians over blocks, which a passing lorry does not move."""
    if isinstance(channel, Thermometer):
        return None, None if node.temperature_c is None else node.temperature_c + channel.offset_c, None
    pieces = [block[np.isfinite(block[:, 0]), channel.column] for block in blocks]
    pieces = [piece for piece in pieces if len(piece) > 1]
    if not pieces or sensor.report is None:
        return None, None, None
    converted = [channel.convert(piece, sensor.report.gain) for piece in pieces]
    noise, zero = np.median([(values.std(), values.mean()) for values in converted], axis=0)
    return noise, zero, float(np.median([piece.mean() for piece in pieces]))


def _notes(acquisition: Acquisition, status: Status) -> list[str]:
    notes = [f"Link {link.name}: {link.frames} frames, {link.bad_frames} bad" for link in status.links]
    for (node, sensor), chip in sorted(acquisition.unused.items()):
        notes.append(f"Heard but not configured: node {node}, sensor {sensor} ({chip.name})")
    if acquisition.clock is Clock.UNSYNCHRONISED:
        notes.append("The time of day is not synchronised: vehicles will be flagged until it is.")
    return notes


def _try_broker(broker: Broker, site: str) -> str:
    wake, unused = socket.socketpair()
    try:
        with wake, unused, closing(Connection(broker, "", [ack_topic(site)], None, wake)) as connection:
            while not connection.ready:
                connection.exchange(TICK_S)
    except DeliveryError as error:
        return str(error)
    except OSError as error:
        return f"no connection to {broker}: {error.strerror or error}"
    return f"{broker} accepts the login"


def _number(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"
