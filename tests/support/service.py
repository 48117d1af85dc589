"""The real service: as `spanwise serve` in a process of its own, or within the test's."""

import json
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import func, select

from spanwise.cli.service import running_service
from spanwise.ingest.settings import ServiceSettings
from spanwise.store import schema
from spanwise.store.sites import add_site
from support import traffic
from support.broker import wait_until
from support.programs import SPANWISE, free_port
from support.rig import assert_same_vehicles


class Serve:
    """Use as a context manager. Without `broker` it runs its own."""

    def __init__(self, data, *, broker=None, database=None, env=None):
        self._env = env
        self.data, self.database, self.port = Path(data), database, free_port()
        self.data.mkdir(parents=True, exist_ok=True)
        self.storage = ["--data", str(data), *(["--database", database] if database else [])]
        mqtt_port = free_port()
        self.broker = broker or f"mqtt://127.0.0.1:{mqtt_port}"
        where = ["--broker", broker] if broker else ["--mqtt-port", str(mqtt_port)]
        self._command = [SPANWISE, "serve", "--port", str(self.port), *where, *self.storage]
        self._log = self.data.parent / f"serve-{self.port}.log"
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{self.port}", timeout=60, trust_env=False)

    def __enter__(self):
        self.start()
        try:
            wait_until(self.is_ready, 120)
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        self.http.close()

    def start(self):
        """Start, or start again on the same ports, without waiting."""
        with self._log.open("a") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log, env=self._env)

    def stop(self):
        """Ask it to end, and return its exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def is_ready(self):
        assert self.process.poll() is None, self._log.read_text()
        try:
            return self.http.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False

    def get(self, path, **query):
        return self.http.get(f"/api/v1/{path}", params=query).raise_for_status().json()

    def vehicles(self, site_id):
        """All of them, earliest first."""
        page = self.get(f"sites/{site_id}/vehicles", limit=1000)
        items = page["items"]
        while page["next"]:
            page = self.get(f"sites/{site_id}/vehicles", limit=1000, cursor=page["next"])
            items += page["items"]
        return sorted(items, key=lambda vehicle: vehicle["entry_time"])

    def metric(self, name, **labels):
        """The sum of the series that have these labels."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def log(self):
        return [json.loads(line) for line in self._log.read_text().splitlines()]


@contextmanager
def serving(data, broker=0, database_url=None, **settings):
    """The same service in this process, which starts at once, with the simulated site registered."""
    with running_service(
        data, ServiceSettings(**settings), port=0, broker=broker, database_url=database_url
    ) as service:
        with service.database.write() as connection:
            add_site(connection, traffic.SITE, traffic.calibration())
        yield service


def count(database, table, **where):
    with database.read() as connection:
        return connection.scalar(select(func.count()).select_from(getattr(schema, table)).filter_by(**where))


def assert_stream_is_whole(database, duration_s):
    """Wait for the end of `traffic.messages(duration_s)`, and check its blocks and vehicles."""
    wait_until(lambda: count(database, "streams", ended=True))
    assert (count(database, "blocks"), count(database, "gaps")) == (len(traffic.messages(duration_s)), 0)
    with database.read() as connection:
        vehicles = connection.execute(select(schema.vehicles).order_by("entry_ns")).all()
    assert_same_vehicles(vehicles, traffic.undisturbed(duration_s))
