"""From findings to alerts: slow to raise where a finding asks for it, and slow to clear."""

from collections.abc import Collection, Iterable

from sqlalchemy import Connection, func, select

from spanwise.operations.alerts.book import active_alerts, clear_alert, raise_alert
from spanwise.operations.alerts.incidents import GATHER_S, INCIDENT_KINDS
from spanwise.operations.alerts.kinds import AlertKind, Finding
from spanwise.operations.settings import DAY_S
from spanwise.store.columns import NS_PER_S
from spanwise.store.database import Database
from spanwise.store.queries import AnyRow
from spanwise.store.schema import alerts

# Each return of an alert within a day makes its recovery take this many times longer.
RELAPSE_FACTOR = 4
LONGEST_RECOVERY_S = 6 * 3600.0


class Hysteresis:
    """The timers of one site, or of the service. Losing them in a restart only makes them begin again."""

    def __init__(self, database: Database, site_id: str | None, recovery_s: float) -> None:
        self._database, self._site_id, self._recovery_s = database, site_id, recovery_s
        self._alarming_since_ns: dict[tuple[str, str], int] = {}
        self._well_since_ns: dict[int, int] = {}

    def settle(self, findings: Iterable[Finding], now_ns: int, unjudged: Collection[AlertKind] = ()) -> None:
        """Raise and clear by everything that was found. Alerts of the `unjudged` kinds stay as they are."""
        found: dict[tuple[str, str], Finding] = {(one.kind, one.subject): one for one in findings}
        with self._database.read() as connection:
            active = active_alerts(connection, self._site_id)
            well = [row for key, row in active.items() if key not in found and row.kind not in unjudged]
            self._well_since_ns = {row.id: self._well_since_ns.get(row.id, now_ns) for row in well}
            ended = [row for row in well if self._has_ended(connection, row, now_ns)]
        self._alarming_since_ns = {
            key: self._alarming_since_ns.get(key, now_ns) for key, one in found.items() if one.alarming
        }
        begun = [
            found[key]
            for key, since_ns in self._alarming_since_ns.items()
            if key not in active and now_ns - since_ns >= found[key].after_s * NS_PER_S
        ]
        if begun or ended:
            self._store(begun, ended, now_ns)

    def _has_ended(self, connection: Connection, alert: AnyRow, now_ns: int) -> bool:
        if alert.kind in INCIDENT_KINDS:
            return bool(now_ns - alert.raised_ns >= GATHER_S * NS_PER_S)
        same = select(func.count()).select_from(alerts)
        same = same.filter_by(site_id=alert.site_id, kind=alert.kind, subject=alert.subject)
        relapses = connection.scalar(
            same.where(alerts.c.cleared_ns > alert.raised_ns - int(DAY_S) * NS_PER_S)
        )
        prolonged_s = min(self._recovery_s * RELAPSE_FACTOR ** min(relapses or 0, 16), LONGEST_RECOVERY_S)
        return bool(now_ns - self._well_since_ns[alert.id] >= max(self._recovery_s, prolonged_s) * NS_PER_S)

    def _store(self, begun: list[Finding], ended: list[AnyRow], now_ns: int) -> None:
        with self._database.write() as connection:
            for row in ended:
                clear_alert(connection, row.id, now_ns)
            for finding in begun:
                raise_alert(connection, self._site_id, finding, now_ns)
