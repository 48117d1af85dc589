"""From messages to committed blocks, and only then to acknowledgements."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache

from sqlalchemy import Connection

from spanwise.ingest.inbox import Delivery, Inbox
from spanwise.ingest.metrics import Metrics
from spanwise.ingest.roster import Roster
from spanwise.ingest.screening import Objection, misfit, read_message, unknown_site
from spanwise.store import streams
from spanwise.store.database import Database, DatabaseUnavailable
from spanwise.store.streams import Stream
from spanwise_edge.ack import Ack, Refusal
from spanwise_edge.block import Loss, Message
from spanwise_edge.errors import MalformedError
from spanwise_edge.status import Status
from spanwise_edge.topics import BlockTopic, StatusTopic, parse_topic

# Blocks gather for this long, so that a hundred bridges cost ten commits a second.
GATHER_S = 0.1
_MOST_REMEMBERED_STREAMS = 10_000
_MOST_LOGGED_CHARACTERS = 200
_UNKNOWN = ""

log = logging.getLogger(__name__)

Answer = Callable[[Iterable[tuple[str, Ack]]], None]


@dataclass
class _Parcel:
    """What one batch holds of one stream. `taken` and `fresh` are filled as it is stored."""

    offered: list[tuple[Message, bytes]] = field(default_factory=list)
    objections: dict[int, Objection] = field(default_factory=dict)
    stream: Stream | None = None
    taken: list[Message] = field(default_factory=list)
    fresh: list[Message] = field(default_factory=list)


_Parcels = dict[tuple[str, str], _Parcel]
_Statuses = list[tuple[StatusTopic, Status]]


class Intake:
    """The network's thread calls `deliver`, and another calls `step` over and over."""

    def __init__(
        self,
        database: Database,
        roster: Roster,
        metrics: Metrics,
        on_stored: Callable[[Stream, list[Message]], None],
    ) -> None:
        self.is_storing = True
        self._database, self._roster, self._metrics, self._on_stored = database, roster, metrics, on_stored
        self._inbox = Inbox()
        self._streams: dict[tuple[str, str], Stream] = {}
        self._waiting: list[Delivery] = []
        metrics.inbox.set_function(lambda: len(self._inbox))

    def deliver(self, delivery: Delivery) -> None:
        site_id = delivery.topic.split("/")[1]
        is_known = site_id in self._roster.known
        if is_known and site_id not in self._roster.held:
            self._inbox.stand_by(site_id, delivery)
        elif not self._inbox.put(site_id if is_known else _UNKNOWN, delivery):
            self._metrics.deferred.inc()

    def step(self, answer: Answer) -> bool:
        """Store and answer one batch. Through an outage the batch is kept, and nothing is acknowledged."""
        self._inbox.take_over(self._roster.held.keys())
        is_retry = bool(self._waiting)
        deliveries, self._waiting = self._waiting or self._inbox.take(), []
        try:
            parcels, statuses = self._unpack(deliveries)
            self._store(parcels, statuses)
        except DatabaseUnavailable:
            self._waiting, self.is_storing = deliveries, False
            # The database that comes back may be a standby that lacks the latest streams.
            self._streams.clear()
            raise
        self.is_storing = True
        if parcels:
            answer((site_id, _ack(name, parcel)) for (site_id, name), parcel in parcels.items())
        for (site_id, name), parcel in parcels.items():
            self._hand_on(site_id, name, parcel)
        return is_retry or self._inbox.is_behind

    def _unpack(self, deliveries: list[Delivery]) -> tuple[_Parcels, _Statuses]:
        parcels: _Parcels = defaultdict(_Parcel)
        statuses: _Statuses = []
        exists = cache(self._roster.exists)
        for delivery in deliveries:
            try:
                topic = parse_topic(delivery.topic)
                registered = self._roster.held.get(topic.site)
                if registered is None and exists(topic.site):
                    self._inbox.stand_by(topic.site, delivery)
                elif isinstance(topic, BlockTopic):
                    site = registered and registered.site
                    found = read_message(topic, delivery.payload, site) if site else unknown_site(topic.site)
                    _add(parcels[topic.site, topic.stream], topic.sequence, found, delivery.payload)
                elif registered:
                    statuses.append((topic, Status.decode(delivery.payload)))
                else:
                    self._note_refusal(topic.site, delivery.topic, unknown_site(topic.site))
            except MalformedError as error:
                self._note_refusal(None, delivery.topic, Objection.to(error))
        return parcels, statuses

    def _store(self, parcels: _Parcels, statuses: _Statuses) -> None:
        offered = {key: parcel for key, parcel in parcels.items() if parcel.offered}
        if not (offered or statuses) or self._commit(offered, statuses):
            return
        # Whatever failed must not take the other streams with it.
        for key, parcel in offered.items():
            self._commit({key: parcel}, [])

    def _commit(self, parcels: _Parcels, statuses: _Statuses) -> bool:
        began_s, now_ns = time.monotonic(), time.time_ns()
        try:
            with self._database.write(alone=False) as connection:
                self._write(connection, parcels, now_ns)
                for topic, status in statuses:
                    streams.set_status(connection, topic.site, topic.gateway, status, now_ns)
        except DatabaseUnavailable:
            raise
        except Exception:
            log.exception("blocks could not be stored; they stay in their spool")
            self._metrics.task_errors.labels("intake").inc()
            self._streams.clear()
            for parcel in parcels.values():
                parcel.taken, parcel.fresh = [], []
            return False
        if len(self._streams) > _MOST_REMEMBERED_STREAMS:
            self._streams.clear()
        self._streams.update({key: parcel.stream for key, parcel in parcels.items() if parcel.stream})
        self._metrics.commit.observe(time.monotonic() - began_s)
        return True

    def _write(self, connection: Connection, parcels: _Parcels, now_ns: int) -> None:
        arrivals = {}
        for key, parcel in parcels.items():
            stream = parcel.stream = self._streams.get(key) or streams.open_stream(
                connection, parcel.offered[0][0]
            )
            for message, payload in parcel.offered:
                if objection := misfit(message, stream):
                    parcel.objections[message.sequence] = objection
                    continue
                parcel.taken.append(message)
                if isinstance(message, Loss):
                    streams.add_loss(connection, stream, message)
                    parcel.fresh.append(message)
                elif (stream.id, message.sequence) not in arrivals:
                    arrivals[stream.id, message.sequence] = stream, message, payload
        for added in sorted(streams.add_blocks(connection, arrivals.values(), now_ns)):
            stream, message, _ = arrivals[added]
            parcels[stream.site_id, stream.name].fresh.append(message)

    def _hand_on(self, site_id: str, name: str, parcel: _Parcel) -> None:
        for sequence, objection in parcel.objections.items():
            self._note_refusal(site_id, f"{name}/{sequence}", objection)
        if parcel.stream and parcel.taken:
            self._metrics.blocks.labels(site_id).inc(len(parcel.fresh))
            self._metrics.repeats.inc(len(parcel.taken) - len(parcel.fresh))
            self._metrics.last_block.labels(site_id).set_to_current_time()
            if parcel.fresh:
                self._on_stored(parcel.stream, parcel.fresh)

    def _note_refusal(self, site_id: str | None, what: str, objection: Objection) -> None:
        self._metrics.refused.labels(objection.reason).inc()
        details = {"site": site_id, "reason": str(objection.reason), "cause": objection.detail}
        log.warning("message refused", extra={**details, "what": what[:_MOST_LOGGED_CHARACTERS]})


def _add(parcel: _Parcel, sequence: int, found: Message | Objection, payload: bytes) -> None:
    if isinstance(found, Objection):
        parcel.objections[sequence] = found
    else:
        parcel.offered.append((found, payload))


def _ack(name: str, parcel: _Parcel) -> Ack:
    refusals = [Refusal(sequence, why.reason, why.detail) for sequence, why in parcel.objections.items()]
    return Ack.of(name, parcel.taken, refusals)
