"""spanwise calibrate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spanwise.cli.options import reads_files
from spanwise.cli.output import JsonFlag, ReportOption, print_json, print_table, progress, warn
from spanwise.errors import InputError
from spanwise.recordings.options import ReadOptions

if TYPE_CHECKING:
    from spanwise.weighing.calibration import Calibration


def register(app: typer.Typer) -> None:
    app.command("calibrate")(calibrate_command)


@reads_files
def calibrate_command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    files: Annotated[
        list[Path], typer.Argument(metavar="RUNS", help="The run list; with --from-traffic, recordings.")
    ],
    output: Annotated[Path, typer.Option(metavar="CAL.json", help="Where to write the calibration.")],
    options: ReadOptions,
    from_traffic: Annotated[
        bool, typer.Option("--from-traffic", help="Learn from ordinary traffic; needs axle detectors.")
    ] = False,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Influence lines from known vehicles, or from traffic."""
    from dataclasses import asdict

    from spanwise.offline.calibration import calibrate, calibrate_from_traffic, save_calibration
    from spanwise.pipeline.calibrate import grade_runs
    from spanwise.recordings.site_file import load_site

    site = load_site(site_file)
    if len(files) > 1 and not from_traffic:
        raise InputError("give one run list, or add --from-traffic to learn from recordings")
    if output.resolve() in {path.resolve() for path in (site_file, *files)}:
        raise InputError(f"{output}: this would overwrite an input; choose another name")
    if report and report.resolve() == output.resolve():
        raise InputError(f"{report}: the report would overwrite the calibration; give each its own name")
    with progress("Calibrating") as advance:
        if from_traffic:
            calibration = calibrate_from_traffic(site, files, options=options, progress=advance)
        else:
            calibration = calibrate(site, files[0], options=options, progress=advance)
    save_calibration(output, calibration)
    if report:
        from spanwise.offline.calibration_report import calibration_report

        report.write_text(calibration_report(site, calibration, files, options), encoding="utf-8")
    if as_json:
        print_json(
            {**calibration.summary(), "grade": None if from_traffic else asdict(grade_runs(calibration))}
        )
    else:
        _print_calibration(calibration)
        print(f"Calibration {calibration.id} is in {output}.")
    for note in calibration.notes:
        warn(note)


def _print_calibration(calibration: "Calibration") -> None:
    from spanwise.cli.grades import print_grade
    from spanwise.offline.calibration_text import RUN_HEADER, RUNS_TITLE, run_rows, statements
    from spanwise.pipeline.calibrate import grade_runs

    if calibration.runs:
        print_table(RUNS_TITLE, RUN_HEADER, run_rows(calibration))
        print_grade(grade_runs(calibration))
    print(*statements(calibration), sep="\n")
