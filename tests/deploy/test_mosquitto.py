"""The files of deploy/mosquitto under a native Mosquitto. Only paths, ports and addresses are changed."""

import getpass
import os
import queue
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from spanwise.ingest.settings import ServiceSettings
from spanwise.ingest.worker import Worker
from spanwise.store.database import open_database
from spanwise.store.sites import add_site
from spanwise_edge import topics
from spanwise_edge.broker import Broker
from spanwise_edge.sender import Sender
from support import traffic
from support.broker import wait_until
from support.programs import ROOT, free_port, need

PASSWORDS = {"_service": "from-the-environment", "north": "north-word", "south": "south-word"}


class Deployed:
    def __init__(self, folder):
        self.folder, self.port, self.tls_port = folder, free_port(), free_port()
        shutil.copytree(
            ROOT / "deploy/mosquitto", folder / "config", ignore=shutil.ignore_patterns("tls.conf")
        )
        (folder / "data").mkdir()
        extra = folder / "config/conf.d"
        shutil.copy(extra / "tls.conf.example", extra / "tls.conf")
        for name in ("mosquitto.conf", "start.sh", "conf.d/tls.conf"):
            file = folder / "config" / name
            text = file.read_text().replace("/mosquitto/", f"{folder}/")
            text = text.replace("listener 1883", f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1")
            file.write_text(text.replace("listener 8883", f"listener {self.tls_port} 127.0.0.1"))
        self.certificate = extra / "broker.crt"
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
        files = ["-keyout", extra / "broker.key", "-out", self.certificate]
        name = ["-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run([need("openssl"), *request.split(), *name, *files], check=True, capture_output=True)

    def start(self, **variables):
        folders = {str(Path(need(name)).parent) for name in ("mosquitto", "mosquitto_passwd", "touch")}
        environment = {"PATH": os.pathsep.join(folders), **variables}
        command = [need("sh"), self.folder / "config/start.sh"]
        return subprocess.Popen(
            command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    def listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.tls_port)) == 0

    def login(self, user, password=None):
        return Broker("127.0.0.1", self.port, user, password or PASSWORDS.get(user))


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    broker = Deployed(tmp_path_factory.mktemp("mosquitto"))
    process = broker.start(BROKER_PASSWORD=PASSWORDS["_service"])
    try:
        wait_until(broker.listens)
        for site in ("north", "south"):
            command = [
                need("mosquitto_passwd"),
                "-b",
                broker.folder / "data/passwords",
                site,
                PASSWORDS[site],
            ]
            subprocess.run(command, check=True)
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: is_admitted(broker.login("south")))
        yield broker
    finally:
        process.kill()
        process.wait()


@contextmanager
def connected(login):
    """Yields a client; its callbacks put what they hear on `client.heard`."""
    client = login.new_client("")
    client.heard = queue.Queue()
    client.on_connect = lambda _client, _data, _flags, reason, _: client.heard.put(not reason.is_failure)
    client.on_subscribe = lambda *_: client.heard.put("subscribed")
    client.on_message = lambda _client, _data, message: client.heard.put(message.topic)
    client.connect(login.host, login.port)
    client.loop_start()
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def is_admitted(login):
    with connected(login) as client:
        return client.heard.get(timeout=60)


def test_it_does_not_start_without_a_password(tmp_path):
    assert Deployed(tmp_path).start().wait(60) != 0


def test_only_logins_are_admitted(deployed):
    for login in (
        deployed.login(None),
        deployed.login("north", "south-word"),
        deployed.login("demo", "demo"),
    ):
        assert not is_admitted(login)


def test_a_gateway_is_held_to_its_own_site(deployed):
    with ExitStack() as stack:
        service, north = (
            stack.enter_context(connected(deployed.login(user))) for user in ("_service", "north")
        )
        for client in (service, north):
            assert client.heard.get(timeout=60)
            client.subscribe("#", 1)
            assert client.heard.get(timeout=60) == "subscribed"
        # Messages keep their order, so the allowed one arriving first shows that the others were dropped.
        for topic in (
            topics.block_topic("south", "s", 0),
            topics.status_topic("south", "pi"),
            topics.ack_topic("south"),
            topics.ack_topic("north"),
            topics.block_topic("north", "s", 0),
        ):
            north.publish(topic, b"x", 1)
        assert service.heard.get(timeout=60) == topics.block_topic("north", "s", 0)
        for site in ("south", "north"):
            service.publish(topics.ack_topic(site), b"x", 1)
        assert north.heard.get(timeout=60) == topics.ack_topic("north")
        north.publish(topics.status_topic("north", "pi"), b"x", 1)
        assert service.heard.get(timeout=60) == topics.status_topic("north", "pi")
        assert north.heard.empty()


def test_a_real_gateway_delivers_over_tls_to_the_real_service(deployed, tmp_path):
    gateway = Broker("127.0.0.1", deployed.tls_port, "north", PASSWORDS["north"], True, deployed.certificate)
    with open_database(tmp_path) as database:
        with database.write() as connection:
            add_site(connection, traffic.SITE)
        worker = Worker(database, deployed.login("_service"), ServiceSettings())
        worker.start()
        try:
            with Sender(gateway, "north", tmp_path / "spool") as sender:
                sender.send(list(traffic.messages(5)))
                sender.drain()
            with database.read() as connection:
                assert connection.exec_driver_sql("SELECT site_id FROM streams").scalars().all() == ["north"]
        finally:
            worker.stop()
