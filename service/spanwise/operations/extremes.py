"""The events whose signals and traces are kept for good."""

from collections.abc import Collection
from datetime import UTC, datetime

from sqlalchemy import Connection, select, update

from spanwise.results import LORRY_MIN_T
from spanwise.store.columns import from_ns, to_ns
from spanwise.store.queries.sites import every_lane
from spanwise.store.schema import event_signals, events, vehicles

# As many as the table of highest events shows, so that table has its traces for any run of whole months.
KEPT_PER_MONTH = 10

Month = tuple[int, int]


def keep_for_good(connection: Connection, event_ids: Collection[int]) -> None:
    connection.execute(
        update(event_signals).where(event_signals.c.event_id.in_(event_ids)).values(stored_ns=None)
    )


def month_of(time_ns: int) -> Month:
    time = from_ns(time_ns)
    return time.year, time.month


def extreme_events(connection: Connection, site_id: str, month: Month) -> set[int]:
    """Those with each lane's highest DAFs by either method, and the heaviest lorries, selected or not."""
    year, number = month
    start, end = (
        datetime(year, number, 1, tzinfo=UTC),
        datetime(year + number // 12, number % 12 + 1, 1, tzinfo=UTC),
    )
    # By the event's start, as an event that straddles midnight must be looked for in one month only.
    in_month = (
        select(vehicles.c.event_id)
        .join(events, events.c.id == vehicles.c.event_id)
        .where(events.c.site_id == site_id, events.c.start_ns >= to_ns(start), events.c.start_ns < to_ns(end))
    )
    rankings = [
        in_month.where(kind).order_by(vehicles.c.gvw_t.desc())
        for kind in (vehicles.c.selected, ~vehicles.c.selected & (vehicles.c.gvw_t >= LORRY_MIN_T))
    ]
    rankings += [
        in_month.where(vehicles.c.selected, vehicles.c.lane == lane.id, daf.is_not(None)).order_by(daf.desc())
        for lane in every_lane(connection, site_id)
        for daf in (vehicles.c.daf, vehicles.c.daf_model)
    ]
    return {
        event_id for ranking in rankings for event_id in connection.scalars(ranking.limit(KEPT_PER_MONTH))
    }
