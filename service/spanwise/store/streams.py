"""Streams, their raw blocks and their gaps."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal, Self

from sqlalchemy import ColumnElement, Connection, Row, bindparam, delete, exists, insert, or_, select, update

from spanwise.store.columns import NS_PER_S
from spanwise.store.database import upsert
from spanwise.store.schema import blocks, checkpoints, gaps, gateways, losses, streams
from spanwise_edge.block import Block, End, Loss, Message, decode
from spanwise_edge.status import Status

Cause = Literal["declared", "timeout", "empty", "unusable"]


@dataclass(frozen=True)
class Stream:
    """What never changes about a stream: its first message fixes the time of every row."""

    id: int
    site_id: str
    name: str
    start_ns: int
    rate_hz: float

    @classmethod
    def of(cls, row: Row[Any]) -> Self:
        return cls(row.id, row.site_id, row.name, row.start_ns, row.rate_hz)

    def time_ns(self, row: float) -> int:
        return self.start_ns + round(row * NS_PER_S / self.rate_hz)

    def row_at(self, time_ns: int) -> int:
        return round((time_ns - self.start_ns) * self.rate_hz / NS_PER_S)


@dataclass
class Gap:
    first_sequence: int
    end_sequence: int
    first_row: int
    end_row: int
    cause: Cause
    state: bytes | None = None


def open_stream(connection: Connection, message: Message) -> Stream:
    """The message's stream, which begins here if it is new."""
    start_ns = message.time_ns(0)
    key = {"site_id": message.site, "name": message.stream}
    times = {"start_ns": start_ns, "end_ns": start_ns, "rate_hz": message.rate_hz}
    fresh = upsert(connection, streams).values(next_sequence=0, version=0, ended=False, idle=False)
    connection.execute(fresh.on_conflict_do_nothing(), {**key, **times})
    return Stream.of(connection.execute(select(streams).filter_by(**key)).one())


def add_blocks(
    connection: Connection, arrivals: Iterable[tuple[Stream, Block | End, bytes]], received_ns: int
) -> set[tuple[int, int]]:
    """Store messages with their bytes, and return stream id and sequence of those that were no repeats."""
    rows = [
        {
            "stream_id": stream.id,
            "sequence": message.sequence,
            "start_ns": stream.time_ns(message.first_row),
            "end_ns": stream.time_ns(message.first_row + message.rows),
            "received_ns": received_ns,
            "payload": payload,
        }
        for stream, message, payload in arrivals
    ]
    if not rows:
        return set()
    statement = upsert(connection, blocks).on_conflict_do_nothing()
    added = connection.execute(statement.returning(blocks.c.stream_id, blocks.c.sequence), rows)
    return {(row.stream_id, row.sequence) for row in added}


def add_loss(connection: Connection, stream: Stream, loss: Loss) -> None:
    row = {"first_sequence": loss.sequence, "end_sequence": loss.end_sequence}
    row |= {"stream_id": stream.id, "first_row": loss.first_row, "end_row": loss.first_row + loss.rows}
    connection.execute(upsert(connection, losses).on_conflict_do_nothing(), row)


def set_status(connection: Connection, site_id: str, gateway: str, status: Status, received_ns: int) -> None:
    """A last will says only that the gateway is gone, so its last full report stays."""
    news = {"online": status.online, "received_ns": received_ns, "status": asdict(status)}
    statement = upsert(connection, gateways)
    changes = {name: statement.excluded[name] for name in (news if status.online else ["online"])}
    statement = statement.on_conflict_do_update(index_elements=["site_id", "name"], set_=changes)
    connection.execute(statement, {"site_id": site_id, "name": gateway, **news})


_HAS_LATE_BLOCKS: ColumnElement[bool] = gaps.c.state.is_not(None) & exists().where(
    blocks.c.stream_id == gaps.c.stream_id,
    blocks.c.sequence >= gaps.c.first_sequence,
    blocks.c.sequence < gaps.c.end_sequence,
)


def unfinished_streams(connection: Connection, site_ids: Collection[str]) -> list[Stream]:
    """Streams with anything left to analyse or flush."""
    waiting = or_(
        exists().where(blocks.c.stream_id == streams.c.id, blocks.c.sequence >= streams.c.next_sequence),
        exists().where(losses.c.stream_id == streams.c.id, losses.c.end_sequence > streams.c.next_sequence),
    )
    late = exists().where(gaps.c.stream_id == streams.c.id, _HAS_LATE_BLOCKS)
    query = select(streams).where(streams.c.site_id.in_(site_ids))
    query = query.where(~streams.c.idle | (~streams.c.ended & waiting) | late).order_by(streams.c.id)
    return [Stream.of(row) for row in connection.execute(query)]


def load_progress(connection: Connection, stream: Stream) -> Row[Any] | None:
    """The stream's row, with its checkpoint's `state` if it has one."""
    query = select(streams, checkpoints.c.state).outerjoin(checkpoints).where(streams.c.id == stream.id)
    return connection.execute(query).first()


_ADVANCE = update(streams).where(
    streams.c.id == bindparam("of_id"), streams.c.version == bindparam("of_version")
)


def advance(
    connection: Connection,
    stream: Stream,
    version: int,
    next_sequence: int,
    row: int,
    ended: bool,
    idle: bool,
) -> bool:
    """Record progress, unless another worker has done so since this version was read."""
    progress = {"next_sequence": next_sequence, "end_ns": stream.time_ns(row), "ended": ended, "idle": idle}
    values = {"of_id": stream.id, "of_version": version, "version": version + 1, **progress}
    return bool(connection.execute(_ADVANCE, values).rowcount)


_SET_CHECKPOINT = update(checkpoints).where(checkpoints.c.stream_id == bindparam("of_id"))


def set_checkpoint(connection: Connection, stream: Stream, state: bytes | None) -> None:
    if state is None:
        connection.execute(delete(checkpoints).filter_by(stream_id=stream.id))
    elif not connection.execute(_SET_CHECKPOINT, {"of_id": stream.id, "state": state}).rowcount:
        connection.execute(insert(checkpoints), {"stream_id": stream.id, "state": state})


def load_run(
    connection: Connection, stream: Stream, first_sequence: int, limit: int
) -> tuple[list[Block | End], Block | End | None]:
    """Up to `limit` consecutive blocks from this one on, and the next stored block beyond a hole."""
    query = select(blocks.c.payload).where(
        blocks.c.stream_id == stream.id, blocks.c.sequence >= first_sequence
    )
    run: list[Block | End] = []
    for payload in connection.scalars(query.order_by(blocks.c.sequence).limit(limit)).all():
        message = decode(payload)
        assert not isinstance(message, Loss)
        if message.sequence != first_sequence + len(run):
            return run, message
        run.append(message)
    return run, None


def loss_at(connection: Connection, stream: Stream, sequence: int) -> Row[Any] | None:
    """The next declared loss that reaches beyond this block."""
    query = select(losses).where(losses.c.stream_id == stream.id, losses.c.end_sequence > sequence)
    return connection.execute(query.order_by(losses.c.first_sequence).limit(1)).first()


def state_before_late_blocks(connection: Connection, stream: Stream) -> bytes | None:
    """The checkpoint of the first gap that some blocks have come for."""
    query = select(gaps.c.state).where(gaps.c.stream_id == stream.id, _HAS_LATE_BLOCKS)
    state: bytes | None = connection.scalar(query.order_by(gaps.c.first_sequence).limit(1))
    return state


def holes_within(connection: Connection, stream: Stream, first_sequence: int, end_sequence: int) -> list[Gap]:
    """The gaps among these blocks that late data can fill, without their checkpoints."""
    query = select(*(column for column in gaps.c if column.name != "state")).where(
        gaps.c.stream_id == stream.id,
        gaps.c.state.is_not(None),
        gaps.c.first_sequence < end_sequence,
        gaps.c.end_sequence > first_sequence,
    )
    return [
        Gap(g.first_sequence, g.end_sequence, stream.row_at(g.start_ns), stream.row_at(g.end_ns), g.cause)
        for g in connection.execute(query.order_by(gaps.c.first_sequence))
    ]


def add_gap(connection: Connection, stream: Stream, gap: Gap) -> None:
    """Record a gap, as part of the one before if that has the same cause and ends where this begins."""
    beginning = {"stream_id": stream.id, "cause": gap.cause}
    start_ns = stream.time_ns(gap.first_row)
    end = {"end_sequence": gap.end_sequence, "end_ns": stream.time_ns(gap.end_row)}
    before = update(gaps).filter_by(end_sequence=gap.first_sequence, end_ns=start_ns, **beginning)
    if not connection.execute(before.values(end)).rowcount:
        rest = {"site_id": stream.site_id, "first_sequence": gap.first_sequence, "start_ns": start_ns}
        connection.execute(insert(gaps), {**beginning, **end, **rest, "state": gap.state})


def clear_gaps(
    connection: Connection, stream: Stream, first_sequence: int, end_sequence: int, end_row: int, state: bytes
) -> None:
    """Forget the gaps among these blocks. One that goes on from their end now resumes from `state`."""
    among = [gaps.c.stream_id == stream.id, gaps.c.first_sequence.between(first_sequence, end_sequence)]
    is_inside = (gaps.c.first_sequence < end_sequence) & (gaps.c.end_sequence <= end_sequence)
    connection.execute(delete(gaps).where(*among, is_inside))
    rest = update(gaps).where(*among)
    connection.execute(rest.where(gaps.c.state.is_not(None)).values(state=state))
    connection.execute(rest.values(first_sequence=end_sequence, start_ns=stream.time_ns(end_row)))
