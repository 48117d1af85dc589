"""Deliveries to a real receiver on loopback."""

import hashlib
import hmac
import time

import pytest
from sqlalchemy import update

from spanwise.operations.alerts.book import clear_alert, raise_alert
from spanwise.operations.alerts.kinds import AlertKind, Finding
from spanwise.operations.settings import OperationsSettings
from spanwise.operations.webhooks.courier import Courier
from spanwise.store import schema
from support.api import bearer, get, problem, serving
from support.broker import wait_until
from support.listener import Listener
from support.operations import only_sqlite, rows
from support.stock import register

HOOKS = "/api/v1/webhooks"
AWKWARD = 'g"1\r\nX-Injected: {0} %s <b>µ</b>'


@pytest.fixture
def client(database, tmp_path):
    register(database)
    with serving(database, tmp_path) as served:
        yield served


@pytest.fixture
def listener():
    with Listener() as started:
        yield started


def subscribe(client, url, **more):
    return client.post(HOOKS, json={"url": url, **more}).raise_for_status().json()


def alarm(database, subject="g1", site_id="bridge", kind=AlertKind.FAULTY_SENSOR):
    with database.write() as connection:
        raise_alert(connection, site_id, Finding(kind, subject, True, f"about {subject}"), time.time_ns())


def deliver(database, until, workers=1, **settings):
    """Run fresh couriers, as after a restart."""
    couriers = [
        Courier(database, OperationsSettings(webhook_retry_s=0.02, **settings)) for _ in range(workers)
    ]
    wait_until(lambda: [courier.step() for courier in couriers] and until(), 60)


def is_all_over(database):
    return lambda: all(row.due_ns is None for row in rows(database, "webhook_deliveries"))


def test_retries_outlast_a_restart_and_keep_their_order(database, client, listener):
    hook = subscribe(client, listener.url)
    listener.status = 503
    alarm(database, AWKWARD)
    client.post("/api/v1/alerts/1/acknowledge")
    with database.write() as connection:
        clear_alert(connection, 1, time.time_ns())
    deliver(database, lambda: len(listener.requests) >= 3)
    waiting = get(client, f"{HOOKS}/{hook['id']}/deliveries")["items"]
    assert [(one["state"], one["last_error"]) for one in waiting] == [
        ("pending", "the receiver answered 503"),
        *[("pending", None)] * 2,
    ]

    listener.status = 200
    deliver(database, is_all_over(database), workers=2)
    bodies, last = listener.accepted(), listener.requests[-1]
    assert [body["event"] for body in bodies] == ["raised", "acknowledged", "cleared"]
    assert bodies[-1]["alert"] == get(client, "/api/v1/alerts/1")
    assert bodies[0]["alert"]["subject"] == AWKWARD
    assert "X-Injected" not in last.headers
    signed = last.headers["Spanwise-Timestamp"].encode() + b"." + last.body
    digest = hmac.new(hook["secret"].encode(), signed, hashlib.sha256).hexdigest()
    assert last.headers["Spanwise-Signature"] == f"sha256={digest}"


@only_sqlite
def test_a_slow_receiver_holds_up_no_other(database, client, listener):
    subscribe(client, listener.url + "/slow")
    subscribe(client, listener.url)
    for subject in "abc":
        alarm(database, subject)
    deliver(database, lambda: len(listener.accepted()) == 3, webhook_timeout_s=300)
    assert [row.attempts for row in rows(database, "webhook_deliveries", webhook_id=1)] == [1, 0, 0]


@only_sqlite
def test_an_answer_that_never_ends_is_cut_off(database, client, listener):
    client.post(f"{HOOKS}/{subscribe(client, listener.url + '/slow')['id']}/test")
    deliver(database, lambda: rows(database, "webhook_deliveries")[0].last_error, webhook_timeout_s=0.3)
    assert rows(database, "webhook_deliveries")[0].last_error == "no answer within 0.3 s"


@only_sqlite
def test_a_redirect_is_not_followed_and_is_given_up_in_the_end(database, client, listener):
    subscribe(client, listener.url)
    listener.status = 307
    alarm(database)
    with database.write() as connection:
        connection.execute(update(schema.webhook_deliveries).values(attempts=20, created_ns=1))
    deliver(database, is_all_over(database))
    (delivery,) = get(client, f"{HOOKS}/1/deliveries")["items"]
    assert delivery["state"] == "given_up"
    assert "redirects are not followed" in delivery["last_error"]
    assert [seen.path for seen in listener.requests] == ["/"]


@only_sqlite
def test_a_webhook_hears_only_what_it_asked_for_until_it_is_deleted(database, client, listener):
    register(database, "other")
    subscribe(client, listener.url, site_id="bridge")
    subscribe(client, listener.url, kinds=["low_disk"])
    alarm(database)
    alarm(database, site_id="other")
    alarm(database, site_id=None, kind=AlertKind.LOW_DISK)
    assert [(row.webhook_id, row.alert_id) for row in rows(database, "webhook_deliveries")] == [
        (1, 1),
        (2, 3),
    ]
    assert client.delete(f"{HOOKS}/1").status_code == 204
    assert [row.webhook_id for row in rows(database, "webhook_deliveries")] == [2]


@only_sqlite
def test_only_an_administrator_sees_or_adds_webhooks(database, client, listener):
    subscribe(client, listener.url)
    assert "secret" not in get(client, HOOKS)["items"][0]
    assert "url" in problem(client.post(HOOKS, json={"url": listener.url.replace("http", "ftp")}), 422)
    problem(client.post(HOOKS, json={"url": listener.url, "site_id": "nowhere"}), 404)
    client.headers.update(bearer(database, "reader", "read"))
    for answer in (
        client.get(HOOKS),
        client.get(f"{HOOKS}/1/deliveries"),
        client.post(HOOKS, json={"url": listener.url}),
    ):
        problem(answer, 403)
