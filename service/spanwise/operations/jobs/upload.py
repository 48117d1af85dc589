"""An uploaded recording becomes a stream of stored blocks, which the live analysis then takes in turn.

The stream is named after its samples, as by `spanwise replay`, so a recording counts once however it comes.
"""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, model_validator
from sqlalchemy import Connection, func, select

from spanwise.errors import InputError
from spanwise.ingest.screening import Objection, read_message
from spanwise.operations.jobs.placing import Placed, place
from spanwise.operations.jobs.queue import Claim, Job, add_job
from spanwise.operations.room import check_room
from spanwise.recordings.options import ReadOptions
from spanwise.recordings.reader import Recording, open_recording
from spanwise.recordings.replay import stream_channels, survey
from spanwise.site import Settings, Site
from spanwise.store.columns import NS_PER_S, from_ns
from spanwise.store.database import Database
from spanwise.store.queries.filters import Time
from spanwise.store.schema import events, streams
from spanwise.store.streams import Stream, add_blocks, open_stream
from spanwise_edge.block import Block, End, encode
from spanwise_edge.stream import Stream as Cutter
from spanwise_edge.topics import BlockTopic

MOST_SAMPLES = 10**9
BLOCKS_PER_WRITE = 128
_BYTES_PER_SAMPLE = 8

_NO_ZONE = re.compile(r"\d{4}-\d\d-\d\d(.[\d:.,]+)?")
_Line = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]


class UploadRequest(Settings):
    """After `start` come the options that every command has for reading files."""

    name: _Line = Field("upload", description="What to call the file in messages.")
    start: Time | None = Field(None, description="Of the first row. Needed if the file has no dates.")
    rate_hz: float | None = None
    time_column: _Line | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: _Line | None = None
    encoding: _Line | None = None
    decimal: Literal["point", "comma"] | None = None
    part: _Line | None = None
    allow_missing: bool = False
    ignore_units: bool = False
    microstrain_per_mv_v: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_zone(cls, given: object) -> object:
        """`timezone` is that of the file's dates. An upload cannot be taken back, so nothing is guessed."""
        if isinstance(given, dict) and given.get("timezone") and _NO_ZONE.fullmatch(str(given.get("start"))):
            raise ValueError("start has no zone, and timezone does not apply to it; end it in Z or an offset")
        return given


class _Stored(BaseModel):
    stream_id: int
    end_ns: int
    is_repeat: bool
    notes: list[str]


def store_upload(
    database: Database, site: Site, path: Path, request: UploadRequest, carry_on: Callable[[], None]
) -> Job:
    """A file that cannot be read to its end stores nothing. `carry_on` may raise between two writes."""
    with _in_the_callers_words(path, request.name) as reword:
        options = ReadOptions(**request.model_dump(exclude={"name", "start"}))
        recording = open_recording(path, site, options)
        _check_rate(site, recording)
        plan = survey(site, recording)
        _check_size(database, round(plan.duration_s * recording.rate_hz) * len(site.channels))
        notes = [reword(note) for note in recording.notes]
        with database.read() as connection:
            placed = place(connection, site, plan, request.start, request.name)
        stream_id, added = placed.ended_id or 0, 0
        if placed.ended_id is None:
            messages = _messages(site, open_recording(path, site, options), plan.name, placed)
            while batch := list(islice(messages, BLOCKS_PER_WRITE)):
                carry_on()
                stream_id, count = _store(database, batch)
                added += count
    if not added:
        notes.append(f"it is stored already, from {from_ns(placed.start_ns).isoformat()}; nothing was added")
    elif (taken_s := placed.taken_ns / NS_PER_S) >= 0.1:
        notes.append(f"{taken_s:.1f} s are left out, because the site has other samples for that time")
    stored = _Stored(stream_id=stream_id, end_ns=placed.end_ns, is_repeat=not added, notes=notes)
    with database.write() as connection:
        return add_job(connection, site.id, "upload", request, stored)


@contextmanager
def _in_the_callers_words(path: Path, name: str) -> Iterator[Callable[[str], str]]:
    """The reading layer speaks of a path and of command-line options."""

    def parameter(option: re.Match[str]) -> str:
        word = option[1].replace("-", "_").replace("rate", "rate_hz")
        return f"`{word}`" if word in UploadRequest.model_fields else option[0]

    def reword(text: str) -> str:
        return name.join(re.sub(r"--([a-z-]+)", parameter, piece) for piece in text.split(str(path)))

    try:
        yield reword
    except InputError as error:
        raise InputError(reword(str(error))) from error


def _check_rate(site: Site, recording: Recording) -> None:
    (end,) = Cutter(site.id, stream_channels(site), recording.rate_hz, 0).finish()
    if isinstance(found := read_message(BlockTopic(site.id, end.stream, 0), encode(end), site), Objection):
        raise InputError(found.detail)


def _check_size(database: Database, samples: int) -> None:
    if samples > MOST_SAMPLES:
        raise InputError(f"it has {samples:,} samples, and the limit is {MOST_SAMPLES:,}; split it")
    if database.file:
        check_room(database.file.parent, samples * _BYTES_PER_SAMPLE)


def _messages(site: Site, recording: Recording, name: str, placed: Placed) -> Iterator[Block | End]:
    cutter = Cutter(site.id, stream_channels(site), recording.rate_hz, placed.start_ns, name)
    taken = [
        [round((ns - placed.start_ns) * recording.rate_hz / NS_PER_S) for ns in pair] for pair in placed.taken
    ]
    row = 0
    for chunk in recording.chunks():
        values = chunk.astype(np.float64)
        for first, end in taken:
            values[max(first - row, 0) : max(end - row, 0)] = np.nan
        row += len(values)
        yield from cutter.feed(values)
    yield from cutter.finish()


def _store(database: Database, batch: Sequence[Block | End]) -> tuple[int, int]:
    """The stream's id, and how many of the messages were new."""
    payloads = [encode(message) for message in batch]
    with database.write(alone=False) as connection:
        stream = open_stream(connection, batch[0])
        arrivals = [(stream, message, payload) for message, payload in zip(batch, payloads, strict=True)]
        return stream.id, len(add_blocks(connection, arrivals, time.time_ns()))


def follow_upload(job: Claim, look_at: Callable[[Stream], None]) -> None:
    """Record how far the analysis of the job's stream has come."""
    stored = _Stored(**job.position)
    with job.database.read() as connection:
        row = connection.execute(select(streams).filter_by(id=stored.stream_id)).one()
        result = _result(connection, row.start_ns, stored) if row.ended else None
    if result:
        job.advance("done", result=result)
        return
    look_at(Stream.of(row))
    if row.end_ns > row.start_ns:
        job.advance(
            "running", progress=min((row.end_ns - row.start_ns) / (stored.end_ns - row.start_ns), 1.0)
        )


def _result(connection: Connection, start_ns: int, stored: _Stored) -> dict[str, object]:
    sums = select(func.count(), func.count(events.c.calibration_id), func.sum(events.c.vehicle_count))
    found, weighed, vehicles = connection.execute(sums.where(events.c.stream_id == stored.stream_id)).one()
    waiting = (
        [f"{found - weighed} events will be weighed once the site has a calibration"]
        if weighed < found
        else []
    )
    return {
        "start_time": from_ns(start_ns).isoformat().replace("+00:00", "Z"),
        "end_time": from_ns(stored.end_ns).isoformat().replace("+00:00", "Z"),
        "events": found,
        "vehicles": vehicles or 0,
        "is_repeat": stored.is_repeat,
        "notes": [*stored.notes, *waiting],
    }
