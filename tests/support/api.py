"""The real HTTP server on a free loopback port, without a broker or ingest."""

from contextlib import contextmanager

import httpx

from spanwise.api.app import create_app
from spanwise.api.server import ApiServer
from spanwise.store import tokens


@contextmanager
def serving(database, data_dir, **options):
    """Yields a client whose `app` is the served application."""
    app = create_app(database, data_dir=data_dir, **options)
    server = ApiServer(app, "127.0.0.1", 0)
    server.start()
    try:
        url = f"http://127.0.0.1:{server.port}"
        with httpx.Client(base_url=url, timeout=60, trust_env=False, verify=False) as client:
            client.app = app
            yield client
    finally:
        server.stop()


def get(client, path, **query):
    answer = client.get(path, params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()


def every_item(client, path, **query):
    page = get(client, path, **query)
    items = page["items"]
    while page["next"]:
        page = get(client, path, **query, cursor=page["next"])
        items += page["items"]
    return items


def problem(answer, status):
    """Check that the answer is this problem, and return its detail."""
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    assert answer.json()["status"] == status
    return answer.json()["detail"]


def bearer(database, name, role):
    """Headers with a new token."""
    with database.write() as connection:
        return {"Authorization": f"Bearer {tokens.create(connection, name, role)}"}
