"""Fixtures that run a test on both databases."""

import pytest

from spanwise.store.database import open_database
from support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """The URL of an empty database."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'spanwise.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(database_url, tmp_path):
    with open_database(tmp_path, database_url) as opened:
        yield opened
