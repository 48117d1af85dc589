"""Rainflow counts and Miner damage, summed over a period.

A year holds 52,000 windows, so whole days are summed once into `fatigue_days`. A day's sum is used only
while the count and the highest id of its windows are the ones that it was made from.
"""

from collections.abc import Iterable, Iterator

from pydantic import BaseModel, Field
from sqlalchemy import Connection, and_, func, literal_column, select

from spanwise.site import Site
from spanwise.store.columns import NS_PER_S
from spanwise.store.database import Database, upsert
from spanwise.store.queries import AnyRow
from spanwise.store.queries.filters import Period
from spanwise.store.queries.steps import DAY_S
from spanwise.store.schema import fatigue_days
from spanwise.store.schema import structure_windows as windows

DAY_NS = DAY_S * NS_PER_S
YEAR_S = 365.25 * DAY_S
# Less than a week's traffic says too little about a year's.
MIN_EXTRAPOLATED_S = 7 * DAY_S


class CycleClass(BaseModel):
    range_microstrain: float = Field(description="The upper edge of the class.")
    cycles: float


class GaugeFatigue(BaseModel):
    channel: str
    monitored_s: float
    cycles: float
    damage: float = Field(description="Miner's sum at the gauge; the detail is used up at 1.")
    damage_per_year: float | None = Field(description="At the same rate; null before seven monitored days.")
    histogram: list[CycleClass]


class FatigueReport(BaseModel):
    """Each window's damage was worked out for the detail that the site named at the time."""

    detail_category_mpa: float
    elastic_modulus_gpa: float
    gauges: list[GaugeFatigue]


class _Sum(BaseModel):
    monitored_s: float = 0.0
    damage: float = 0.0
    counts: dict[float, float] = Field(default_factory=dict)

    def add(self, monitored_s: float, damage: float, counts: Iterable[tuple[float, float]]) -> None:
        self.monitored_s += monitored_s
        self.damage += damage
        total = self.counts
        for edge, cycles in counts:
            total[edge] = total.get(edge, 0.0) + cycles


class _Sums(BaseModel):
    gauges: dict[str, _Sum] = Field(default_factory=dict)

    def of(self, channel: str) -> _Sum:
        return self.gauges.get(channel) or self.gauges.setdefault(channel, _Sum())

    def add_windows(self, connection: Connection, site_id: str, start_ns: int, end_ns: int) -> None:
        query = select(windows.c.end_ns - windows.c.start_ns, windows.c.coverage, windows.c.cycles).where(
            windows.c.site_id == site_id, windows.c.start_ns >= start_ns, windows.c.start_ns < end_ns
        )
        for duration_ns, coverage, gauges in connection.execute(query):
            for gauge in gauges:
                counts = zip(gauge["ranges_microstrain"], gauge["counts"], strict=True)
                self.of(gauge["channel"]).add(duration_ns / NS_PER_S * coverage, gauge["damage"], counts)

    def add_day(self, text: str) -> None:
        for channel, day in _Sums.model_validate_json(text).gauges.items():
            self.of(channel).add(day.monitored_s, day.damage, day.counts.items())


def fatigue(connection: Connection, site: Site, period: Period) -> FatigueReport:
    """Of the windows that start in the period."""
    total = _Sums()
    for day in _days(connection, site.id, period):
        if day.sums is not None:
            total.add_day(day.sums)
        else:
            start_ns, end_ns = day.day * DAY_NS, (day.day + 1) * DAY_NS
            total.add_windows(connection, site.id, max(start_ns, period.start_ns), min(end_ns, period.end_ns))
    gauges = [_present(channel, gauge) for channel, gauge in sorted(total.gauges.items())]
    return FatigueReport(**site.fatigue.model_dump(), gauges=gauges)


def sum_days(database: Database, site_id: str) -> Iterator[int]:
    """Store the sums that are missing or out of date, and yield each day once it is done."""
    with database.read() as connection:
        days = [day.day for day in _days(connection, site_id, Period()) if day.sums is None]
    for day in days:
        sums, range_ns = _Sums(), (day * DAY_NS, (day + 1) * DAY_NS)
        made_from = select(func.count().label("window_count"), func.max(windows.c.id).label("last_window_id"))
        within = (windows.c.site_id == site_id) & windows.c.start_ns.between(range_ns[0], range_ns[1] - 1)
        with database.read() as connection:
            row = connection.execute(made_from.where(within)).one()._asdict()
            sums.add_windows(connection, site_id, *range_ns)
        row["sums"] = sums.model_dump_json()
        with database.write() as connection:
            added = upsert(connection, fatigue_days).values(site_id=site_id, day=day, **row)
            connection.execute(added.on_conflict_do_update(index_elements=["site_id", "day"], set_=row))
        yield day


def _days(connection: Connection, site_id: str, period: Period) -> list[AnyRow]:
    """Each day with windows in the period, and its stored sums if they are of just those windows."""
    day = (windows.c.start_ns // literal_column(str(DAY_NS), windows.c.start_ns.type)).label("day")
    now = (
        select(day, func.count().label("window_count"), func.max(windows.c.id).label("last_window_id"))
        .where(windows.c.site_id == site_id, period.holds(windows.c.start_ns))
        .group_by(day)
        .subquery()
    )
    same = [fatigue_days.c[name] == now.c[name] for name in ("day", "window_count", "last_window_id")]
    joined = now.outerjoin(fatigue_days, and_(fatigue_days.c.site_id == site_id, *same))
    return list(connection.execute(select(now.c.day, fatigue_days.c.sums).select_from(joined)))


def _present(channel: str, gauge: _Sum) -> GaugeFatigue:
    long_enough = gauge.monitored_s >= MIN_EXTRAPOLATED_S
    return GaugeFatigue(
        channel=channel,
        monitored_s=gauge.monitored_s,
        cycles=sum(gauge.counts.values()),
        damage=gauge.damage,
        damage_per_year=gauge.damage * YEAR_S / gauge.monitored_s if long_enough else None,
        histogram=[CycleClass(range_microstrain=edge, cycles=n) for edge, n in sorted(gauge.counts.items())],
    )
