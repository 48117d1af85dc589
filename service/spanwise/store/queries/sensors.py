"""The health of each channel, from the faults found in its signals and from what its gateway reports."""

from collections import Counter
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection, func, select

from spanwise.flags import Flag
from spanwise.results import Fault
from spanwise.site import ChannelKind, Site
from spanwise.store.columns import from_ns
from spanwise.store.queries.filters import Period
from spanwise.store.queries.gateways import site_gateways
from spanwise.store.schema import events, sensor_faults

RECENT_EVENTS = 20
# The analysis looks for faults only in these, and only when it weighs.
SCREENED_KINDS = ("strain", "axle_detector")

State = Literal["faulty", "suspect", "no_fault_seen", "unknown"]


class Sensor(BaseModel):
    channel: str
    kind: ChannelKind
    state: State = Field(
        description=f"`faulty` in half or more of the period's last {RECENT_EVENTS} events, or by its "
        "gateway's word; `suspect` in fewer; `unknown` if nothing has checked it. Weighing checks gauges "
        "and axle detectors, and an online gateway all its channels."
    )
    faults: dict[Fault, int] = Field(description="The events in which each fault was found.")
    last_fault_time: datetime | None
    gateway_fault: str | None = Field(description="What the gateway reports now; only if `end` is open.")


class Sensors(BaseModel):
    events: int
    sensors: list[Sensor]


def sensor_health(connection: Connection, site: Site, period: Period) -> Sensors:
    in_period = (events.c.site_id == site.id) & period.holds(events.c.start_ns)
    latest = select(events).where(in_period).order_by(events.c.start_ns.desc()).limit(RECENT_EVENTS)
    recent_ids = [
        row.id
        for row in connection.execute(latest)
        if row.calibration_id and Flag.ANALYSIS_FAILED not in row.flags
    ]
    faults = sensor_faults.c
    recent = Counter(connection.scalars(select(faults.channel).where(faults.event_id.in_(recent_ids))))
    found = connection.execute(
        select(
            faults.channel,
            faults.fault,
            func.count().label("events"),
            func.max(faults.time_ns).label("last_ns"),
        )
        .where(faults.site_id == site.id, period.holds(faults.time_ns))
        .group_by(faults.channel, faults.fault)
    ).all()
    reported = {} if period.end else _reported_faults(connection, site.id)
    sensors = []
    for channel in site.channels:
        own = [row for row in found if row.channel == channel.id]
        screened = len(recent_ids) if channel.kind in SCREENED_KINDS else 0
        sensors.append(
            Sensor(
                channel=channel.id,
                kind=channel.kind,
                state=_state(channel.id, recent[channel.id], screened, reported),
                faults={row.fault: row.events for row in own},
                last_fault_time=max((from_ns(row.last_ns) for row in own), default=None),
                gateway_fault=reported.get(channel.id),
            )
        )
    return Sensors(
        events=connection.execute(select(func.count()).where(in_period)).scalar_one(), sensors=sensors
    )


def _state(channel: str, faulty_events: int, all_events: int, reported: dict[str, str | None]) -> State:
    if reported.get(channel):
        return "faulty"
    if not faulty_events:
        return "no_fault_seen" if all_events or channel in reported else "unknown"
    return "faulty" if 2 * faulty_events >= all_events else "suspect"


def _reported_faults(connection: Connection, site_id: str) -> dict[str, str | None]:
    """Every channel that an online gateway reads, with its fault if it has one."""
    return {
        channel: sensor.fault if node.online else f"node {node.node} is silent"
        for gateway in site_gateways(connection, site_id)
        if gateway.online
        for node in gateway.status.nodes
        for sensor in node.sensors
        for channel in sensor.channels
    }
