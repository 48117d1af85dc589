"""The service's answer to the messages of a stream. Only this removes anything from a spool."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

from spanwise_edge.block import Message
from spanwise_edge.documents import from_json, to_json


class Reason(StrEnum):
    """Why a message was refused."""

    MALFORMED = "malformed"  # This message alone is at fault. The other reasons hold for its whole stream.
    WRONG_SITE = "wrong_site"
    NEWER_FORMAT = "newer_format"
    UNKNOWN_SITE = "unknown_site"
    CHANNELS = "channels"


@dataclass(frozen=True)
class Refusal:
    """`reason` is a `Reason`, or one that a later release adds. `detail` names cause and remedy."""

    sequence: int
    reason: str
    detail: str = ""


@dataclass(frozen=True)
class Ack:
    """`stored` holds half-open ranges of sequence numbers that the database has committed."""

    stream: str
    stored: tuple[tuple[int, int], ...] = ()
    refused: tuple[Refusal, ...] = ()

    @classmethod
    def of(cls, stream: str, stored: Iterable[Message] = (), refused: Iterable[Refusal] = ()) -> Self:
        """One answer to many messages of a stream, repeats included."""
        ranges: list[tuple[int, int]] = []
        for first, end in sorted((message.sequence, message.end_sequence) for message in stored):
            if ranges and first <= ranges[-1][1]:
                first, earlier_end = ranges.pop()
                end = max(end, earlier_end)
            ranges.append((first, end))
        return cls(stream, tuple(ranges), tuple(refused))

    def encode(self) -> bytes:
        return to_json(self)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        """Raises MalformedError."""
        return from_json(cls, data)
