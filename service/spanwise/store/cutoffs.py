"""The second pass for a stream that never ends: each lane's cut-off is learnt, then fixed for good.

A cut-off belongs to a calibration, because the first pass compares against that calibration's static fit.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, bindparam, func, insert, select, update

from spanwise.amplification.two_pass import PROVISIONAL_AFTER, SETTLED_AFTER, LaneCutoffs, daf, join_cutoffs
from spanwise.results import Trace
from spanwise.signals.packing import unpack_trace
from spanwise.store.database import Database
from spanwise.store.schema import cutoffs, traces, vehicles

RECOMPUTE_BATCH = 100


@dataclass
class _Lane:
    """A row of `cutoffs`."""

    site_id: str
    calibration_id: str
    lane: int
    first_vehicle_id: int
    count: int = 0
    sum_hz: float = 0.0
    sum_squares_hz2: float = 0.0
    cutoff_hz: float | None = None
    state: str = "learning"
    recompute_from_id: int | None = None


class LiveCutoffs:
    """The cut-offs of one site and calibration, within one write transaction."""

    def __init__(self, connection: Connection, site_id: str, calibration_id: str) -> None:
        self._connection, self._key = connection, (site_id, calibration_id)
        rows = connection.execute(select(cutoffs).filter_by(site_id=site_id, calibration_id=calibration_id))
        self._lanes = {row["lane"]: _Lane(**row) for row in rows.mappings()}
        self._saved = {number: asdict(lane) for number, lane in self._lanes.items()}

    def cutoff_hz(self, lane: int) -> float | None:
        return self._lanes[lane].cutoff_hz

    def learn(self, crossings: Iterable[tuple[int, float | None]]) -> None:
        """Take each vehicle's lane, and its own cut-off if it counts. Call it before storing them."""
        is_due = False
        for number, own_hz in crossings:
            if number not in self._lanes:
                latest = self._connection.scalar(select(func.max(vehicles.c.id))) or 0
                self._lanes[number], is_due = _Lane(*self._key, number, latest + 1), True
            lane = self._lanes[number]
            if own_hz is not None:
                _add(lane, own_hz, 1)
                # Revising means recomputing, so it waits for the evidence to double.
                total = sum(other.count for other in self._lanes.values())
                is_due |= _is_milestone(lane.count) or _is_milestone(total)
        self._revise(only_if_state_changes=not is_due)
        self._save()

    def forget(self, crossings: Iterable[tuple[int, float]]) -> None:
        """Take back what withdrawn vehicles contributed."""
        for number, own_hz in crossings:
            if number in self._lanes and self._lanes[number].count:
                _add(self._lanes[number], own_hz, -1)
        self._save()

    def catch_up(self) -> None:
        """Bring provisional cut-offs level with every lorry so far, as when a stream ends."""
        self._revise()
        self._save()

    def check_all_vehicles(self) -> None:
        for lane in self._lanes.values():
            if lane.cutoff_hz is not None:
                lane.recompute_from_id = lane.first_vehicle_id
        self._save()

    def _revise(self, *, only_if_state_changes: bool = False) -> None:
        unsettled = [lane for lane in self._lanes.values() if lane.state != "settled"]
        if not unsettled:
            return
        lanes = self._lanes.values()
        sums = {lane.lane: LaneCutoffs(lane.count, lane.sum_hz, lane.sum_squares_hz2) for lane in lanes}
        joined = join_cutoffs(sums)
        for lane in unsettled:
            cutoff_hz = joined.get(lane.lane)
            pooled = sum(other.count for other in lanes if joined.get(other.lane) == cutoff_hz)
            if cutoff_hz is None or pooled < PROVISIONAL_AFTER:
                continue
            # A few lorries agree with anything, so a lane is not fixed on its neighbour's word alone.
            is_settled = pooled >= SETTLED_AFTER and lane.count >= SETTLED_AFTER // 4
            state = "settled" if is_settled else "provisional"
            if only_if_state_changes and state == lane.state:
                continue
            if cutoff_hz != lane.cutoff_hz:
                lane.recompute_from_id = lane.first_vehicle_id
            lane.cutoff_hz, lane.state = cutoff_hz, state

    def _save(self) -> None:
        for number, lane in self._lanes.items():
            row = asdict(lane)
            if number not in self._saved:
                self._connection.execute(insert(cutoffs), row)
            elif row != self._saved[number]:
                self._connection.execute(_UPDATE_LANE, {**row, **_lane_key(lane)})
            self._saved[number] = row


_UPDATE_LANE = update(cutoffs).where(
    cutoffs.c.site_id == bindparam("of_site"),
    cutoffs.c.calibration_id == bindparam("of_calibration"),
    cutoffs.c.lane == bindparam("of_lane"),
)


def _lane_key(lane: _Lane) -> dict[str, object]:
    return {"of_site": lane.site_id, "of_calibration": lane.calibration_id, "of_lane": lane.lane}


def _add(lane: _Lane, own_hz: float, sign: int) -> None:
    lane.count += sign
    lane.sum_hz += sign * own_hz
    lane.sum_squares_hz2 += sign * own_hz**2


def _is_milestone(count: int) -> bool:
    return count >= PROVISIONAL_AFTER and count.bit_count() == 1


def finite_daf(trace: Trace, cutoff_hz: float) -> float | None:
    value = daf(trace, cutoff_hz)
    return value if math.isfinite(value) else None


def recompute_some(database: Database, site_ids: Collection[str]) -> bool:
    """Give a batch of earlier vehicles in each lane the cut-off in force. Returns whether there were any."""
    stale = select(cutoffs).where(
        cutoffs.c.recompute_from_id.is_not(None), cutoffs.c.site_id.in_(list(site_ids))
    )
    with database.read() as connection:
        lanes = [_Lane(**row) for row in connection.execute(stale).mappings()]
    for lane in lanes:
        _recompute_batch(database, lane)
    return bool(lanes)


def _recompute_batch(database: Database, lane: _Lane) -> None:
    """A vehicle whose trace has expired keeps its DAF, and the cut-off that it names."""
    assert lane.cutoff_hz is not None
    query = (
        select(vehicles.c.id, traces.c.packed)
        .join(traces, traces.c.id == vehicles.c.trace_id)
        .where(
            vehicles.c.site_id == lane.site_id,
            vehicles.c.id >= lane.recompute_from_id,
            vehicles.c.calibration_id == lane.calibration_id,
            vehicles.c.lane == lane.lane,
            vehicles.c.own_cutoff_hz.is_not(None),
            vehicles.c.cutoff_hz.is_distinct_from(lane.cutoff_hz),
        )
        .order_by(vehicles.c.id)
        .limit(RECOMPUTE_BATCH)
    )
    with database.read() as connection:
        rows = connection.execute(query).all()
    changes = [{"of_id": row.id, "daf": finite_daf(unpack_trace(row.packed), lane.cutoff_hz)} for row in rows]
    resume_id = rows[-1].id + 1 if len(rows) == RECOMPUTE_BATCH else None
    unchanged = _UPDATE_LANE.where(
        cutoffs.c.cutoff_hz == lane.cutoff_hz, cutoffs.c.recompute_from_id == lane.recompute_from_id
    )
    with database.write() as connection:
        progress = {"recompute_from_id": resume_id, **_lane_key(lane)}
        if connection.execute(unchanged, progress).rowcount and changes:
            one = update(vehicles).where(vehicles.c.id == bindparam("of_id"))
            connection.execute(one.values(cutoff_hz=lane.cutoff_hz), changes)
