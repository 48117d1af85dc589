"""The whole service in one process: database, broker, worker and API."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from spanwise.api.app import create_app
from spanwise.api.server import ApiServer
from spanwise.errors import InputError
from spanwise.ingest.settings import ServiceSettings, from_environment
from spanwise.ingest.worker import Worker
from spanwise.operations.settings import OperationsSettings
from spanwise.operations.tasks import operations_tasks
from spanwise.store.database import Database, open_database
from spanwise_edge.broker import Broker
from spanwise_edge.errors import SettingError

# A thread that comes back from a socket waits this long for a busy one; Python's 5 ms would throttle MQTT.
_SWITCH_INTERVAL_S = 0.001


@dataclass(frozen=True)
class Service:
    """Blocks are being taken in. Call `api.run()` or `api.start()` to answer HTTP too."""

    database: Database
    broker: Broker
    api: ApiServer


@contextmanager
def running_service(
    data_dir: Path,
    settings: ServiceSettings,
    *,
    port: int,
    broker: str | int,
    host: str = "127.0.0.1",
    database_url: str | None = None,
) -> Iterator[Service]:
    """`broker` is a URL, or the port for the embedded broker. Port 0 is any free one."""
    operations = from_environment(OperationsSettings)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    with ExitStack() as stack:
        address = _broker_at(broker if isinstance(broker, str) else _start_broker(broker, stack))
        data_dir.mkdir(parents=True, exist_ok=True)
        database = stack.enter_context(open_database(data_dir, database_url))
        worker = Worker(database, address, settings)
        stack.callback(worker.stop)
        app = create_app(database, data_dir=data_dir, probes=worker.probes, registry=worker.metrics.registry)
        api = ApiServer(app, host, port)
        stack.callback(api.stop)
        worker.roster.refresh()
        if isinstance(broker, int) and worker.roster.workers > 1:
            raise InputError(
                f"another `spanwise serve` is using {database}; stop it, or give both the same --broker"
            )
        worker.start(operations_tasks(database, worker, data_dir, operations))
        yield Service(database, address, api)


def _start_broker(port: int, stack: ExitStack) -> str:
    from spanwise.ingest.embedded import EmbeddedBroker

    embedded = EmbeddedBroker(port)
    stack.callback(embedded.stop)
    return embedded.url


def _broker_at(url: str) -> Broker:
    try:
        return Broker.from_url(url)
    except SettingError as error:
        raise InputError(f"--broker: {error}") from None
