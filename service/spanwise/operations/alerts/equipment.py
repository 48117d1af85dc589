"""Gateways, nodes and sensors. Only the highest part that has failed is reported, not all that hang on it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from pydantic import JsonValue
from sqlalchemy import Connection, select

from spanwise.operations.alerts.kinds import AlertKind, Finding
from spanwise.site import Site
from spanwise.store.columns import NS_PER_S, to_ns
from spanwise.store.queries.gateways import Gateway, site_gateways
from spanwise.store.queries.sensors import RECENT_EVENTS
from spanwise.store.schema import events, sensor_faults
from spanwise_edge.status import NodeStatus, SpoolStatus

EQUIPMENT_KINDS = (
    AlertKind.SILENT_GATEWAY,
    AlertKind.SILENT_NODE,
    AlertKind.FAULTY_SENSOR,
    AlertKind.DATA_REFUSED,
    AlertKind.LOW_DISK,
)
FAULTY_SHARE, SOUND_SHARE = 0.5, 0.1
LEAST_FAULTY_EVENTS = 5
SPOOL_FULL_SHARE, SPOOL_EASED_SHARE = 0.8, 0.5


class Equipment:
    """One site's, as far as this worker has been listening."""

    def __init__(self, silent_s: float) -> None:
        self._silent_s = silent_s
        self._node_down_ns: dict[str, int] = {}

    def check(
        self, connection: Connection, site: Site, listening_since_ns: int, now_ns: int
    ) -> list[Finding]:
        """Silence counts from `listening_since_ns` at the earliest: before that, the service was deaf."""
        findings: list[Finding] = []
        for gateway in site_gateways(connection, site.id):
            heard_ns = to_ns(gateway.received_time)
            is_there = gateway.online and self._is_recent(heard_ns, now_ns)
            own = list(self._from_status(gateway, now_ns))
            if is_there:
                findings += own
            else:
                is_silent = not self._is_recent(max(heard_ns, listening_since_ns), now_ns)
                findings.append(_silent_gateway(gateway, is_silent))
                findings += [Finding(old.kind, old.subject, False) for old in own]
        # The last finding about a subject stands, so the alarming ones go last.
        from_signals = list(self._from_signals(connection, site))
        return sorted([*from_signals, *findings], key=lambda finding: finding.alarming)

    def _is_recent(self, time_ns: int, now_ns: int) -> bool:
        return now_ns - time_ns < self._silent_s * NS_PER_S

    def _from_status(self, gateway: Gateway, now_ns: int) -> Iterator[Finding]:
        if gateway.status.spool:
            yield from self._from_spool(gateway.name, gateway.status.spool)
        for node in gateway.status.nodes:
            channels = [(channel, sensor.fault) for sensor in node.sensors for channel in sensor.channels]
            if not node.online:
                yield self._silent_node(gateway, node)
                self._node_down_ns |= {channel: now_ns for channel, _ in channels}
            for channel, fault in channels:
                if fault or not node.online:
                    message = f"Gateway {gateway.name} reports a fault of sensor {channel}: {fault}"
                    details: dict[str, JsonValue] = {"channel": channel, "fault": fault}
                    yield Finding(
                        AlertKind.FAULTY_SENSOR, channel, node.online, message, details, self._silent_s
                    )

    def _silent_node(self, gateway: Gateway, node: NodeStatus) -> Finding:
        silent_s = (gateway.status.uptime_s if node.silent_s is None else node.silent_s) or 0.0
        return Finding(
            AlertKind.SILENT_NODE,
            f"{gateway.name}/{node.node}",
            True,
            f"Node {node.node} of gateway {gateway.name} is silent. Check its power and its link.",
            {"gateway": gateway.name, "node": node.node},
            after_s=0.0 if silent_s >= self._silent_s else self._silent_s,
        )

    def _from_spool(self, name: str, spool: SpoolStatus) -> Iterator[Finding]:
        if spool.refused_blocks:
            message = f"The service refuses the data of gateway {name}: {spool.refusal}"
            yield Finding(AlertKind.DATA_REFUSED, name, True, message, {"gateway": name}, self._silent_s)
        share = spool.used_bytes / spool.limit_bytes if spool.limit_bytes else 0.0
        if share > SPOOL_EASED_SHARE:
            message = f"The spool of gateway {name} is {100 * share:.0f} % full. Once full, it drops data."
            details: dict[str, JsonValue] = {"used_bytes": spool.used_bytes, "limit_bytes": spool.limit_bytes}
            yield Finding(AlertKind.LOW_DISK, name, share >= SPOOL_FULL_SHARE, message, details)

    def _from_signals(self, connection: Connection, site: Site) -> Iterator[Finding]:
        latest = select(events.c.id).filter_by(site_id=site.id).order_by(events.c.start_ns.desc())
        event_ids = connection.scalars(latest.limit(RECENT_EVENTS)).all()
        query = select(sensor_faults).where(sensor_faults.c.event_id.in_(event_ids))
        faults, fresh = defaultdict(list), defaultdict(list)
        for row in connection.execute(query.order_by(sensor_faults.c.time_ns)):
            faults[row.channel].append(row.fault)
            # The gap that a silent node has left says nothing about its sensors.
            if row.time_ns > self._node_down_ns.get(row.channel, -1):
                fresh[row.channel].append(row.fault)
        for channel in site.channels:
            if len(faults[channel.id]) > SOUND_SHARE * len(event_ids):
                yield _faulty_signal(channel.id, fresh[channel.id], len(event_ids))


def _silent_gateway(gateway: Gateway, alarming: bool) -> Finding:
    since = f"{gateway.received_time:%Y-%m-%d %H:%M:%S} UTC"
    message = f"Gateway {gateway.name} has been silent since {since}. Check its power and its network."
    return Finding(AlertKind.SILENT_GATEWAY, gateway.name, alarming, message, {"gateway": gateway.name})


def _faulty_signal(channel: str, faults: Sequence[str], event_count: int) -> Finding:
    if len(faults) < max(LEAST_FAULTY_EVENTS, FAULTY_SHARE * event_count):
        return Finding(AlertKind.FAULTY_SENSOR, channel, False)
    message = (
        f"Sensor {channel} was faulty ({faults[-1]}) in {len(faults)} of the last {event_count} events. "
        "Check it and its wiring."
    )
    return Finding(AlertKind.FAULTY_SENSOR, channel, True, message, {"channel": channel, "fault": faults[-1]})
