"""When a site was monitored, and when not."""

from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from spanwise.arrays import Ints
from spanwise.store.columns import NS_PER_S, from_ns
from spanwise.store.queries.filters import Period
from spanwise.store.schema import gaps, streams

MAX_GAPS_LISTED = 1000


class Gap(BaseModel):
    start_time: datetime
    end_time: datetime
    duration_s: float
    cause: str = Field(
        description="`declared` lost by the gateway, `timeout`, `empty`, `unusable`, or `no_stream`."
    )


class Coverage(BaseModel):
    """Of analysed data, which is up to 20 s behind the live. An open side ends where the data do."""

    start_time: datetime | None
    end_time: datetime | None
    covered_s: float
    missing_s: float
    covered_pct: float | None
    gap_count: int
    gaps: list[Gap] = Field(description=f"The latest {MAX_GAPS_LISTED}, oldest first.")


class Timeline:
    """The times for which at least one stream has samples."""

    def __init__(self, connection: Connection, site_id: str, start_ns: int, end_ns: int) -> None:
        self.streams, self.gaps = (
            connection.execute(
                select(table.c.start_ns, table.c.end_ns, *extra)
                .where(table.c.site_id == site_id, table.c.end_ns > start_ns, table.c.start_ns < end_ns)
                .order_by(table.c.start_ns)
            ).all()
            for table, extra in ((streams, [streams.c.id]), (gaps, [gaps.c.stream_id, gaps.c.cause]))
        )
        holes: dict[int, list[tuple[int, int]]] = {}
        for gap in self.gaps:
            holes.setdefault(gap.stream_id, []).append((gap.start_ns, gap.end_ns))
        runs = [
            run for row in self.streams for run in _between(holes.get(row.id, []), row.start_ns, row.end_ns)
        ]
        self.missing = _between(sorted(runs), start_ns, end_ns)
        self.covered = _between(self.missing, start_ns, end_ns)

    def covered_ns(self, edges_ns: Ints) -> Ints:
        """The covered time between each edge and the next."""
        starts, ends = np.array([(0, 0), *self.covered], np.int64).T
        latest = np.searchsorted(starts, edges_ns, side="right") - 1
        so_far: Ints = np.cumsum(ends - starts)[latest] - np.maximum(ends[latest] - edges_ns, 0)
        return np.diff(so_far)


def coverage(connection: Connection, site_id: str, period: Period) -> Coverage:
    timeline = Timeline(connection, site_id, period.start_ns, period.end_ns)
    start_ns = (
        period.start_ns if period.start else min((row.start_ns for row in timeline.streams), default=None)
    )
    end_ns = period.end_ns if period.end else max((row.end_ns for row in timeline.streams), default=None)
    if start_ns is None or end_ns is None:
        return Coverage(
            start_time=period.start,
            end_time=period.end,
            covered_s=0,
            missing_s=0,
            covered_pct=None,
            gap_count=0,
            gaps=[],
        )
    missing = _between(timeline.covered, start_ns, end_ns)
    missing_ns = sum(end - start for start, end in missing)
    covered_ns = end_ns - start_ns - missing_ns
    recorded = np.array([(gap.start_ns, gap.end_ns) for gap in timeline.gaps], np.int64).reshape(-1, 2)

    def present(start: int, end: int) -> Gap:
        overlapping = np.flatnonzero((recorded[:, 0] < end) & (recorded[:, 1] > start))
        cause = timeline.gaps[overlapping[0]].cause if len(overlapping) else "no_stream"
        duration_s = (end - start) / NS_PER_S
        return Gap(start_time=from_ns(start), end_time=from_ns(end), duration_s=duration_s, cause=cause)

    return Coverage(
        start_time=from_ns(start_ns),
        end_time=from_ns(end_ns),
        covered_s=covered_ns / NS_PER_S,
        missing_s=missing_ns / NS_PER_S,
        covered_pct=100 * covered_ns / (end_ns - start_ns) if end_ns > start_ns else None,
        gap_count=len(missing),
        gaps=[present(*gap) for gap in missing[-MAX_GAPS_LISTED:]],
    )


def _between(ranges: list[tuple[int, int]], start: int, end: int) -> list[tuple[int, int]]:
    """The parts of a range that none of `ranges`, sorted by their starts, touches."""
    free = []
    for taken_from, taken_to in [*ranges, (end, end)]:
        if start < min(taken_from, end):
            free.append((start, min(taken_from, end)))
        start = max(start, taken_to)
    return free
