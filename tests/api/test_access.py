import json
import re
import time

import pytest
from sqlalchemy import update

from spanwise.api.app import create_app
from spanwise.api.limits import MAX_BODY_BYTES
from spanwise.api.origins import is_loopback
from spanwise.api.server import ApiServer
from spanwise.errors import InputError
from spanwise.store import schema, tokens
from spanwise.store.database import open_database
from support.api import bearer, get, problem, serving
from support.programs import spanwise

SITES = "/api/v1/sites"
SESSION = "/api/v1/session"


def operations(client):
    for path, methods in client.app.openapi()["paths"].items():
        for method in methods:
            yield method.upper(), re.sub(r"{\w+}", "1", path.replace("{site}", "bridge"))


def test_every_path_but_the_health_checks_needs_a_token(sqlite, client):
    assert client.get(SITES).status_code == 200
    bearer(sqlite, "first", "read")
    others = ["/", "/docs", "/openapi.json", "/static-offline-docs/swagger-ui.css", "/nowhere", "/healthz/"]
    for method, path in [*operations(client), *(("GET", path) for path in others)]:
        answer = client.request(method, path, headers={"Authorization": "Bearer spw_wrong"})
        if path in ("/healthz", "/readyz"):
            assert answer.status_code == 200
        else:
            assert "spanwise token create" in problem(answer, 401), path
            assert answer.headers["www-authenticate"].startswith("Bearer")


def test_a_read_token_changes_nothing(sqlite, client):
    reader, admin = bearer(sqlite, "reader", "read"), bearer(sqlite, "boss", "admin")
    assert client.get(SITES, headers=reader).status_code == 200
    writes = [(method, path) for method, path in operations(client) if method != "GET" and path != SESSION]
    assert writes
    for method, path in writes:
        assert "--role admin" in problem(client.request(method, path, headers=reader), 403)
    problem(client.post(SITES, headers=admin, json={}), 422)


def test_tokens_from_the_command_line_act_on_a_running_service(sqlite, client, tmp_path):
    secret = spanwise("token", "create", "grafana", "--data", tmp_path).stdout.strip()
    headers = {"Authorization": f"Bearer {secret}"}
    assert client.get(SESSION, headers=headers).json() == {"name": "grafana", "role": "read"}
    assert not any(secret.encode() in file.read_bytes() for file in tmp_path.glob("spanwise.db*"))

    spanwise("token", "revoke", "grafana", "--data", tmp_path)
    problem(client.get(SITES, headers=headers), 401)
    # Revoking the last token does not open the service again.
    problem(client.get(SITES), 401)
    [listed] = json.loads(spanwise("token", "list", "--data", tmp_path, "--json").stdout)
    assert (listed["name"], listed["role"]) == ("grafana", "read") and listed["revoked_time"]


def test_token_names(database):
    old = bearer(database, "grafana", "read")["Authorization"].split()[1]
    with database.write() as connection:
        for name, cause in (("grafana", "already"), ("a\nb", "cannot name"), ("", "cannot name")):
            with pytest.raises(InputError, match=cause):
                tokens.create(connection, name, "read")
        with pytest.raises(InputError, match="no token named"):
            tokens.revoke(connection, "graphana")
        session = tokens.open_session(connection, tokens.by_secret(connection, old))
        tokens.revoke(connection, "grafana")
        new = tokens.create(connection, "grafana", "admin")
        assert tokens.by_secret(connection, new).role == "admin"
        assert tokens.by_secret(connection, old) is None
        assert tokens.by_session(connection, session) is None


def test_a_session_has_its_tokens_rights_until_it_ends(sqlite, client):
    reader = bearer(sqlite, "reader", "read")
    cookie = client.post(SESSION, headers=reader).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and "spw_" not in cookie
    assert get(client, SESSION)["name"] == "reader"
    problem(client.post(SITES, json={}), 403)
    assert "set-cookie" not in client.post(SESSION).headers

    kept = {"Cookie": cookie.split(";")[0]}
    assert client.delete(SESSION).status_code == 204
    problem(client.get(SITES, headers=kept), 401)

    client.post(SESSION, headers=reader)
    with sqlite.write() as connection:
        connection.execute(update(schema.browser_sessions).values(expires_ns=time.time_ns()))
    problem(client.get(SITES), 401)


def test_foreign_pages_are_refused(client):
    own = str(client.base_url).rstrip("/")
    for headers in (
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ):
        for method in ("GET", "POST", "OPTIONS"):
            answer = client.request(method, SITES, headers=headers)
            assert "other origins" in problem(answer, 403)
            assert "access-control-allow-origin" not in answer.headers
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    problem(client.post(SITES, headers=link), 403)
    for headers in (link, {"Origin": own}, {"Sec-Fetch-Site": "same-origin"}):
        assert client.get(SITES, headers=headers).status_code == 200


def test_without_tokens_only_this_machine_under_its_own_name_is_answered(sqlite, client):
    rebound = {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}
    for headers in (rebound, {"Host": "localhost.elsewhere.example"}, {"X-Forwarded-For": "192.0.2.7"}):
        assert "only this machine" in problem(client.get(SITES, headers=headers), 403)
    for name in ("localhost:8000", "[::1]:8000", "LOCALHOST"):
        assert client.get(SITES, headers={"Host": name}).status_code == 200
    assert client.get(SITES, headers=rebound | bearer(sqlite, "proxy", "read")).status_code == 200


def test_without_tokens_it_listens_on_loopback_only(sqlite, tmp_path):
    assert not any(map(is_loopback, ["", "0.0.0.0", "::", "192.0.2.7", "127.0.0.1.example"]))
    assert all(map(is_loopback, ["127.0.0.1", "127.8.0.1", "::1", "::ffff:127.0.0.1", "localhost"]))
    with pytest.raises(InputError, match="loopback only"):
        ApiServer(create_app(sqlite, data_dir=tmp_path), "0.0.0.0", 0)


def test_a_busy_port_is_a_clear_error(client):
    with pytest.raises(InputError, match="choose another with --port"):
        ApiServer(client.app, "127.0.0.1", client.base_url.port)


def test_large_bodies_are_refused_whether_declared_or_not(client):
    megabyte = b" " * 2**20
    pieces = MAX_BODY_BYTES // len(megabyte) + 1
    for content in (megabyte * pieces, (megabyte for _ in range(pieces))):
        answer = client.post(SITES, content=content, headers={"Content-Type": "application/json"})
        assert "16 MiB" in problem(answer, 413)


def test_readiness_and_an_outage(postgres, tmp_path):
    broker = [True]
    with (
        open_database(tmp_path, postgres.new_database()) as database,
        serving(database, tmp_path, probes={"broker": lambda: broker[0]}) as client,
    ):
        assert get(client, "/readyz")["checks"] == {"database": True, "broker": True}
        broker[0] = False
        assert "broker" in problem(client.get("/readyz"), 503)
        broker[0] = True
        postgres.stop()
        try:
            assert "database" in problem(client.get("/readyz"), 503)
            assert "127.0.0.1" not in problem(client.get(SITES), 503)
            assert client.get("/healthz").status_code == 200
        finally:
            postgres.start()
        assert get(client, SITES) == {"items": []}
