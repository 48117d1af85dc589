"""MQTT topics. All of a site's lie under ``spanwise/SITE/``, so a broker can hold a login to one site."""

import re
from typing import NamedTuple

from spanwise_edge.errors import MalformedError

NAME_RULE = "1 to 64 letters, digits, '_', '.' or '-', starting with a letter or digit"
_NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"
_BLOCK = re.compile(rf"spanwise/({_NAME})/block/({_NAME})/(0|[1-9][0-9]{{0,14}})")
_STATUS = re.compile(rf"spanwise/({_NAME})/status/({_NAME})")


class BlockTopic(NamedTuple):
    """The topic repeats a message's identity, so that even an unreadable one can be refused by name."""

    site: str
    stream: str
    sequence: int


class StatusTopic(NamedTuple):
    site: str
    gateway: str


def is_name(text: str) -> bool:
    """Whether this can name a site, stream or gateway: it holds nothing that MQTT interprets."""
    return re.fullmatch(_NAME, text) is not None


def block_topic(site: str, stream: str, sequence: int) -> str:
    return f"spanwise/{site}/block/{stream}/{sequence}"


def ack_topic(site: str) -> str:
    return f"spanwise/{site}/ack"


def status_topic(site: str, gateway: str) -> str:
    return f"spanwise/{site}/status/{gateway}"


def service_filters(site: str = "+") -> list[str]:
    """What the service subscribes to, for one site or for all."""
    return [f"spanwise/{site}/block/#", f"spanwise/{site}/status/#"]


def parse_topic(topic: str) -> BlockTopic | StatusTopic:
    """Read a topic that a gateway publishes on; raises MalformedError for any other."""
    if match := _BLOCK.fullmatch(topic):
        return BlockTopic(match[1], match[2], int(match[3]))
    if match := _STATUS.fullmatch(topic):
        return StatusTopic(match[1], match[2])
    raise MalformedError(f"{topic[:200]!r} is not the topic of a block or a status")
