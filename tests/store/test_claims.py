from contextlib import closing

import pytest

from spanwise.store import claims
from spanwise.store.claims import LEAD, open_claims
from spanwise.store.database import DatabaseUnavailable, open_database
from support.broker import wait_until

SITES = [f"bridge-{number}" for number in range(5)]
EVERYTHING = {LEAD, *SITES}


def test_each_site_has_one_worker_and_a_survivor_takes_all(database):
    with closing(open_claims(database)) as first, closing(open_claims(database)) as second:
        assert first.rebalance(SITES) == EVERYTHING
        assert (second.rebalance(SITES), second.workers) == (set(), 2)
        ours, theirs = first.rebalance(SITES), second.rebalance(SITES)
        assert (ours & theirs, ours | theirs) == (set(), EVERYTHING)
        assert len(theirs) == (0 if database.file else 2)
        first.close()
        wait_until(lambda: second.rebalance(SITES) == EVERYTHING)


def test_a_frozen_worker_loses_its_sites_and_learns_of_it(postgres, tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "SILENT_WORKER_S", 1)
    with (
        open_database(tmp_path, postgres.new_database()) as database,
        closing(open_claims(database)) as frozen,
        closing(open_claims(database)) as other,
    ):
        assert frozen.rebalance(SITES) == EVERYTHING
        monkeypatch.undo()
        wait_until(lambda: other.rebalance(SITES) == EVERYTHING)
        with pytest.raises(DatabaseUnavailable):
            frozen.rebalance(SITES)
        assert frozen.rebalance(SITES) == set()
