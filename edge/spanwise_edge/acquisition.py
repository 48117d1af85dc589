"""Frames of many nodes in, blocks on one time base out. No threads and no I/O."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from spanwise_edge.block import Block, Channel, Clock, End
from spanwise_edge.config import Config
from spanwise_edge.frames import Chip, Report
from spanwise_edge.links.base import Arrival
from spanwise_edge.sensor import SILENT_S, Sensor
from spanwise_edge.status import NodeStatus
from spanwise_edge.stream import Stream, block_rows
from spanwise_edge.wall_clock import Dating, read_system_clock

# A block is made this long after its last row, or, while a sensor's frames are late, up to SILENT_S after.
DELAY_S = 0.4
_STEP_NS = 100_000_000
_END_AFTER_S = 5.0

log = logging.getLogger(__name__)


@dataclass
class _Node:
    sensors: dict[int, Sensor] = field(default_factory=dict)
    heard_s: float | None = None
    boot: int | None = None
    restarts: int = 0
    temperature_c: float | None = None


class Acquisition:
    """A stream begins with the first samples, and ends when all nodes fall silent or the time of day steps.

    `unused` names the sensors, as (node, sensor), that are heard but feed no channel.
    """

    def __init__(self, config: Config, read_clock: Callable[[], Dating] = read_system_clock) -> None:
        self.clock = Clock.GOOD
        self.clock_steps = 0
        self.unused: dict[tuple[int, int], Chip] = {}
        self.sensors: dict[tuple[int, int], Sensor] = {}
        self._config, self._read_clock = config, read_clock
        self._nodes: dict[int, _Node] = {}
        for node, number in sorted({(channel.node, channel.sensor) for channel in config.channels}):
            own = [channel for channel in config.channels if (channel.node, channel.sensor) == (node, number)]
            self.sensors[node, number] = self._nodes.setdefault(node, _Node()).sensors[number] = Sensor(own)
        read = [channel for sensor in self.sensors.values() for channel in sensor.channels]
        self._order = [read.index(channel) for channel in config.channels]
        self._rows = block_rows(config.sample_rate_hz, len(config.channels))
        self._block_s = self._rows / config.sample_rate_hz
        self._origin_s: float | None = None
        self._blocks = self._empty_blocks = 0
        self._stream: Stream | None = None
        self._dating = read_clock()

    def take(self, arrivals: Iterable[Arrival]) -> None:
        for frame, monotonic_ns in arrivals:
            arrival_s, sensor = monotonic_ns * 1e-9, self.sensors.get((frame.node, frame.sensor))
            if self._origin_s is None:
                self._origin_s = arrival_s - self._block_s / 2
            if node := self._nodes.get(frame.node):
                node.heard_s = arrival_s
            if isinstance(frame, Report):
                self._take_report(frame, arrival_s)
            elif sensor:
                sensor.take_samples(frame, arrival_s)

    def poll(self, monotonic_ns: int) -> list[Block | End]:
        """The messages that are ready, given that all frames up to this moment have been taken."""
        now_s, messages = monotonic_ns * 1e-9, self._follow_wall_clock()
        while self._origin_s is not None:
            end_s = self._origin_s + (self._blocks + 1) * self._block_s
            if now_s < end_s + DELAY_S:
                break
            if now_s < end_s + SILENT_S and not all(
                s.has_reached(end_s, now_s) for s in self.sensors.values()
            ):
                break
            messages += self._next_block(end_s - self._block_s)
        return messages

    def finish(self) -> list[Block | End]:
        """The blocks that were still waiting for later frames, and the end mark."""
        heard_s = [node.heard_s for node in self._nodes.values() if node.heard_s is not None]
        last = self.poll(round((max(heard_s) + self._block_s + SILENT_S) * 1e9)) if heard_s else []
        return last + self._end_stream()

    def nodes(self, monotonic_ns: int) -> tuple[NodeStatus, ...]:
        return tuple(_node_status(number, node, monotonic_ns * 1e-9) for number, node in self._nodes.items())

    def _take_report(self, report: Report, arrival_s: float) -> None:
        key = report.node, report.sensor
        if sensor := self.sensors.get(key):
            sensor.take_report(report, arrival_s)
        elif key not in self.unused:
            self.unused[key] = report.chip
            log.info(
                "node %d has an %s as sensor %d, which no channel uses", key[0], report.chip.name, key[1]
            )
        if node := self._nodes.get(report.node):
            node.restarts += node.boot not in (None, report.boot)
            node.boot = report.boot
            if report.chip is Chip.ADXL355:
                node.temperature_c = report.temperature_c

    def _follow_wall_clock(self) -> list[Block | End]:
        dating = self._read_clock()
        step_ns = dating.offset_ns - self._dating.offset_ns
        if abs(step_ns) < _STEP_NS:
            # Once set, the clock stays good to seconds for days, whatever becomes of its time server.
            self._dating = Dating(self._dating.offset_ns, self._dating.synchronised or dating.synchronised)
            return []
        log.warning("the time of day stepped by %+.1f s; a new stream begins", step_ns * 1e-9)
        self._dating = dating
        self.clock_steps += 1
        return self._end_stream()

    def _next_block(self, start_s: float) -> list[Block | End]:
        config, sensors = self._config, self.sensors.values()
        self._blocks += 1
        columns = np.hstack([sensor.read(start_s, self._rows, config.sample_rate_hz) for sensor in sensors])
        if not (self._dating.synchronised or config.trust_clock):
            self.clock = Clock.UNSYNCHRONISED
        else:
            self.clock = Clock.GOOD if all(sensor.settled for sensor in sensors) else Clock.SETTLING
        self._empty_blocks = self._empty_blocks + 1 if np.isnan(columns).all() else 0
        if self._empty_blocks and (self._stream is None or self._empty_blocks * self._block_s > _END_AFTER_S):
            return self._end_stream()
        if self._stream is None:
            channels = [Channel(channel.id, channel.unit) for channel in config.channels]
            start_ns = round(start_s * 1e9) + self._dating.offset_ns
            self._stream = Stream(config.site, channels, config.sample_rate_hz, start_ns)
        return [*self._stream.feed(columns[:, self._order], self.clock)]

    def _end_stream(self) -> list[Block | End]:
        stream, self._stream = self._stream, None
        return stream.finish() if stream else []


def _node_status(number: int, node: _Node, now_s: float) -> NodeStatus:
    sensors = node.sensors.values()
    arrived = [share for sensor in sensors for share in sensor.arrived]
    silent_s = None if node.heard_s is None else round(max(0.0, now_s - node.heard_s), 1)
    statuses = [sensor.status(now_s) for sensor in sensors]
    online = silent_s is not None and silent_s < SILENT_S
    return NodeStatus(
        node=number,
        online=online,
        silent_s=silent_s,
        loss_pct=round(100 * (1 - sum(arrived) / len(arrived)), 2) if arrived else None,
        restarts=node.restarts,
        temperature_c=node.temperature_c if online else None,
        # A silent node is one fault, not one for each of its sensors.
        sensors=tuple(status if online else replace(status, fault=None) for status in statuses),
    )
