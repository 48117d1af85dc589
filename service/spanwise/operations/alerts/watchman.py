"""Goes round this worker's sites and, if it is the lead, the service itself."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path

from spanwise.ingest.roster import Roster
from spanwise.operations.alerts.disk import check_disks
from spanwise.operations.alerts.equipment import EQUIPMENT_KINDS, Equipment
from spanwise.operations.alerts.frequency import check_frequencies
from spanwise.operations.alerts.hysteresis import Hysteresis
from spanwise.operations.alerts.kinds import AlertKind, Finding
from spanwise.operations.alerts.traffic import check_traffic
from spanwise.operations.settings import OperationsSettings
from spanwise.site import Site
from spanwise.store.database import Database, DatabaseUnavailable

log = logging.getLogger(__name__)

_NO_BROKER = (
    "The service cannot reach its MQTT broker, so data waits in the gateways' spools. Check the broker."
)


class _SiteWatch:
    def __init__(self, database: Database, site_id: str, settings: OperationsSettings) -> None:
        self.listening_since_ns: int | None = None
        self._database, self._settings = database, settings
        self._equipment = Equipment(settings.alert_silent_s)
        self._hysteresis = Hysteresis(database, site_id, settings.alert_recovery_s)

    def check(self, site: Site, is_listening: bool, now_ns: int) -> None:
        self.listening_since_ns = (self.listening_since_ns or now_ns) if is_listening else None
        checks: dict[tuple[AlertKind, ...], Callable[[], list[Finding]]] = {
            EQUIPMENT_KINDS: lambda: self._check_equipment(site, now_ns),
            (AlertKind.CALIBRATION_DRIFT, AlertKind.CUTOFF_DRIFT): lambda: check_traffic(
                self._database, site, self._settings, now_ns
            ),
            (AlertKind.FREQUENCY_CHANGE,): lambda: check_frequencies(self._database, site.id, now_ns),
        }
        findings, unjudged = [], set[AlertKind]()
        for kinds, check in checks.items():
            try:
                findings += check()
            except DatabaseUnavailable:
                raise
            except Exception:
                unjudged.update(kinds)
                log.exception("alerts could not be checked", extra={"site": site.id, "reason": kinds[0]})
        self._hysteresis.settle(findings, now_ns, unjudged)

    def _check_equipment(self, site: Site, now_ns: int) -> list[Finding]:
        with self._database.read() as connection:
            return self._equipment.check(connection, site, self.listening_since_ns or now_ns, now_ns)


class Watchman:
    """`probes` are the worker's: whether it is subscribed at the `broker`, and `storing` what it hears."""

    def __init__(
        self,
        database: Database,
        roster: Roster,
        probes: Mapping[str, Callable[[], bool]],
        data_dir: Path,
        settings: OperationsSettings,
    ) -> None:
        self._database, self._roster, self._probes, self._settings = database, roster, probes, settings
        self._folders = [data_dir, *([database.file.parent] if database.file else [])]
        self._sites: dict[str, _SiteWatch] = {}
        self._service = Hysteresis(database, None, settings.alert_recovery_s)

    def step(self, now_ns: int) -> None:
        held = self._roster.held
        self._sites = {
            site_id: self._sites.get(site_id) or _SiteWatch(self._database, site_id, self._settings)
            for site_id in held
        }
        is_listening = all(probe() for probe in self._probes.values())
        try:
            if self._roster.is_lead:
                self._service.settle(self._check_service(), now_ns)
            for site_id, watch in self._sites.items():
                watch.check(held[site_id].site, is_listening, now_ns)
        except DatabaseUnavailable:
            # No gateway's status can have been stored meanwhile.
            for watch in self._sites.values():
                watch.listening_since_ns = None
            raise

    def _check_service(self) -> list[Finding]:
        findings = list(check_disks(self._folders, self._settings))
        if not self._probes["broker"]():
            findings.append(
                Finding(AlertKind.NO_BROKER, "", True, _NO_BROKER, after_s=self._settings.alert_silent_s)
            )
        return findings
