"""A database of the first release opens, and its stream goes on from its checkpoints."""

import gzip

import pytest

from spanwise.signals.packing import unpack_trace
from spanwise.simulation.fleet import FIVE_AXLE
from spanwise.store.database import DATABASE_FILE, open_database
from spanwise.store.results import load_events
from support.programs import ROOT
from support.rig import running_rig


def test_version_1_opens_whole(tmp_path):
    """Three equal lorries: one stored, one in a gap whose blocks have just come, one on the bridge."""
    sample = ROOT / "tests/formats/database/version-1.db.gz"
    (tmp_path / DATABASE_FILE).write_bytes(gzip.decompress(sample.read_bytes()))
    with open_database(tmp_path) as database, running_rig(database) as rig:
        with database.read() as connection:
            assert load_events(connection, limit=10)[0].event.values.shape[1] == 9
        assert unpack_trace(rig.rows("traces", "id")[0].packed).measured.max() > 0
        assert rig.gaps() == [(20, 22, "timeout")]
        rig.roster.refresh()
        rig.wait(2)
        weighed = [(vehicle.gvw_t, vehicle.flags) for vehicle in rig.vehicles("north")]
        assert weighed == [(pytest.approx(sum(FIVE_AXLE.axle_loads_t), rel=0.1), ())] * 3
        assert (rig.gaps(), rig.rows("streams")[0].ended) == ([], True)
