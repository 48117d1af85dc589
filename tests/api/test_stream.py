import json
from contextlib import contextmanager

import httpx
import pytest

from spanwise.api.routes import stream
from spanwise.store import schema, tokens
from spanwise.store.queries import news
from support.api import bearer, problem, serving
from support.broker import wait_until
from support.stock import add_rows, add_vehicles, alert_row, register, vehicle_rows

STREAM = "/api/v1/stream"


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(stream, "POLL_S", 0.02)
    monkeypatch.setattr(news, "BATCH", 4)


@contextmanager
def listening(client, headers=None, **query):
    with client.stream("GET", STREAM, params=query, headers=headers) as answer:
        assert answer.headers["content-type"].startswith("text/event-stream")
        yield parse(answer.iter_lines())


def parse(lines):
    fields = {}
    for line in lines:
        name, _, value = line.partition(": ")
        if line:
            fields[name] = value
        elif "data" in fields:
            yield fields | {"data": json.loads(fields["data"])}
            fields = {}


def names(events):
    return [(event["event"], event["data"]["id"]) for event in events]


def test_a_break_at_any_event_loses_and_repeats_nothing(database, api):
    register(database, "other")
    add_vehicles(database, 3)
    with listening(api, site="bridge") as events:
        ready = next(events)
    assert ready["event"] == "ready"

    vehicles = add_vehicles(database, 5)
    add_vehicles(database, 9, site_id="other")
    add_rows(database, schema.vehicles, [row | {"job_id": 1} for row in vehicle_rows(2)])
    vehicles += add_vehicles(database, 1)
    text = 'line one\n\nevent: forged\ndata: "x"'
    alerts = add_rows(database, schema.alerts, [alert_row(message=text), alert_row("other"), alert_row(None)])
    expected = [("vehicle", row["id"]) for row in vehicles] + [("alert", alerts[i]["id"]) for i in (0, 2)]

    seen = [ready]
    for _ in expected:
        with listening(api, {"Last-Event-ID": seen[-1]["id"]}, site="bridge", after="0-0") as events:
            assert next(events)["id"] == seen[-1]["id"]
            seen.append(next(events))
    assert sorted(names(seen[1:])) == sorted(expected)
    assert text in [event["data"].get("message") for event in seen]

    with listening(api, after=seen[-1]["id"]) as events:
        next(events)
        [new] = add_vehicles(database, 1, site_id="other")
        assert names([next(events)]) == [("vehicle", new["id"])]


def test_an_id_from_before_a_restore_still_gets_new_vehicles(sqlite):
    with sqlite.read() as connection:
        mark = news.news_after(connection, news.Mark(900, 900), None).mark
    [new] = add_vehicles(sqlite, 1)
    with sqlite.read() as connection:
        assert [item.id for _, item in news.news_after(connection, mark, None).items] == [new["id"]]


def test_revoking_a_token_ends_its_stream(sqlite, client):
    with listening(client, bearer(sqlite, "screen", "read")) as events:
        next(events)
        with sqlite.write() as connection:
            tokens.revoke(connection, "screen")
        add_vehicles(sqlite, 1)
        assert list(events) == []


def test_streams_are_limited_and_their_places_come_back(client, monkeypatch):
    monkeypatch.setattr(stream, "MAX_STREAMS", 1)
    problem(client.get(STREAM, params={"site": "nowhere"}), 404)
    with listening(client) as events:
        next(events)
        problem(client.get(STREAM), 429)
    wait_until(lambda: not client.app.state.context.listeners)


def test_shutting_down_ends_a_stream_cleanly(sqlite, tmp_path):
    with httpx.Client(trust_env=False, timeout=60) as outsider:
        with serving(sqlite, tmp_path) as client:
            answer = outsider.send(outsider.build_request("GET", client.base_url.join(STREAM)), stream=True)
        # A stream that the server had to cut off would raise here.
        assert [event["event"] for event in parse(answer.iter_lines())] == ["ready"]
