"""What a gateway says about itself. Counts run from its start, unless they say otherwise."""

from dataclasses import dataclass
from typing import Self

from spanwise_edge.documents import from_json, to_json


@dataclass(frozen=True)
class SensorStatus:
    """One chip. `rate_hz` is measured against the gateway's clock; `fault` names cause and remedy."""

    sensor: int
    channels: tuple[str, ...] = ()
    rate_hz: float | None = None
    clock_settled: bool = False
    fault: str | None = None


@dataclass(frozen=True)
class NodeStatus:
    """A node that the configuration names. `silent_s` is None until it has been heard.

    `loss_pct` is the share of its samples that did not arrive in about the last minute.
    """

    node: int
    online: bool
    silent_s: float | None = None
    loss_pct: float | None = None
    restarts: int = 0
    temperature_c: float | None = None
    sensors: tuple[SensorStatus, ...] = ()


@dataclass(frozen=True)
class LinkStatus:
    name: str
    connected: bool
    problem: str | None = None
    frames: int = 0
    bad_frames: int = 0
    reconnects: int = 0


@dataclass(frozen=True)
class SpoolStatus:
    """What waits, and what was lost in the life of the spool's folder.

    `refused_blocks` are among the `blocks`: they are kept, and offered again from time to time.
    """

    blocks: int = 0
    used_bytes: int = 0
    limit_bytes: int = 0
    refused_blocks: int = 0
    refusal: str | None = None
    dropped_blocks: int = 0
    dropped_s: float = 0.0
    damaged_files: int = 0


@dataclass(frozen=True)
class Status:
    """Sent every few seconds. The last will, and the farewell, is `Status(online=False)`.

    `clock` is the worst `Clock` now, in lower case. `temperature_c` is the gateway's own, and
    `dominant_frequency_hz` the strongest vibration of about the last minute.
    """

    online: bool
    time_ns: int | None = None
    version: str | None = None
    uptime_s: float | None = None
    clock: str | None = None
    clock_steps: int = 0
    temperature_c: float | None = None
    dominant_frequency_hz: float | None = None
    spool: SpoolStatus | None = None
    nodes: tuple[NodeStatus, ...] = ()
    links: tuple[LinkStatus, ...] = ()

    def encode(self) -> bytes:
        return to_json(self)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        """Raises MalformedError."""
        return from_json(cls, data)
