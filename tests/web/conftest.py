from contextlib import ExitStack

import pytest

from spanwise.store.database import open_database
from support.api import serving
from support.browser import chromium, watched_page


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def sqlite(tmp_path):
    with open_database(tmp_path) as database:
        yield database


@pytest.fixture
def client(sqlite, tmp_path):
    with serving(sqlite, tmp_path) as served:
        yield served


@pytest.fixture
def visit(browser, client):
    """Opens an address of the test's service."""
    with ExitStack() as pages:

        def open_page(address="/", **options):
            page = pages.enter_context(watched_page(browser, str(client.base_url), **options))
            page.goto(address)
            return page

        yield open_page
