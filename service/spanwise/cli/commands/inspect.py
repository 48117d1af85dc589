"""spanwise inspect: what is understood of a recording."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from spanwise.cli.options import reads_files
from spanwise.cli.output import JsonFlag, check_page_path, print_json, progress, warn
from spanwise.errors import InputError
from spanwise.recordings.options import ReadOptions


def register(app: typer.Typer) -> None:
    app.command()(reads_files(inspect))


def inspect(
    files: Annotated[list[Path], typer.Argument(help="A recording, or consecutive ones with --join.")],
    options: ReadOptions,
    site_file: Annotated[
        Path | None, typer.Option("--site", help="Read it as the other commands would for this site.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="OUT.html", callback=check_page_path, help="Write the plots.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Say what is understood of a recording, and plot it."""
    from spanwise.cli.inspection import print_survey, survey_page
    from spanwise.recordings.reader import Recording
    from spanwise.recordings.site_file import load_site
    from spanwise.recordings.survey import survey

    if len(files) > 1 and not options.join:
        raise InputError("inspect reads one stream; give one file, or --join for consecutive ones")
    recording = Recording(files, load_site(site_file) if site_file else None, options)
    with progress(f"Reading {recording.source}") as advance:
        found, envelope = survey(recording, advance)
    if as_json:
        print_json(asdict(found) | {"start_time": found.start_time and found.start_time.isoformat()})
    else:
        print_survey(found, envelope)
    for note in found.notes:
        warn(note)
    if plot:
        plot.write_text(survey_page(found, envelope).html(), encoding="utf-8")
