"""Placing an uploaded recording in time, such that no vehicle can count twice."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, func, select

from spanwise.errors import InputError
from spanwise.operations.settings import DAY_S
from spanwise.recordings.replay import Planned
from spanwise.site import Site
from spanwise.store.columns import NS_PER_S, from_ns, to_ns
from spanwise.store.queries.coverage import Timeline
from spanwise.store.schema import blocks, streams

_Ranges = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Placed:
    """Where a recording lies in time, and the parts of that for which the site has other samples.

    `ended_id` is its stream, if that has been analysed to its end already.
    """

    start_ns: int
    end_ns: int
    taken: _Ranges
    ended_id: int | None = None

    @property
    def taken_ns(self) -> int:
        return sum(end - first for first, end in self.taken)


def place(connection: Connection, site: Site, plan: Planned, start: datetime | None, name: str) -> Placed:
    known = connection.execute(select(streams).filter_by(site_id=site.id, name=plan.name)).first()
    start_ns = known.start_ns if known else to_ns(start) if start else plan.start_ns
    if start_ns is None:
        raise InputError(f"{name}: it has no date; give the time of its first row as `start`")
    end_ns = start_ns + round(plan.duration_s * NS_PER_S)
    if known:
        # An earlier attempt may have been cut short. What has been analysed of it is not another's.
        taken = _taken(connection, site.id, plan.name, known.end_ns, end_ns)
        return Placed(start_ns, end_ns, taken, known.id if known.ended else None)
    if not 0 <= start_ns <= time.time_ns() + DAY_S * NS_PER_S:
        raise InputError(f"{name}: it begins before 1970 or in the future; give the true `start`")
    placed = Placed(start_ns, end_ns, _taken(connection, site.id, plan.name, start_ns, end_ns))
    if placed.taken_ns >= end_ns - start_ns:
        raise InputError(
            f"{name}: site {site.id} has other samples for all its time, from "
            f"{from_ns(start_ns).isoformat()}, so vehicles would count twice; check `start` and `timezone`"
        )
    return placed


def _taken(connection: Connection, site_id: str, name: str, start_ns: int, end_ns: int) -> _Ranges:
    """Sorted, separate ranges of time that other streams have, be they analysed or still waiting."""
    waiting = (
        select(func.min(blocks.c.start_ns), func.max(blocks.c.end_ns))
        .join(streams)
        .where(streams.c.site_id == site_id, streams.c.name != name, ~streams.c.ended)
        .where(
            blocks.c.sequence >= streams.c.next_sequence,
            blocks.c.end_ns > start_ns,
            blocks.c.start_ns < end_ns,
        )
        .group_by(streams.c.id)
    )
    ranges: list[tuple[int, int]] = []
    for first, end in sorted(
        [*Timeline(connection, site_id, start_ns, end_ns).covered, *map(tuple, connection.execute(waiting))]
    ):
        first, end = max(first, ranges[-1][1] if ranges else start_ns), min(end, end_ns)
        if first < end:
            ranges.append((first, end))
    return ranges
