"""spanwise analyze"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from spanwise.cli.options import reads_files
from spanwise.cli.output import JsonFlag, print_json, progress, warn
from spanwise.recordings.options import ReadOptions


class SolverName(StrEnum):
    DYNAMIC = "dynamic"
    MOSES = "moses"


def register(app: typer.Typer) -> None:
    app.command("analyze")(analyze_command)


@reads_files
def analyze_command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings.")],
    calibration_file: Annotated[
        Path, typer.Option("--calibration", metavar="CAL.json", help="What spanwise calibrate wrote.")
    ],
    options: ReadOptions,
    solver: Annotated[
        SolverName, typer.Option(help="moses is the plain textbook method.")
    ] = SolverName.DYNAMIC,
    as_json: JsonFlag = False,
) -> None:
    """Vehicles, DAF and DAF_p from recordings."""
    from spanwise.cli.analysis_output import analysis_document, print_analysis
    from spanwise.offline.analysis import analyze
    from spanwise.offline.calibration import load_calibration
    from spanwise.recordings.site_file import load_site

    site = load_site(site_file)
    calibration = load_calibration(calibration_file, site)
    with progress("Analysing") as advance:
        analysis = analyze(site, files, calibration, solver=solver.value, options=options, progress=advance)
    if as_json:
        print_json(analysis_document(site, calibration, analysis))
    else:
        print_analysis(site, analysis)
    for warning in analysis.warnings:
        warn(warning)
