import pytest

from spanwise.store.database import open_database
from support.api import serving
from support.stock import register


@pytest.fixture
def sqlite(tmp_path):
    """For what does not depend on the kind of database."""
    with open_database(tmp_path) as database:
        register(database)
        yield database


@pytest.fixture
def client(sqlite, tmp_path):
    with serving(sqlite, tmp_path) as served:
        yield served


@pytest.fixture
def api(database, tmp_path):
    """A client on each kind of database, which has the site `bridge`."""
    register(database)
    with serving(database, tmp_path) as served:
        yield served
