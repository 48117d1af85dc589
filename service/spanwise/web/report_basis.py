"""What a site report rests on, read from one snapshot of the database."""

from dataclasses import dataclass

from sqlalchemy import Connection, exists, func, select

from spanwise.site import Site
from spanwise.store.queries.calibrations import StoredCalibration, site_calibrations
from spanwise.store.queries.coverage import Coverage, coverage
from spanwise.store.queries.daf import Evidence, gather
from spanwise.store.queries.filters import Scope
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.sensors import Sensors, sensor_health
from spanwise.store.schema import events, vehicles


@dataclass(frozen=True)
class Weighed:
    """The vehicles that one calibration and one release of the software gave."""

    calibration_id: str
    software_version: str
    count: int


@dataclass(frozen=True)
class Basis:
    """`unweighed_events` loaded the bridge, in any lane, and gave no vehicle."""

    scope: Scope
    evidence: Evidence
    coverage: Coverage
    sensors: Sensors
    calibrations: dict[str, StoredCalibration]
    weighed: list[Weighed]
    unweighed_events: int


def gather_basis(connection: Connection, ledger: Ledger, site: Site, scope: Scope) -> Basis:
    makers = (vehicles.c.calibration_id, vehicles.c.software_version)
    weighed = select(*makers, func.count()).where(
        vehicles.c.site_id == site.id, scope.holds(vehicles.c.entry_ns)
    )
    if scope.lane is not None:
        weighed = weighed.where(vehicles.c.lane == scope.lane)
    weighed = weighed.group_by(*makers).order_by(func.min(vehicles.c.entry_ns))
    unweighed = select(func.count()).where(
        events.c.site_id == site.id,
        scope.holds(events.c.start_ns),
        ~exists().where(vehicles.c.event_id == events.c.id),
    )
    return Basis(
        scope=scope,
        evidence=gather(connection, ledger, site, scope),
        coverage=coverage(connection, site.id, scope),
        sensors=sensor_health(connection, site, scope),
        calibrations={each.id: each for each in site_calibrations(connection, site.id).items},
        weighed=[Weighed(*row) for row in connection.execute(weighed)],
        unweighed_events=connection.execute(unweighed).scalar_one(),
    )
