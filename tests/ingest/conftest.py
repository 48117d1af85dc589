import pytest

from spanwise.store.database import open_database
from support import traffic
from support.rig import running_rig


def _with_site(database):
    with running_rig(database, structure_window_s=60) as rig:
        rig.add_site(traffic.SITE, traffic.calibration())
        yield rig


@pytest.fixture
def rig(database):
    """A calibrated site, on each database."""
    yield from _with_site(database)


@pytest.fixture
def quick_rig(tmp_path):
    """The same on SQLite alone, for what no database could change."""
    with open_database(tmp_path) as database:
        yield from _with_site(database)
