"""Accepting a lasting change as the new normal."""

from sqlalchemy import Connection

from spanwise.errors import InputError
from spanwise.operations.alerts.book import clear_alert
from spanwise.operations.alerts.frequency import relearn_frequencies
from spanwise.operations.alerts.kinds import AlertKind
from spanwise.operations.alerts.traffic import relearn_drift
from spanwise.store.queries.alerts import StoredAlert

_LEARNT = (AlertKind.CALIBRATION_DRIFT, AlertKind.CUTOFF_DRIFT, AlertKind.FREQUENCY_CHANGE)


def relearn(connection: Connection, alert: StoredAlert, now_ns: int) -> None:
    """Forget the norm that the alert was judged by, and clear it. A cleared alert changes nothing."""
    if alert.site_id is None or alert.kind not in _LEARNT:
        raise InputError(
            f"only {', '.join(_LEARNT)} have a norm to relearn; acknowledge it without `relearn`"
        )
    if alert.cleared_time:
        return
    if isinstance(lane := alert.details.get("lane"), int):
        relearn_drift(connection, alert.site_id, AlertKind(alert.kind), lane)
    else:
        relearn_frequencies(connection, alert.site_id)
    clear_alert(connection, alert.id, now_ns)
