"""`spanwise modes`: frequencies and damping from recordings of ordinary traffic."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spanwise.cli.options import reads_files
from spanwise.cli.output import JsonFlag, ReportOption, print_json, progress, warn
from spanwise.recordings.options import ReadOptions

if TYPE_CHECKING:
    from spanwise.arrays import Floats
    from spanwise.recordings.reader import Recording


def register(app: typer.Typer) -> None:
    @app.command()
    @reads_files
    def modes(
        site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
        files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings of traffic.")],
        options: ReadOptions,
        as_json: JsonFlag = False,
        spectra: Annotated[
            bool, typer.Option("--spectra", help="Add spectra and coherence to the JSON.")
        ] = False,
        report: ReportOption = None,
    ) -> None:
        """Find the bridge's frequencies, damping and mode shapes from ordinary traffic."""
        from spanwise.cli.modes import print_modes, spectra_document
        from spanwise.dynamics.modes import ModeFinder
        from spanwise.recordings.reader import open_streams
        from spanwise.recordings.site_file import load_site
        from spanwise.reports.modes import modes_report

        site = load_site(site_file)
        finder = ModeFinder(site)
        for recording in open_streams(files, site, options):
            with progress(recording.source) as show:
                finder.add(_chunks(recording, show), recording.rate_hz)
            for note in recording.notes:
                warn(note)
        analysis = finder.result()
        for warning in analysis.warnings:
            warn(warning)
        if report:
            report.write_text(modes_report(site, analysis), encoding="utf-8")
        if as_json:
            document = {
                "site": site.id,
                "modes": list(map(asdict, analysis.modes)),
                "warnings": analysis.warnings,
            }
            print_json(document | ({"spectra": spectra_document(site, analysis)} if spectra else {}))
        else:
            print_modes(analysis.modes)


def _chunks(recording: "Recording", show: Callable[[float], None]) -> Iterator["Floats"]:
    for chunk in recording.chunks():
        show(recording.fraction_read)
        yield chunk
