"""spanwise serve"""

import logging
import signal
import sys
from typing import Annotated

import typer

from spanwise.cli.storage import DEFAULT_DATA_DIR, DatabaseOption, DataOption

MQTT_PORT = 1883


def register(app: typer.Typer) -> None:
    app.command()(serve)


def serve(
    data: DataOption = DEFAULT_DATA_DIR,
    port: Annotated[
        int, typer.Option(envvar="SPANWISE_PORT", min=0, max=65535, help="For the API and the dashboard.")
    ] = 8000,
    host: Annotated[
        str,
        typer.Option(envvar="SPANWISE_HOST", help="Address to listen on. Any but loopback needs a token."),
    ] = "127.0.0.1",
    mqtt_port: Annotated[
        int | None,
        typer.Option(
            envvar="SPANWISE_MQTT_PORT",
            min=0,
            max=65535,
            help=f"For the embedded broker, on loopback; {MQTT_PORT} unless given.",
        ),
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(
            envvar="SPANWISE_BROKER",
            metavar="URL",
            help="Use this broker instead: mqtt://USER:PASSWORD@HOST:PORT, or mqtts:// for TLS.",
        ),
    ] = None,
    database: DatabaseOption = None,
) -> None:
    """Take in the gateways' data, analyse it, and serve the API and the dashboard."""
    from spanwise.cli.service import running_service
    from spanwise.errors import InputError
    from spanwise.ingest.logs import set_up_logging
    from spanwise.ingest.settings import ServiceSettings, from_environment
    from spanwise.version import __version__

    if broker and mqtt_port is not None:
        raise InputError("--mqtt-port runs the embedded broker and --broker names another; give only one")
    settings = from_environment(ServiceSettings)
    set_up_logging(settings.log_level, settings.log_format)
    log = logging.getLogger("spanwise")
    # Until the HTTP server takes the signal over, it must still unwind what has been started.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    where = broker or (MQTT_PORT if mqtt_port is None else mqtt_port)
    with running_service(
        data, settings, host=host, port=port, broker=where, database_url=database
    ) as service:
        url = f"http://{f'[{host}]' if ':' in host else host}:{service.api.port}"
        places = {"url": url, "broker": str(service.broker), "database": str(service.database)}
        log.info("serving", extra={**places, "version": __version__})
        service.api.run()
    log.info("stopped")
