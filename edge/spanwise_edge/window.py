"""Which of the spool's oldest messages to send now, on one connection."""

import math
from dataclasses import dataclass

from spanwise_edge.ack import Ack, Reason, Refusal
from spanwise_edge.spool import Entry

SIZE = 128
REFUSED_RETRY_S = 10.0
_OVERTAKEN_WAIT_S = 0.25
# The answer to a probe may be to its first copy, from a service that is only slow.
_PROBED_WAIT_S = 2.0
_FIRST_PROBE_S, _LAST_PROBE_S = 1.0, 4.0
_MALFORMED_TRIES = 3


@dataclass(slots=True)
class _Flight:
    order: int
    is_probe: bool
    # Timers run from the broker's receipt, so a slow link is never handed a second copy.
    received_s: float = math.inf
    missed_s: float = math.inf


class Window:
    """Sends again what a later message has overtaken. While the service is silent, one message probes it.

    So an outage or a slow service costs a metered link almost nothing. This class does no I/O.
    """

    def __init__(self) -> None:
        self.refused: dict[str, Refusal] = {}
        self._flights: dict[Entry, _Flight] = {}
        self._malformed: dict[Entry, int] = {}
        self._sent = 0
        self._heard_s = -math.inf
        self._probe_s = _FIRST_PROBE_S

    def due(self, oldest: list[Entry], now_s: float) -> list[Entry]:
        """Those of the spool's `oldest` entries that the caller must now publish, in order."""
        self._flights = {entry: self._flights[entry] for entry in oldest if entry in self._flights}
        probe = self._probe(now_s)
        due = [entry for entry in oldest if entry == probe or self._is_due(entry, now_s)]
        for entry in due:
            self._sent += 1
            self._flights[entry] = _Flight(self._sent, entry == probe)
        return due

    def received(self, entry: Entry, now_s: float) -> None:
        """The broker has the message, which says nothing about the service."""
        if flight := self._flights.get(entry):
            flight.received_s = now_s

    def answered(self, ack: Ack, now_s: float) -> list[Entry]:
        """Take an answer, and give the entries that have been called malformed too often to try again."""
        self._heard_s, self._probe_s = now_s, _FIRST_PROBE_S
        if ack.stored:
            self.refused.pop(ack.stream, None)
        refusals = {refusal.sequence: refusal for refusal in ack.refused}
        answered = [
            entry
            for entry in self._flights
            if entry.stream == ack.stream
            and (entry.sequence in refusals or any(a <= entry.sequence < b for a, b in ack.stored))
        ]
        if answered:
            latest = max((self._flights[entry] for entry in answered), key=lambda flight: flight.order)
            missed_s = now_s + (_PROBED_WAIT_S if latest.is_probe else _OVERTAKEN_WAIT_S)
            for flight in self._flights.values():
                if flight.order <= latest.order:
                    flight.missed_s = min(flight.missed_s, missed_s)
        refused = [entry for entry in answered if entry.sequence in refusals]
        return [entry for entry in refused if self._note_refusal(entry, refusals[entry.sequence])]

    def _note_refusal(self, entry: Entry, refusal: Refusal) -> bool:
        """Whether to give the entry up."""
        if refusal.reason != Reason.MALFORMED:
            self.refused[entry.stream] = refusal
            return False
        self.refused.pop(entry.stream, None)
        tries = self._malformed.pop(entry, 0) + 1
        if tries < _MALFORMED_TRIES:
            self._malformed[entry] = tries
        return tries == _MALFORMED_TRIES

    def _is_due(self, entry: Entry, now_s: float) -> bool:
        flight = self._flights.get(entry)
        if flight is None:
            return True
        if entry.stream in self.refused:
            return now_s >= flight.received_s + REFUSED_RETRY_S
        return now_s >= max(flight.missed_s, flight.received_s)

    def _probe(self, now_s: float) -> Entry | None:
        for entry, flight in self._flights.items():
            if entry.stream not in self.refused:
                if now_s < max(flight.received_s, self._heard_s) + self._probe_s:
                    break
                self._probe_s = min(2 * self._probe_s, _LAST_PROBE_S)
                return entry
        return None
