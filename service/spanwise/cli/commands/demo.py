"""spanwise demo"""

import os
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from spanwise.cli.commands.serve import MQTT_PORT
from spanwise.errors import InputError

PORT = 8000


def register(app: typer.Typer) -> None:
    app.command()(demo)


# The service's own variables are not read here: they would send simulated lorries into a real installation.
def demo(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="For the dashboard.", show_default=f"{PORT}, or any free one"),
    ] = None,
    mqtt_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="For the broker.", show_default=f"{MQTT_PORT}, or any free one"),
    ] = None,
    data: Annotated[Path, typer.Option(metavar="DIR", help="For the database and the spool.")] = Path(
        "spanwise-demo"
    ),
    broker: Annotated[
        str | None,
        typer.Option(
            envvar="SPANWISE_DEMO_BROKER",
            metavar="URL",
            help="Start no service; feed the one that uses this broker, and --data or --database.",
        ),
    ] = None,
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="PostgreSQL, in place of a SQLite file in the folder.")
    ] = None,
) -> None:
    """A simulated bridge through gateway, broker, service and dashboard."""
    if broker and (port, mqtt_port) != (None, None):
        raise InputError("with --broker the demo starts no service; leave out --port and --mqtt-port")
    stopping = _stop_signal()
    from spanwise.cli.demo.run import feed_only, free_or_any, serve_and_feed

    if broker:
        feed_only(data, database or os.environ.get("SPANWISE_DATABASE") or None, broker, stopping)
    else:
        port = free_or_any(PORT) if port is None else port
        mqtt_port = free_or_any(MQTT_PORT) if mqtt_port is None else mqtt_port
        serve_and_feed(data, database, port, mqtt_port, stopping)
    print("Stopped.")


def _stop_signal() -> Callable[[], bool]:
    """Tells whether Ctrl-C or SIGTERM has come. A second one ends the process at once."""
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, note)
    return lambda: bool(received)
