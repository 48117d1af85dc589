"""The status message of a running gateway, and a line in the log for each change of health."""

import logging
import time
from collections.abc import Sequence
from pathlib import Path

from spanwise_edge import __version__
from spanwise_edge.acquisition import Acquisition
from spanwise_edge.block import Block, Message
from spanwise_edge.channels import Accelerometer
from spanwise_edge.config import Config
from spanwise_edge.readers import Readers
from spanwise_edge.status import Status
from spanwise_edge.uplink import Uplink
from spanwise_edge.vibration import Vibration

# Nodes restart when their port is opened. A status before they speak would raise a false alarm.
_FIRST_STATUS_NS = 5_000_000_000
_THERMOMETER = Path("/sys/class/thermal/thermal_zone0/temp")

log = logging.getLogger(__name__)


class Reporter:
    def __init__(self, config: Config, acquisition: Acquisition, readers: Readers, uplink: Uplink) -> None:
        self._acquisition, self._readers, self._uplink = acquisition, readers, uplink
        self._columns = [at for at, one in enumerate(config.channels) if isinstance(one, Accelerometer)]
        self._vibration = Vibration(config.sample_rate_hz)
        self._started_ns = time.monotonic_ns()
        self._interval_ns = round(config.status_interval_s * 1e9)
        self._due_ns = self._started_ns + min(self._interval_ns, _FIRST_STATUS_NS)
        self._troubles: set[str] = set()

    def observe(self, messages: Sequence[Message], monotonic_ns: int) -> None:
        """Take the newest messages, and report if it is time."""
        for message in messages:
            if self._columns and isinstance(message, Block):
                self._vibration.feed(message.values[:, self._columns])
        if monotonic_ns >= self._due_ns:
            self._report(monotonic_ns)
            self._due_ns = monotonic_ns + self._interval_ns

    def _report(self, monotonic_ns: int) -> None:
        nodes = self._acquisition.nodes(monotonic_ns)
        status = Status(
            online=True,
            time_ns=time.time_ns(),
            version=__version__,
            uptime_s=round((monotonic_ns - self._started_ns) * 1e-9, 1),
            clock=self._acquisition.clock.name.lower(),
            clock_steps=self._acquisition.clock_steps,
            temperature_c=_own_temperature_c(),
            dominant_frequency_hz=self._vibration.frequency_hz if any(n.online for n in nodes) else None,
            spool=self._uplink.spool_status(),
            nodes=nodes,
            links=self._readers.status(),
        )
        self._uplink.set_status(status)
        troubles = set(find_troubles(status))
        for trouble in sorted(troubles - self._troubles):
            log.warning("%s", trouble)
        for trouble in sorted(self._troubles - troubles):
            log.info("no longer so: %s", trouble)
        self._troubles = troubles


def find_troubles(status: Status) -> list[str]:
    """What is wrong with the links, nodes and sensors, a line each."""
    troubles = [f"{link.name}: {link.problem}" for link in status.links if link.problem]
    for node in status.nodes:
        if not node.online:
            troubles.append(f"node {node.node} is silent; check its power, its link and its number")
        troubles += [f"node {node.node}, sensor {s.sensor}: {s.fault}" for s in node.sensors if s.fault]
    return troubles


def _own_temperature_c() -> float | None:
    try:
        return int(_THERMOMETER.read_text()) / 1000
    except (OSError, ValueError):
        return None
