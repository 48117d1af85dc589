"""What a message must be before it is stored."""

from dataclasses import dataclass

from spanwise.ingest.layout import disagreement
from spanwise.site import Site
from spanwise.store.streams import Stream
from spanwise_edge.ack import Reason
from spanwise_edge.block import MAX_MESSAGE_BYTES, Block, Message, decode
from spanwise_edge.errors import MalformedError, NewerFormatError
from spanwise_edge.topics import BlockTopic

_LAST_NS = 2**63 - 1
_SAME_RATE = 1e-6
_RATES_HZ = (0.5, 25_000)


@dataclass(frozen=True)
class Objection:
    """Why a message is refused. The gateway shows `detail` to its user."""

    reason: Reason
    detail: str

    @classmethod
    def to(cls, error: MalformedError) -> "Objection":
        return cls(
            Reason.NEWER_FORMAT if isinstance(error, NewerFormatError) else Reason.MALFORMED, str(error)
        )


def unknown_site(site_id: str) -> Objection:
    return Objection(
        Reason.UNKNOWN_SITE, f"there is no site {site_id!r}; register it with `spanwise site add`"
    )


def read_message(topic: BlockTopic, payload: bytes, site: Site) -> Message | Objection:
    if len(payload) > MAX_MESSAGE_BYTES:
        return Objection(
            Reason.MALFORMED, f"it is over the limit of {MAX_MESSAGE_BYTES} bytes; send less at once"
        )
    try:
        message = decode(payload)
    except MalformedError as error:
        return Objection.to(error)
    if message.site != topic.site:
        where = f"a block of site {message.site!r} came on the topic of {topic.site!r}"
        return Objection(Reason.WRONG_SITE, f"{where}; correct the gateway's site")
    if (message.stream, message.sequence) != (topic.stream, topic.sequence):
        return Objection(
            Reason.MALFORMED, f"it is block {message.sequence} of {message.stream!r}, unlike its topic"
        )
    if not _RATES_HZ[0] <= message.rate_hz <= _RATES_HZ[1]:
        detail = (
            f"a rate of {message.rate_hz:g} Hz cannot be analysed; send {_RATES_HZ[0]} to {_RATES_HZ[1]} Hz"
        )
        return Objection(Reason.CHANNELS, detail)
    if isinstance(message, Block) and (problem := disagreement(site, message)):
        return Objection(Reason.CHANNELS, problem)
    return message


def misfit(message: Message, stream: Stream) -> Objection | None:
    """Why a message cannot lie on the time line that the first of its stream has set."""
    if abs(message.rate_hz / stream.rate_hz - 1) > _SAME_RATE:
        rates = f"{message.rate_hz:g} Hz, and its stream's is {stream.rate_hz:g} Hz"
        return Objection(Reason.MALFORMED, f"its rate is {rates}; begin a new stream when the rate changes")
    if stream.time_ns(message.first_row + message.rows) > _LAST_NS:
        return Objection(Reason.MALFORMED, f"row {message.first_row} lies beyond the year 2262")
    return None
