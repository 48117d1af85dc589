"""Works off the queue of deliveries. Each webhook has its own thread, so a slow one holds up no other."""

import logging
import threading
import time

from sqlalchemy import exists, func, select, update

from spanwise.operations.settings import DAY_S, OperationsSettings
from spanwise.operations.webhooks.post import post
from spanwise.store.columns import NS_PER_S
from spanwise.store.database import Database, DatabaseUnavailable
from spanwise.store.queries import AnyRow
from spanwise.store.schema import webhook_deliveries as deliveries
from spanwise.store.schema import webhooks

LONGEST_PAUSE_S = 3600.0
GIVE_UP_S = 3 * DAY_S
# Attempts are needed too, so that a service that was off for days does not give up at the first.
LEAST_ATTEMPTS = 12
_LEASE_MARGIN_S = 5.0

log = logging.getLogger(__name__)

_earlier = deliveries.alias()
# A receiver must not hear that an alert has cleared before it hears that it was raised.
_IS_NEXT = ~exists().where(
    _earlier.c.webhook_id == deliveries.c.webhook_id,
    _earlier.c.alert_id == deliveries.c.alert_id,
    _earlier.c.id < deliveries.c.id,
    _earlier.c.due_ns.is_not(None),
)


class Courier:
    """Delivers at least once: after a crash in mid-attempt, the delivery falls due again."""

    def __init__(self, database: Database, settings: OperationsSettings) -> None:
        self.wake = threading.Event()
        self._database, self._settings = database, settings
        self._busy: set[int] = set()

    def step(self) -> None:
        is_free = deliveries.c.webhook_id.not_in(self._busy.copy())
        due = select(func.min(deliveries.c.id)).where(
            deliveries.c.due_ns <= time.time_ns(), is_free, _IS_NEXT
        )
        query = select(deliveries, webhooks.c.url, webhooks.c.secret).join(webhooks)
        query = query.where(deliveries.c.id.in_(due.group_by(deliveries.c.webhook_id).correlate(None)))
        with self._database.read() as connection:
            rows = connection.execute(query).all()
        for row in rows:
            if self._claim(row):
                self._busy.add(row.webhook_id)
                threading.Thread(target=self._attempt, args=(row,), name="webhook", daemon=True).start()

    def _claim(self, delivery: AnyRow) -> bool:
        lease_ns = round((self._settings.webhook_timeout_s + _LEASE_MARGIN_S) * NS_PER_S)
        unclaimed = update(deliveries).filter_by(id=delivery.id, due_ns=delivery.due_ns)
        claim = unclaimed.values(attempts=delivery.attempts + 1, due_ns=time.time_ns() + lease_ns)
        with self._database.write() as connection:
            return bool(connection.execute(claim).rowcount)

    def _attempt(self, delivery: AnyRow) -> None:
        try:
            error = post(delivery, self._settings.webhook_timeout_s)
            outcome = (
                self._after_failure(delivery, error)
                if error
                else {"due_ns": None, "delivered_ns": time.time_ns()}
            )
            with self._database.write() as connection:
                connection.execute(update(deliveries).filter_by(id=delivery.id).values(outcome))
        except DatabaseUnavailable:
            log.warning("a webhook's outcome could not be stored; it will be sent again")
        except Exception:
            log.exception(
                "a webhook's attempt failed; will try again", extra={"webhook": delivery.webhook_id}
            )
        finally:
            self._busy.discard(delivery.webhook_id)
            self.wake.set()

    def _after_failure(self, delivery: AnyRow, error: str) -> dict[str, object]:
        now_ns, details = time.time_ns(), {"webhook": delivery.webhook_id, "cause": error}
        if delivery.attempts + 1 >= LEAST_ATTEMPTS and now_ns - delivery.created_ns > GIVE_UP_S * NS_PER_S:
            log.error("webhook delivery given up", extra=details)
            return {"due_ns": None, "last_error": error}
        log.warning("webhook delivery failed; will try again", extra=details)
        pause_s = min(self._settings.webhook_retry_s * 2 ** min(delivery.attempts, 32), LONGEST_PAUSE_S)
        return {"due_ns": now_ns + round(pause_s * NS_PER_S), "last_error": error}
