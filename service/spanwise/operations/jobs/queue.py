"""The stored jobs. A step's work and its position commit together, so a restart repeats nothing."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field, JsonValue
from sqlalchemy import Connection, insert, select, update

from spanwise.errors import SpanwiseError
from spanwise.store.columns import from_ns
from spanwise.store.database import Database
from spanwise.store.queries import AnyRow
from spanwise.store.queries.filters import Period
from spanwise.store.queries.paging import Page, Paging
from spanwise.store.schema import jobs

Kind = Literal["upload", "calibration", "reprocess"]
State = Literal["queued", "running", "finishing", "stopping", "done", "failed", "cancelled"]

IS_ACTIVE = jobs.c.state.in_(["queued", "running", "finishing", "stopping"])


class Job(BaseModel):
    id: int
    site_id: str
    kind: Kind
    state: State = Field(
        description="While `finishing` it puts its results in place, and while `stopping` it "
        "discards them. It ends as `done`, `failed` or `cancelled`."
    )
    progress: float = Field(description="From 0 to 1.")
    request: dict[str, JsonValue]
    result: dict[str, JsonValue] | None = Field(description="Once it is done; its `notes` are warnings.")
    error: str | None
    created_time: datetime
    updated_time: datetime


class Superseded(SpanwiseError):
    """The job has been cancelled, or another worker has moved it on."""


class Claim:
    """A job as one worker has read it. Every change checks that nobody else has made one since."""

    def __init__(self, database: Database, row: AnyRow) -> None:
        self.database, self._row = database, row
        self.id: int = row.id
        self.site_id: str = row.site_id
        self.kind: Kind = row.kind
        self.request: dict[str, Any] = row.request

    @property
    def state(self) -> State:
        state: State = self._row.state
        return state

    @property
    def position(self) -> dict[str, Any]:
        return self._row.position or {}

    @property
    def error(self) -> str | None:
        error: str | None = self._row.error
        return error

    @contextmanager
    def advancing(self, state: State, **changes: object) -> Iterator[Connection]:
        """A transaction that also records these changes to the job."""
        if state == "done":
            changes["progress"] = 1.0
        with self.database.write() as connection:
            row = _change(connection, self._row, state=state, **changes)
            yield connection
        self._row = row

    def advance(self, state: State, **changes: object) -> None:
        with self.advancing(state, **changes):
            pass


def _change(connection: Connection, job: AnyRow, **changes: object) -> AnyRow:
    unchanged = update(jobs).filter_by(id=job.id, updated_ns=job.updated_ns)
    # It must rise even if the clock steps back.
    change = unchanged.values(updated_ns=max(time.time_ns(), job.updated_ns + 1), **changes)
    if (row := connection.execute(change.returning(jobs)).first()) is None:
        raise Superseded
    return row


def add_job(
    connection: Connection, site_id: str, kind: Kind, request: BaseModel, position: BaseModel | None = None
) -> Job:
    now_ns = time.time_ns()
    row = insert(jobs).values(
        site_id=site_id,
        kind=kind,
        state="queued",
        request=request.model_dump(mode="json"),
        position=position and position.model_dump(mode="json"),
        progress=0.0,
        created_ns=now_ns,
        updated_ns=now_ns,
    )
    return _present(connection.execute(row.returning(jobs)).one())


def next_jobs(database: Database, site_ids: Collection[str], kinds: Collection[Kind]) -> list[Claim]:
    """The active jobs of these sites and kinds, oldest first."""
    query = select(jobs).where(IS_ACTIVE, jobs.c.site_id.in_(list(site_ids)), jobs.c.kind.in_(kinds))
    with database.read() as connection:
        return [Claim(database, row) for row in connection.execute(query.order_by(jobs.c.id))]


def cancel_job(connection: Connection, job_id: int) -> Job | None:
    """None if it is past cancelling. An upload always is, because its samples are stored."""
    row = connection.execute(select(jobs).filter_by(id=job_id)).one()
    if row.state in ("stopping", "cancelled"):
        return _present(row)
    if row.kind == "upload" or row.state not in ("queued", "running"):
        return None
    return _present(_change(connection, row, state="cancelled" if row.state == "queued" else "stopping"))


def find_job(connection: Connection, site_id: str, job_id: int) -> Job | None:
    row = connection.execute(select(jobs).filter_by(id=job_id, site_id=site_id)).first()
    return None if row is None else _present(row)


def job_page(connection: Connection, site_id: str, paging: Paging) -> Page[Job]:
    query = paging.slice(select(jobs).filter_by(site_id=site_id), jobs.c.created_ns, jobs.c.id, Period())
    rows, cursor = paging.cut(connection.execute(query).all(), "created_ns")
    return Page[Job](items=[_present(row) for row in rows], next=cursor)


def _present(row: AnyRow) -> Job:
    times = {"created_time": from_ns(row.created_ns), "updated_time": from_ns(row.updated_ns)}
    return Job.model_validate(row._asdict() | times)
