"""The live DAF: none, then provisional after 8 lorries, then settled at 128."""

from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import select

from spanwise.amplification import two_pass
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.results import EventResult
from spanwise.store import schema
from spanwise.store.cutoffs import LiveCutoffs, recompute_some
from spanwise.store.results import add_event
from spanwise.store.sites import add_site
from support import traffic

EVENT = Event(0, 512.0, np.zeros((8, 9)), np.zeros(9), (0, 8))


@pytest.fixture
def lorry():
    return next(vehicle for vehicle in traffic.undisturbed(100) if vehicle.selected)


@pytest.fixture
def cross(database, lorry):
    """Stores lorries with these own cut-offs, and returns each lane's state and cut-off."""

    def store(own_cutoffs_hz, lane=1, flags=()):
        with database.write() as connection:
            registered = add_site(connection, traffic.SITE, traffic.calibration())
            for own_hz in own_cutoffs_hz:
                vehicle = replace(lorry, lane=lane, own_cutoff_hz=float(own_hz), flags=flags)
                add_event(connection, registered, EventResult(EVENT, (vehicle,), (), {}), 0)
        while recompute_some(database, [traffic.SITE.id]):
            pass
        return {row.lane: (row.state, row.cutoff_hz) for row in rows(database, schema.cutoffs)}

    return store


def rows(database, table):
    with database.read() as connection:
        return connection.execute(select(table)).all()


def test_the_cutoff_is_learnt_and_then_fixed_and_earlier_vehicles_follow(database, cross, lorry):
    own_hz = np.linspace(2, 8, 200)

    def assert_all_have(cutoff_hz):
        dafs = [(row.cutoff_hz, row.daf) for row in rows(database, schema.vehicles)]
        expected = cutoff_hz, two_pass.daf(lorry.trace, cutoff_hz)
        assert dafs == [pytest.approx(expected, rel=1e-4)] * len(dafs)

    cross([20] * 5, flags=(Flag.POOR_FIT,))
    assert cross(own_hz[:7]) == {1: ("learning", None)}
    assert {row.daf for row in rows(database, schema.vehicles)} == {None}
    assert cross(own_hz[7:8]) == {1: ("provisional", pytest.approx(own_hz[:8].mean()))}
    assert_all_have(own_hz[:8].mean())
    assert cross(own_hz[8:127])[1][0] == "provisional"
    assert cross(own_hz[127:]) == {1: ("settled", pytest.approx(own_hz[:128].mean()))}
    assert_all_have(own_hz[:128].mean())


def test_lanes_that_agree_settle_together(cross):
    cross([5.0, 5.2] * 40, lane=1)
    assert cross([5.0, 5.2] * 24, lane=2) == dict.fromkeys((1, 2), ("settled", pytest.approx(5.1)))


def test_a_rare_lane_stays_provisional_and_never_moves_a_settled_one(database, cross):
    cross([4.0, 6.0] * 64, lane=1)
    assert cross([5.5], lane=2)[2] == ("provisional", pytest.approx(5.0, abs=0.01))
    cross([9.0] * 10, lane=2)
    with database.write() as connection:
        LiveCutoffs(connection, traffic.SITE.id, traffic.calibration().id).catch_up()
    assert cross([]) == {1: ("settled", 5.0), 2: ("provisional", pytest.approx(95.5 / 11))}
