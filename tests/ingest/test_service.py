"""Starting the service, and running two workers."""

import logging
import re
import socket
from contextlib import ExitStack

import httpx
import pytest
from sqlalchemy import select
from typer.testing import CliRunner

from spanwise.cli.main import build_app
from spanwise.errors import InputError
from spanwise.ingest.logs import HoldRepeats
from spanwise.ingest.settings import ServiceSettings, from_environment
from spanwise.offline.calibration import save_calibration
from spanwise.recordings.writer import write_settings
from spanwise.store.schema import vehicles
from spanwise.store.sites import add_site
from spanwise_edge.sender import Sender
from support import traffic
from support.broker import Mosquitto, wait_until
from support.programs import spanwise
from support.rig import assert_same_vehicles
from support.service import Serve, count, serving

DURATION_S = 100


def test_a_busy_port_is_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port}.*--mqtt-port"), serving(tmp_path, port):
            pass
        done = spanwise("serve", "--data", tmp_path, "--port", port, "--mqtt-port", 0, status=2)
    assert f"port {port}" in done.stderr
    assert "--port" in done.stderr


def test_a_second_embedded_broker_on_one_database_is_refused(tmp_path):
    with serving(tmp_path), pytest.raises(InputError, match="same --broker"), serving(tmp_path):
        pass


def test_a_wrong_login_stops_the_start_and_the_right_one_works(tmp_path):
    with Mosquitto(logins={"service": "p@ss"}) as broker:
        url = f"mqtt://service:{{}}@127.0.0.1:{broker.port}"
        with pytest.raises(InputError, match="refused the login"), serving(tmp_path, url.format("wrong")):
            pass
        with (
            serving(tmp_path, url.format("p%40ss")) as service,
            Sender(service.broker, traffic.SITE.id, tmp_path / "spool") as sender,
        ):
            sender.send(traffic.messages(DURATION_S)[:3])
            sender.drain()
            assert count(service.database, "blocks") == 3


def test_a_broker_that_is_down_at_the_start_is_waited_for(tmp_path):
    with Mosquitto() as broker:
        broker.stop()
        with serving(tmp_path, broker.url) as service:
            service.api.start()
            ready = f"http://127.0.0.1:{service.api.port}/readyz"
            assert httpx.get(ready, trust_env=False).status_code == 503
            broker.start()
            wait_until(lambda: httpx.get(ready, trust_env=False).status_code == 200)


def test_a_bad_setting_names_its_variable(monkeypatch):
    monkeypatch.setenv("SPANWISE_HOLE_TIMEOUT_S", "soon")
    with pytest.raises(InputError, match="SPANWISE_HOLE_TIMEOUT_S='soon'"):
        from_environment(ServiceSettings)


def test_repeated_warnings_are_held_back_and_counted():
    def passed(created, site):
        record = logging.makeLogRecord({"msg": "refused", "levelno": logging.WARNING, "site": site})
        record.created = 1e9 + created
        return hold.filter(record) and vars(record).get("repeats", "first")

    hold = HoldRepeats()
    assert [passed(0, "a"), passed(1, "a"), passed(2, "b"), passed(3, "a"), passed(61, "a")] == [
        *("first", False, "first", False),
        2,
    ]


def test_when_a_worker_is_killed_the_other_takes_its_sites(tmp_path, postgres):
    url, site_ids = postgres.new_database(), ("north", "south")
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto())
        doomed = stack.enter_context(Serve(tmp_path / "doomed", broker=broker.url, database=url))
        survivor = stack.enter_context(serving(tmp_path / "survivor", broker.url, url))
        with survivor.database.write() as connection:
            add_site(connection, *traffic.renamed("south"))
        senders = {
            name: stack.enter_context(Sender(survivor.broker, name, tmp_path / name)) for name in site_ids
        }
        for name, sender in senders.items():
            sender.send(traffic.messages(DURATION_S, name)[:80])
            sender.drain()
        wait_until(
            lambda: doomed.metric("spanwise_sites_held") == 1 and doomed.metric("spanwise_vehicles_total")
        )
        for name, sender in senders.items():
            sender.send(traffic.messages(DURATION_S, name)[80:])
        doomed.kill()
        wait_until(lambda: count(survivor.database, "streams", ended=True) == 2)
        with survivor.database.read() as connection:
            for name in site_ids:
                stored = connection.execute(
                    select(vehicles).filter_by(site_id=name).order_by("entry_ns")
                ).all()
                assert_same_vehicles(stored, traffic.undisturbed(DURATION_S))


def test_site_add_says_what_it_did(tmp_path):
    def add(*options):
        arguments = ["site", "add", tmp_path / "site.toml", "--data", tmp_path / "data", *options]
        return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).stdout

    write_settings(tmp_path / "site.toml", traffic.SITE)
    save_calibration(tmp_path / "cal.json", traffic.calibration())
    assert re.search("Added site north.*will learn one", add(), re.DOTALL)
    assert "Changed site north" in add("--calibration", tmp_path / "cal.json")
    assert re.search(f"unchanged.*{traffic.calibration().id}", add(), re.DOTALL)
    assert "no calibration" in add("--no-calibration")
    save_calibration(tmp_path / "cal.json", traffic.renamed("south")[1])
    with pytest.raises(InputError, match=r"cal\.json.*for site 'south'"):
        add("--calibration", tmp_path / "cal.json")
