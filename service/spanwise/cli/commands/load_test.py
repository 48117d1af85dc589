"""`spanwise load-test`: from a day's test recordings to a report."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from spanwise.cli.options import reads_files
from spanwise.cli.output import JsonFlag, ReportOption, print_json, progress, warn
from spanwise.recordings.options import ReadOptions

_PANEL = "Filters"


def register(app: typer.Typer) -> None:
    @app.command("load-test")
    @reads_files
    def load_test(
        site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
        run_list: Annotated[Path, typer.Argument(metavar="RUNS", help="The runs: file, lane and speed_kmh.")],
        options: ReadOptions,
        as_json: JsonFlag = False,
        report: ReportOption = None,
        static: Annotated[
            list[str] | None,
            typer.Option(
                metavar="CHANNEL[@LANE]=VALUE",
                help="A static peak, in place of the crawl runs'; for an accelerometer, deflection in mm.",
            ),
        ] = None,
        crawl_kmh: Annotated[float, typer.Option(help="Runs up to this speed are crawl runs.")] = 10.0,
        obstacle: Annotated[
            list[str] | None, typer.Option(metavar="PATTERN", help="Files of the runs over an obstacle.")
        ] = None,
        every_gauge: Annotated[
            bool, typer.Option("--every-gauge", help="Tabulate all gauges, not only the most loaded.")
        ] = False,
        cutoff_mode: Annotated[
            Literal["K1", "K2"],
            typer.Option(help="Keep 95 % (K1) or 99 % (K2) of the modes' response.", rich_help_panel=_PANEL),
        ] = "K1",
        cutoff_hz: Annotated[
            float | None, typer.Option(help="Filter here, not at the cut-off mode.", rich_help_panel=_PANEL)
        ] = None,
        lowpass_hz: Annotated[
            float | None, typer.Option(help="Separate static from dynamic here.", rich_help_panel=_PANEL)
        ] = None,
        band_hz: Annotated[
            tuple[float, float] | None,
            typer.Option(
                metavar="LOW HIGH", help="Band for displacement from acceleration.", rich_help_panel=_PANEL
            ),
        ] = None,
        keep_outliers: Annotated[
            bool,
            typer.Option("--keep-outliers", help="Count outliers but leave them in.", rich_help_panel=_PANEL),
        ] = False,
    ) -> None:
        """Evaluate a dynamic load test: DAF by four methods, modes, and the design codes."""
        from spanwise.amplification.load_test.analysis import analyse_load_test
        from spanwise.amplification.load_test.types import LoadTestSettings
        from spanwise.cli import load_test as presenter
        from spanwise.recordings.load_runs import read_load_runs
        from spanwise.recordings.site_file import load_site

        site = load_site(site_file)
        settings = LoadTestSettings(
            crawl_kmh=crawl_kmh,
            static=dict(presenter.parse_static(text, site) for text in static or ()),
            cutoff_mode=cutoff_mode,
            cutoff_hz=cutoff_hz,
            lowpass_hz=lowpass_hz,
            band_hz=band_hz,
            keep_outliers=keep_outliers,
        )
        with progress("Reading the runs") as show:
            runs, notes = read_load_runs(run_list, site, options, obstacles=obstacle or (), progress=show)
        with progress("Evaluating") as show:
            test = analyse_load_test(site, runs, settings, show)
        for warning in (*notes, *test.warnings):
            warn(warning)
        if report:
            presenter.write_report(report, site, test, run_list, notes)
        if as_json:
            print_json(presenter.document(site, test, notes))
        else:
            presenter.print_load_test(test, every_gauge=every_gauge)
