"""A load test on the terminal, as JSON and as a report file."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from spanwise.amplification.codes import CAUTION
from spanwise.amplification.load_test.types import LoadTest, RunResult
from spanwise.cli.modes import print_modes
from spanwise.cli.output import print_table
from spanwise.errors import InputError
from spanwise.reports import codes
from spanwise.reports import load_test_tables as tables
from spanwise.reports.cells import number
from spanwise.reports.load_test import load_test_report
from spanwise.site import Site
from spanwise.version import __version__


def parse_static(text: str, site: Site) -> tuple[tuple[str, int | None], float]:
    """Read CHANNEL=VALUE or CHANNEL@LANE=VALUE."""
    target, _, value = text.rpartition("=")
    target = target.strip()
    name, at, lane = target.rpartition("@")
    whole = not at or any(channel.id == target for channel in site.channels)
    try:
        return (target, None) if whole else (name, int(lane)), float(value)
    except ValueError:
        raise InputError(f"--static {text!r} cannot be read; write it as mid=52.3 or mid@1=52.3") from None


def write_report(path: Path, site: Site, test: LoadTest, run_list: Path, notes: Sequence[str]) -> None:
    today = datetime.now(UTC).date()
    subtitle = f"Site {site.id}. Evaluated from {run_list.name} on {today} by Spanwise {__version__}."
    path.write_text(load_test_report(site, test, subtitle, notes), encoding="utf-8")


def document(site: Site, test: LoadTest, notes: Sequence[str]) -> dict[str, object]:
    return {
        "site": site.id,
        "runs": [_run_document(run) for run in test.runs],
        "modes": [asdict(mode) for mode in test.modal.modes],
        "highest_daf": test.highest_daf,
        "key_gauges": [asdict(key) for key in test.key_gauges],
        "cutoff_hz": test.cutoff_hz,
        "sample_rate": asdict(test.sample_rate),
        "codes": [asdict(code) for code in test.codes],
        "warnings": [*notes, *test.warnings],
    }


def _run_document(run: RunResult) -> dict[str, object]:
    return {name: value for name, value in asdict(run).items() if name != "traces"}


def print_load_test(test: LoadTest, *, every_gauge: bool) -> None:
    """The details first, so that the findings are what stays on the screen."""
    _print("Runs", tables.run_list(test))
    if every_gauge:
        _print("DAF of every gauge", tables.all_dafs(test))
    else:
        for key in test.key_gauges:
            _print(f"DAF, {key.effect}: {key.name}", tables.key_dafs(test, key))
    _print("Deflection DAF over moment DAF", tables.deflection_over_moment(test))
    _print(
        "Acceleration, and displacement from it", tables.accelerations(test, strongest_only=not every_gauge)
    )
    _print("Quality of the signals", tables.signal_quality(test))
    if test.key_gauges:
        title = f"Design codes, beside the highest measured DAF of {number(test.highest_daf, 2)}"
        print_table(title, codes.HEADER, codes.code_rows(test.codes, test.highest_daf))
        print(CAUTION, end="\n\n")
    print_modes(test.modal.modes)
    _print("Findings", tables.summary(test))
    for line in tables.advice(test):
        print(line)


def _print(title: str, table: tables.Table) -> None:
    if table.rows:
        print_table(title, table.header, table.rows)
