import pytest

from spanwise.store import claims
from support import traffic
from support.api import serving
from support.rig import running_rig


@pytest.fixture
def rig(database, monkeypatch):
    """A worker with a calibrated site, on each database."""
    # Stepped by hand, it does not speak to the database every second.
    monkeypatch.setattr(claims, "SILENT_WORKER_S", 600)
    with running_rig(database, structure_window_s=60) as rig:
        rig.add_site(traffic.SITE, traffic.calibration())
        yield rig


@pytest.fixture
def api(rig, tmp_path):
    with serving(rig.database, tmp_path) as client:
        yield client
