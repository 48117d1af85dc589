"""spanwise replay"""

import math
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from spanwise.cli.options import reads_files
from spanwise.cli.output import progress, warn
from spanwise.errors import InputError, SpanwiseError
from spanwise.recordings.options import ReadOptions


def register(app: typer.Typer) -> None:
    app.command()(replay)


@reads_files
def replay(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings; each is a stream.")],
    broker: Annotated[
        str, typer.Option(envvar="SPANWISE_BROKER", metavar="URL", help="mqtt[s]://[USER:PASSWORD@]HOST:PORT")
    ],
    spool: Annotated[Path, typer.Option(metavar="DIR", help="Holds what is not yet acknowledged.")],
    options: ReadOptions,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Time of the first row, ISO 8601; else the file's own, or recent."),
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time; 0 is flat out.")] = 0,
    as_new: Annotated[
        bool, typer.Option("--as-new", help="Count files again that were replayed with another --start.")
    ] = False,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="Give up after this long without an acknowledgement.")
    ] = 120,
) -> None:
    """Send recordings to the service through the gateway's spool and uplink."""
    from spanwise.recordings.reader import open_streams
    from spanwise.recordings.replay import date_streams, send_recording, survey
    from spanwise.recordings.site_file import load_site
    from spanwise_edge.broker import Broker
    from spanwise_edge.errors import DeliveryError, EdgeError
    from spanwise_edge.sender import Sender

    _check_options(speed, timeout, as_new, start)
    site, start_time = load_site(site_file), _parse_time(start) if start else None
    try:
        target = Broker.from_url(broker)
        # Every file is read once before anything is sent, so a bad one sends nothing.
        plans = []
        for recording in open_streams(files, site, options):
            plans.append(survey(site, recording))
            for note in recording.notes:
                warn(note)
        plans = date_streams(plans, start_time, speed, as_new)
        total_s, sent_s = sum(plan.duration_s for plan in plans), 0.0
        with Sender(target, site.id, spool, patience_s=timeout) as sender, progress("Replaying") as show:
            for recording, plan in zip(open_streams(files, site, options), plans, strict=True):
                for reached_s in send_recording(sender, site, recording, plan, speed):
                    show((sent_s + reached_s) / (total_s or 1))
                sent_s += plan.duration_s
            sender.drain()
    except DeliveryError as error:
        kept = f"The spool {spool} keeps what was not delivered: run this again to resume, or empty it."
        raise SpanwiseError(f"{error}\n{kept}") from None
    except EdgeError as error:
        raise InputError(str(error)) from None
    print(f"The service has stored {total_s:.1f} s of {site.id}, in {len(plans)} stream(s).")


def _check_options(speed: float, timeout: float, as_new: bool, start: str | None) -> None:
    if not (speed == 0 or 0.001 <= speed < math.inf):
        raise InputError(f"--speed is {speed}; give 0 for flat out, 1 for real time, or a multiple of it")
    if not timeout > 0:
        raise InputError(f"--timeout is {timeout}; give a number of seconds above 0")
    if as_new and not start:
        raise InputError("--as-new tells replays apart by their start; add --start")


def _parse_time(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or not 1970 <= moment.year < 2262:
        raise InputError(f"--start is {text!r}; give a time since 1970 such as 2025-06-01T08:00:00Z")
    return moment
