"""The real command, through its spool, a broker, the service and the API."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import httpx
import pytest
from sqlalchemy import select

from spanwise.cli.demo.site import demo_bridge, register_site
from spanwise.cli.service import running_service
from spanwise.errors import InputError
from spanwise.ingest.settings import ServiceSettings
from spanwise.simulation.examples import example_site
from spanwise.simulation.traffic import endless_traffic
from spanwise.store.database import open_database
from spanwise.store.schema import streams
from spanwise.store.sites import add_site
from support.broker import Mosquitto, wait_until
from support.browser import chromium, wait_until_filled, watched_page
from support.programs import spanwise

# A shorter backlog, and default ports that belong to the test.
PROGRAM = """
import sys
from spanwise.cli.commands import demo
from spanwise.cli.demo import run
from spanwise.cli.main import main
run.BACKLOG_S, demo.PORT = map(int, (sys.argv.pop(1), sys.argv.pop(1)))
demo.MQTT_PORT = demo.PORT
main()
"""
PATIENCE_S = 200


@pytest.fixture
def busy_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


@contextmanager
def demo(backlog_s, default_port, *arguments, **variables):
    command = [sys.executable, "-c", PROGRAM, *map(str, (backlog_s, default_port, "demo", *arguments))]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, env=os.environ | variables, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def api_of(process):
    url = re.search(r"http://\S+", process.stdout.readline())
    assert url, process.stderr.read()
    return httpx.Client(base_url=url[0], timeout=PATIENCE_S, trust_env=False)


def wait_for(condition):
    """Polls slowly: each request takes time from the demo's own work."""
    return wait_until(lambda: time.sleep(0.3) or condition(), PATIENCE_S)


def items(http, route, **query):
    return http.get(f"api/v1/sites/demo/{route}", params=query).json().get("items", [])


def entry_s(vehicle):
    return datetime.fromisoformat(vehicle["entry_time"]).timestamp()


def stop(process, how):
    process.send_signal(how)
    output, messages = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0, messages
    assert output.endswith("Stopped.\n")
    assert "Traceback" not in messages


def stored_streams(folder):
    with open_database(folder) as database, database.read() as connection:
        return connection.execute(select(streams).order_by(streams.c.start_ns)).all()


def test_it_fills_with_the_true_weights_on_other_ports_and_runs_again(tmp_path, busy_port):
    # The variables of a real installation must not draw the demonstration into it.
    unused = {"SPANWISE_DATABASE": "not a URL", "SPANWISE_BROKER": "not a URL"}
    with demo(240, busy_port, "--data", tmp_path, **unused) as first, api_of(first) as http:
        assert http.base_url.port != busy_port
        began_s = datetime.now(UTC).timestamp()
        wait_for(lambda: any(entry_s(one) > began_s - 20 for one in items(http, "vehicles", limit=1000)))
        assert 0.95 < wait_for(lambda: http.get("api/v1/sites/demo/daf").json()["daf_p"])[0]["daf"] < 1.2
        wait_for(lambda: len(items(http, "structure")) >= 2)
        vehicles = items(http, "vehicles", limit=1000)
        with chromium() as browser, watched_page(browser, str(http.base_url)) as page:
            page.goto("/")
            wait_until_filled(page)
            assert page.get_by_role("heading", level=1).inner_text() == demo_bridge().site.name
        stop(first, signal.SIGINT)

    (stream,) = stored_streams(tmp_path)
    start_s, errors = stream.start_ns / 1e9, []
    for true in endless_traffic(demo_bridge(), seed=stream.start_ns):
        if start_s + true.entry_s > began_s - 30:
            break
        if true.vehicle.gvw_t >= 5:
            near = min(
                vehicles,
                key=lambda one: abs(entry_s(one) - start_s - true.entry_s) + (one["lane"] != true.lane),
            )
            errors.append(abs(near["gvw_t"] / true.vehicle.gvw_t - 1))
    assert len(errors) >= 10
    assert sum(error < 0.1 for error in errors) >= 0.8 * len(errors)

    with demo(240, busy_port, "--data", tmp_path) as second, api_of(second) as http:
        wait_for(lambda: len(stored_streams(tmp_path)) == 2)
        assert len(items(http, "vehicles", limit=1000)) >= len(vehicles)
        stop(second, signal.SIGTERM)
    earlier, later = stored_streams(tmp_path)
    assert earlier.ended
    assert later.start_ns >= earlier.end_ns


def test_it_feeds_another_service_with_only_a_gateways_rights(tmp_path, busy_port):
    acl = (
        "user service\ntopic readwrite spanwise/#\n"
        "user demo\ntopic write spanwise/demo/block/#\ntopic write spanwise/demo/status/+\n"
        "topic read spanwise/demo/ack\n"
    )
    data = tmp_path / "data"
    with (
        Mosquitto(logins={"service": "one", "demo": "two"}, acl=acl) as broker,
        running_service(
            data, ServiceSettings(), port=0, broker=f"mqtt://service:one@127.0.0.1:{broker.port}"
        ) as service,
        httpx.Client(
            base_url=f"http://127.0.0.1:{service.api.port}", timeout=PATIENCE_S, trust_env=False
        ) as http,
        demo(
            120, busy_port, "--data", data, SPANWISE_DEMO_BROKER=f"mqtt://demo:two@127.0.0.1:{broker.port}"
        ) as feeder,
    ):
        service.api.start()
        wait_for(lambda: any(one["gvw_t"] > 5 for one in items(http, "vehicles", limit=1000)))
        (gateway,) = wait_for(lambda: items(http, "gateways"))
        assert gateway["online"]
        stop(feeder, signal.SIGTERM)


def test_a_busy_port_that_was_asked_for_is_an_error(tmp_path, busy_port):
    done = spanwise("demo", "--data", tmp_path, "--port", busy_port, "--mqtt-port", 0, status=2)
    assert "choose another with --port" in done.stderr


def test_a_real_bridge_of_the_same_id_is_left_alone(tmp_path):
    with open_database(tmp_path) as database:
        with database.write() as connection:
            add_site(connection, example_site(site_id="demo").model_copy(update={"name": "Mill Lane"}))
        with pytest.raises(InputError, match="a folder of its own"):
            register_site(database, demo_bridge())
