"""Running the demonstration, with a service of its own or into one that is already there."""

import socket
import time
from collections.abc import Callable
from pathlib import Path

from spanwise.cli.demo.gateway import simulated_gateway
from spanwise.cli.demo.site import SITE_ID, demo_bridge, register_site, stored_until_ns
from spanwise.cli.service import running_service
from spanwise.errors import InputError
from spanwise.ingest.embedded import HOST
from spanwise.ingest.logs import set_up_logging
from spanwise.ingest.settings import ServiceSettings, from_environment
from spanwise.store.database import Database, open_database
from spanwise_edge.broker import Broker
from spanwise_edge.errors import EdgeError, SettingError

# Long enough for about 150 lorries, and with these windows for a trend of 15 points.
BACKLOG_S = 900
_OWN_SETTINGS = {"structure_window_s": 60.0, "log_level": "warning"}


def free_or_any(port: int) -> int:
    """This port if it is free, or else 0, which asks the system for one."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return 0
    return port


def serve_and_feed(
    data_dir: Path, database_url: str | None, port: int, mqtt_port: int, stopping: Callable[[], bool]
) -> None:
    settings = _set_up()
    with running_service(
        data_dir, settings, port=port, broker=mqtt_port, database_url=database_url
    ) as service:
        service.api.start()
        url = f"http://{HOST}:{service.api.port}"
        print(f"Dashboard  {url}/\nAPI        {url}/docs", flush=True)
        print(f"Broker     {service.broker}\nData       {service.database}", flush=True)
        _feed(data_dir, service.database, service.broker, stopping)


def feed_only(
    data_dir: Path, database_url: str | None, broker_url: str, stopping: Callable[[], bool]
) -> None:
    _set_up()
    try:
        broker = Broker.from_url(broker_url)
    except SettingError as error:
        raise InputError(f"--broker: {error}") from None
    data_dir.mkdir(parents=True, exist_ok=True)
    with open_database(data_dir, database_url) as database:
        print(f"Feeding site {SITE_ID!r} to the service that uses {broker} and {database}.", flush=True)
        _feed(data_dir, database, broker, stopping)


def _set_up() -> ServiceSettings:
    given = from_environment(ServiceSettings)
    settings = given.model_copy(update=_OWN_SETTINGS | given.model_dump(exclude_unset=True))
    set_up_logging(settings.log_level, settings.log_format)
    return settings


def _feed(data_dir: Path, database: Database, broker: Broker, stopping: Callable[[], bool]) -> None:
    if stopping():
        return
    bridge = demo_bridge()
    register_site(database, bridge)
    try:
        with simulated_gateway(bridge, broker, data_dir / "demo-spool", stopping) as gateway:
            gateway.drain()
            # Starting after what is stored keeps a second run from putting two lorries in one place.
            start_ns = max(stored_until_ns(database), time.time_ns() - BACKLOG_S * 10**9)
            print("The simulated bridge is calibrated. Its recent traffic comes first, then live traffic.")
            print("Press Ctrl-C to stop.", flush=True)
            gateway.run(start_ns)
    except EdgeError as error:
        raise InputError(str(error)) from None
