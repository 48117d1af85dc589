import pytest

from support import traffic
from support.api import serving
from support.rig import running_rig


@pytest.fixture
def rig(database):
    """A worker with a calibrated site, on each database."""
    with running_rig(database, structure_window_s=60) as rig:
        rig.add_site(traffic.SITE, traffic.calibration())
        yield rig


@pytest.fixture
def api(rig, tmp_path):
    with serving(rig.database, tmp_path) as client:
        yield client
