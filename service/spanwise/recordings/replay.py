"""Recordings sent as streams, the way a gateway would have sent them."""

import hashlib
import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from spanwise.recordings.reader import Recording
from spanwise.site import Site
from spanwise_edge.block import Channel, Message
from spanwise_edge.sender import Sender
from spanwise_edge.stream import Stream

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_BLOCKS_PER_WRITE = 64


@dataclass(frozen=True)
class Planned:
    """The stream that a recording becomes. `start_ns` is None while nothing dates it."""

    name: str
    duration_s: float
    start_ns: int | None


def survey(site: Site, recording: Recording) -> Planned:
    """Read a recording through. Its name comes from its samples, so the service knows them again."""
    clock = f"{float(recording.rate_hz)!r} {float(recording.start_s)!r} {recording.start_time}"
    channels = json.dumps(stream_channels(site))
    digest, rows = hashlib.sha256(f"{clock} {channels}".encode()), 0
    for chunk in recording.chunks():
        digest.update(np.where(np.isfinite(chunk), chunk, np.inf).astype("<f8").tobytes())
        rows += len(chunk)
    start_ns = _to_ns(recording.start_time) if recording.start_time else None
    return Planned(f"file-{digest.hexdigest()[:32]}", rows / recording.rate_hz, start_ns)


def stream_channels(site: Site) -> list[Channel]:
    return [Channel(channel.id, channel.unit) for channel in site.channels]


def date_streams(
    plans: Sequence[Planned], start: datetime | None, speed: float, as_new: bool = False
) -> list[Planned]:
    """Date each stream: one after another from `start`, else by its own timestamps, else up to now."""
    total_s = sum(plan.duration_s for plan in plans)
    # Faster than real time, begin in the past, so that no sample is dated in the future.
    head_start_s = total_s * max(0, 1 - 1 / speed) if speed else total_s
    next_ns = _to_ns(start) if start else time.time_ns() - round(head_start_s * 1e9)
    dated = []
    for plan in plans:
        start_ns = next_ns if start or plan.start_ns is None else plan.start_ns
        name = f"{plan.name}-{start_ns}" if as_new else plan.name
        dated.append(replace(plan, name=name, start_ns=start_ns))
        next_ns = start_ns + round(plan.duration_s * 1e9)
    return dated


def send_recording(
    sender: Sender, site: Site, recording: Recording, plan: Planned, speed: float
) -> Iterator[float]:
    """Send a recording, less what an interrupted replay put in this spool. Yields the seconds reached."""
    assert plan.start_ns is not None
    resume = sender.spool.next_place(site.id, plan.name)
    start_ns, sequence = (resume.time_ns(0), resume.sequence) if resume else (plan.start_ns, 0)
    stream = Stream(site.id, stream_channels(site), recording.rate_hz, start_ns, plan.name)
    # At any speed, about five writes a second.
    blocks = min(max(1, round(0.4 * speed)), _BLOCKS_PER_WRITE) if speed else _BLOCKS_PER_WRITE
    due_s = time.monotonic()
    for batch in _batches(stream, recording, blocks * stream.block_rows):
        if new := [message for message in batch if message.sequence >= sequence]:
            if speed:
                due_s += sum(message.rows for message in new) / recording.rate_hz / speed
                time.sleep(max(0, due_s - time.monotonic()))
            sender.send(new)
            yield (new[-1].first_row + new[-1].rows) / recording.rate_hz


def _batches(stream: Stream, recording: Recording, rows: int) -> Iterator[Sequence[Message]]:
    for chunk in recording.chunks():
        for first in range(0, len(chunk), rows):
            yield stream.feed(chunk[first : first + rows].astype(np.float64))
    yield stream.finish()


def _to_ns(moment: datetime) -> int:
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(microseconds=1) * 1000
