"""A worker's parts on a real database, stepped by hand on a clock that the test moves."""

from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import pytest
from sqlalchemy import select

from spanwise.ingest.analysers import Analysers
from spanwise.ingest.analysis import Analysis
from spanwise.ingest.inbox import Delivery
from spanwise.ingest.intake import Intake
from spanwise.ingest.metrics import Metrics
from spanwise.ingest.progress import Bench
from spanwise.ingest.roster import Roster
from spanwise.ingest.settings import ServiceSettings
from spanwise.ingest.unweighed import Backfill
from spanwise.store import schema
from spanwise.store.cutoffs import recompute_some
from spanwise.store.sites import add_site
from spanwise_edge.block import encode
from spanwise_edge.topics import block_topic
from support import traffic


def delivery(message):
    return Delivery(block_topic(message.site, message.stream, message.sequence), encode(message))


class Rig:
    def __init__(self, database, **settings):
        self.database, self.settings, self.metrics = database, ServiceSettings(**settings), Metrics()
        self.roster = Roster(database, self.metrics)
        self.acks, self.now_s = [], 1000.0
        self.restart()

    def restart(self):
        """Lose all that is in memory, as in a crash."""
        self.bench = Bench(self.database, self.metrics, self.settings, Analysers(self.metrics))
        self.analysis = Analysis(self.bench, self.roster)
        self.intake = Intake(self.database, self.roster, self.metrics, self.analysis.notify)
        self.backfill = Backfill(self.bench, self.roster)

    def add_site(self, site, calibration=None, **options):
        with self.database.write() as connection:
            add_site(connection, site, calibration, **options)
        self.roster.refresh()

    def store(self, deliveries):
        deliveries = list(deliveries)
        for first in range(0, len(deliveries), 256):
            for one in deliveries[first : first + 256]:
                self.intake.deliver(one)
            while self.intake.step(self.acks.extend):
                pass

    def send(self, messages):
        self.store(map(delivery, messages))
        self.wait(0)

    def wait(self, seconds):
        self.now_s += seconds
        while self.analysis.step() or self.backfill.step() or recompute_some(self.database, self.roster.held):
            pass

    def rows(self, table, *order, **where):
        with self.database.read() as connection:
            return connection.execute(
                select(getattr(schema, table)).filter_by(**where).order_by(*order)
            ).all()

    def vehicles(self, site_id=traffic.SITE.id):
        return self.rows("vehicles", "entry_ns", site_id=site_id)

    def gaps(self):
        return [(g.first_sequence, g.end_sequence, g.cause) for g in self.rows("gaps", "first_sequence")]


@contextmanager
def running_rig(database, **settings):
    rig = Rig(database, **settings)
    clock = SimpleNamespace(monotonic=lambda: rig.now_s)
    with (
        mock.patch("spanwise.ingest.cursor.time", clock),
        mock.patch("spanwise.ingest.analysis.time", clock),
        # Nothing renews a rig's claims every second.
        mock.patch("spanwise.store.claims.SILENT_WORKER_S", 600),
    ):
        try:
            yield rig
        finally:
            rig.roster.close()


def assert_same_vehicles(rows, expected, tolerance=1e-9):
    """Stored rows against `Vehicle`s of a stream that began at `traffic.START_NS`."""
    entries_s = [(row.entry_ns - traffic.START_NS) / 1e9 for row in rows]
    assert entries_s == pytest.approx([vehicle.entry_s for vehicle in expected], abs=max(1e-6, tolerance))
    assert [row.gvw_t for row in rows] == pytest.approx(
        [v.gvw_t for v in expected], rel=tolerance, abs=tolerance
    )
    assert [(row.lane, row.flags) for row in rows] == [(vehicle.lane, vehicle.flags) for vehicle in expected]
