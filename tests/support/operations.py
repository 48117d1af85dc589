"""Alerts and jobs, stepped by hand."""

from types import SimpleNamespace

import pytest
from sqlalchemy import select

from spanwise.operations.alerts.watchman import Watchman
from spanwise.operations.settings import OperationsSettings
from spanwise.store import schema
from spanwise.store.sites import Registered

only_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
only_postgresql = pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)


def rows(database, table, **where):
    table = getattr(schema, table)
    with database.read() as connection:
        return connection.execute(select(table).filter_by(**where).order_by(*table.primary_key)).all()


class Watch:
    """A worker's alert checks for one site, on a clock that the test moves."""

    def __init__(self, database, site, folder, now_ns, **settings):
        self.database, self.now_ns, self.has_broker = database, now_ns, True
        roster = SimpleNamespace(held={site.id: Registered(site, 1, None)}, is_lead=True)
        chosen = OperationsSettings(**{"alert_disk_gb": 0, "alert_disk_pct": 0, **settings})
        self._watchman = Watchman(database, roster, {"broker": lambda: self.has_broker}, folder, chosen)

    def after(self, seconds=0):
        """Check once after this time, and return the kind and subject of the alerts that are active."""
        self.now_ns += round(seconds * 10**9)
        self._watchman.step(self.now_ns)
        return [(row.kind, row.subject) for row in rows(self.database, "alerts", cleared_ns=None)]
