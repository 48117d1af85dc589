"""The structure's frequencies, damping, vibration and temperature over time."""

from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from spanwise.dynamics.health import Cycles, Vibration, WindowMode
from spanwise.store.columns import from_ns
from spanwise.store.queries.filters import Period
from spanwise.store.queries.paging import Page, Paging
from spanwise.store.queries.steps import Groups, Series, records, steps_over
from spanwise.store.schema import structure_windows as windows

# About a week of ten-minute windows.
RECENT_WINDOWS = 1000


class StoredWindow(BaseModel):
    id: int
    start_time: datetime
    end_time: datetime
    coverage: float = Field(description="The share of its samples that arrived, from 0 to 1.")
    modes: list[WindowMode] = Field(description="Lowest first.")
    rms_m_s2: float | None
    peak_m_s2: float | None
    temperature_c: float | None
    damage: float | None = Field(description="Miner damage of the worst gauge.")
    vibration: list[Vibration]
    cycles: list[Cycles]
    software_version: str


class StructurePoint(BaseModel):
    time: datetime = Field(description="The start of the step.")
    windows: int = Field(description="The windows that start in it. With none, the rest is null.")
    frequency_hz: float | None = Field(description="Median of the windows' lowest mode.")
    damping_ratio: float | None = Field(description="Median, of the same mode.")
    rms_m_s2: float | None
    peak_m_s2: float | None
    temperature_c: float | None
    damage: float | None = Field(description="Sum of each window's worst gauge.")


def window_page(connection: Connection, site_id: str, period: Period, paging: Paging) -> Page[StoredWindow]:
    query = select(windows).where(windows.c.site_id == site_id)
    rows = connection.execute(paging.slice(query, windows.c.start_ns, windows.c.id, period)).all()
    own_rows, cursor = paging.cut(rows, "start_ns")
    items = [
        StoredWindow(**row._asdict(), start_time=from_ns(row.start_ns), end_time=from_ns(row.end_ns))
        for row in own_rows
    ]
    return Page[StoredWindow](items=items, next=cursor)


def structure_series(connection: Connection, site_id: str, series: Series) -> list[StructurePoint]:
    steps = steps_over(connection, site_id, windows.c.start_ns, series)
    if steps is None:
        return []
    start_ns, end_ns = steps.range_ns
    names = ("frequency_hz", "damping_ratio", "rms_m_s2", "peak_m_s2", "temperature_c", "damage")
    seen_ns = (windows.c.end_ns - windows.c.start_ns) * windows.c.coverage
    query = select(windows.c.start_ns, seen_ns, *(windows.c[name] for name in names)).where(
        windows.c.site_id == site_id, windows.c.start_ns >= start_ns, windows.c.start_ns < end_ns
    )
    rows = connection.execute(query).all()
    groups = Groups(steps.locate(np.array([row[0] for row in rows], np.int64)), steps.count)
    columns = np.array([row[1:] for row in rows], float).reshape(-1, len(names) + 1).T
    weight, frequency_hz, damping_ratio, rms, peak, temperature_c, damage = columns
    points = records(
        time=steps.times,
        windows=groups.sizes(),
        frequency_hz=groups.median(frequency_hz),
        damping_ratio=groups.median(damping_ratio),
        rms_m_s2=np.sqrt(groups.mean(rms**2, weight)),
        peak_m_s2=groups.highest(peak),
        temperature_c=groups.mean(temperature_c, weight),
        damage=np.where(groups.tally(~np.isnan(damage)), groups.total(damage), np.nan),
    )
    return [StructurePoint(**point) for point in points]


def measured_frequency_hz(connection: Connection, site_id: str, period: Period) -> float | None:
    """The median first frequency of the period's latest windows."""
    query = select(windows.c.frequency_hz).where(
        windows.c.site_id == site_id, period.holds(windows.c.start_ns)
    )
    found = connection.scalars(query.order_by(windows.c.start_ns.desc()).limit(RECENT_WINDOWS))
    frequencies_hz = [frequency_hz for frequency_hz in found if frequency_hz is not None]
    return float(np.median(frequencies_hz)) if frequencies_hz else None
