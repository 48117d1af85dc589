"""Alerts about single vehicles. One alert gathers a day's, unless a far worse vehicle follows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pydantic import JsonValue
from sqlalchemy import Connection

from spanwise.flags import Flag
from spanwise.operations.alerts.book import active_alerts, clear_alert, raise_alert, reword_alert
from spanwise.operations.alerts.kinds import AlertKind, Finding
from spanwise.operations.extremes import keep_for_good
from spanwise.operations.settings import DAY_S, OperationsSettings
from spanwise.store.columns import from_ns
from spanwise.store.queries import AnyRow

INCIDENT_KINDS = (AlertKind.OVERLOAD, AlertKind.EXTREME_DAF)
GATHER_S = DAY_S
FAR_WORSE = 1.1


@dataclass(frozen=True)
class Incident:
    """`severity` is the load over its limit, or the DAF."""

    kind: AlertKind
    severity: float
    what: str
    vehicle: AnyRow


def incidents_of(vehicle: AnyRow, settings: OperationsSettings) -> Iterator[Incident]:
    """A vehicle with a flag has none: its numbers are in doubt."""
    if set(vehicle.flags) - {Flag.REFERENCE_SCALED}:
        return
    if certain := [overload for overload in vehicle.overloads if overload["certain"]]:
        worst = max(certain, key=lambda overload: overload["load_t"] / overload["limit_t"])
        ratio = worst["load_t"] / worst["limit_t"]
        if 100 * (ratio - 1) >= settings.alert_overload_pct:
            what = f"{worst['load_t']:.1f} t against a limit of {worst['limit_t']:.1f} t ({worst['rule']})"
            yield Incident(AlertKind.OVERLOAD, ratio, what, vehicle)
    # The first lorries of a calibration have no two-pass DAF yet.
    daf = vehicle.daf or vehicle.daf_model or 0.0
    if vehicle.selected and vehicle.gvw_t >= settings.alert_daf_min_gvw_t and daf >= settings.alert_daf:
        yield Incident(AlertKind.EXTREME_DAF, daf, f"a DAF of {daf:.2f}", vehicle)


def report_incidents(
    connection: Connection, site_id: str, incidents: Sequence[Incident], now_ns: int
) -> None:
    for kind in INCIDENT_KINDS:
        if own := [incident for incident in incidents if incident.kind == kind]:
            _report(connection, site_id, max(own, key=lambda incident: incident.severity), len(own), now_ns)


def _report(connection: Connection, site_id: str, worst: Incident, count: int, now_ns: int) -> None:
    alert = active_alerts(connection, site_id).get((worst.kind, ""))
    details = _details(worst)
    if alert is None or worst.severity >= FAR_WORSE * alert.details["raised_at_severity"]:
        if alert is not None:
            clear_alert(connection, alert.id, now_ns)
        details |= {"count": count, "raised_at_severity": worst.severity}
        raise_alert(connection, site_id, _finding(worst.kind, details), now_ns)
        keep_for_good(connection, [worst.vehicle.event_id])
        return
    gathered = alert.details | {"count": alert.details["count"] + count}
    if worst.severity > alert.details["severity"]:
        gathered |= details
        keep_for_good(connection, [worst.vehicle.event_id])
    reword_alert(connection, alert.id, _finding(worst.kind, gathered))


def _details(incident: Incident) -> dict[str, JsonValue]:
    vehicle, time = incident.vehicle, from_ns(incident.vehicle.entry_ns)
    who = f"A vehicle of {vehicle.gvw_t:.1f} t on {vehicle.axle_count} axles in lane {vehicle.lane}"
    caveat = ", by weights scaled from traffic" if vehicle.flags else ""
    return {
        "vehicle_id": vehicle.id,
        "entry_time": f"{time:%Y-%m-%dT%H:%M:%S.%fZ}",
        **{name: getattr(vehicle, name) for name in ("event_id", "lane", "gvw_t", "daf", "daf_model")},
        "severity": incident.severity,
        "summary": f"{who} had {incident.what} at {time:%Y-%m-%d %H:%M:%S} UTC{caveat}.",
    }


def _finding(kind: AlertKind, details: dict[str, JsonValue]) -> Finding:
    others = "" if details["count"] == 1 else f" It is the worst of {details['count']} such vehicles."
    return Finding(kind, "", True, f"{details['summary']}{others}", details)
