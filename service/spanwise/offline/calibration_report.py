"""A page with a calibration's influence lines, and its fits to the recordings that it came from."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from spanwise.offline.analysis import read_events
from spanwise.offline.calibration import read_runs
from spanwise.offline.calibration_text import RUN_HEADER, RUNS_TITLE, run_rows, statements
from spanwise.pipeline.analyser import Analyser
from spanwise.recordings.options import ReadOptions
from spanwise.reports.page import Page, plain
from spanwise.results import Vehicle
from spanwise.site import Site
from spanwise.weighing.calibration import Calibration

MOST_FITS = 30


def calibration_report(
    site: Site, calibration: Calibration, files: Sequence[Path], options: ReadOptions
) -> str:
    page = Page(f"Calibration: {site.name or site.id}", f"{calibration.id}, {calibration.made_at:%Y-%m-%d}")
    page.facts([("COST 323 class, cross-validated", calibration.cost323_class or "not graded")])
    page.bullets(statements(calibration))
    page.bullets(calibration.notes, warning=True)
    if calibration.runs:
        page.table(RUN_HEADER, run_rows(calibration), RUNS_TITLE)
    page.heading("Influence lines")
    gauges = [site.channels[column] for column in site.columns("strain")]
    for lane, lines in calibration.lines.arrays.items():
        figure = go.Figure(
            [
                go.Scatter(x=calibration.lines.grid_m, y=line, name=plain(gauge.id), mode="lines")
                for gauge, line in zip(gauges, lines.T, strict=True)
            ]
        )
        figure.update_layout(
            xaxis_title="x, m", yaxis_title=f"{plain(gauges[0].unit)} per t", showlegend=len(gauges) <= 12
        )
        page.figure(figure, f"Lane {lane}")
    page.heading("Fits")
    for name, vehicle in islice(_lorries(site, calibration, files, options), MOST_FITS):
        assert vehicle.trace is not None
        times_s = (np.arange(len(vehicle.trace.measured)) - vehicle.trace.on_rows[0]) / vehicle.trace.rate_hz
        figure = go.Figure(
            [
                go.Scatter(x=times_s, y=vehicle.trace.measured, name="Measured", mode="lines"),
                go.Scatter(x=times_s, y=vehicle.trace.fitted, name="Fitted", mode="lines"),
            ]
        )
        figure.update_layout(xaxis_title="Time from entry, s", yaxis_title=plain(gauges[0].unit))
        page.figure(figure, f"{name}: {vehicle.gvw_t:.1f} t at {vehicle.speed_kmh:.0f} km/h", height_px=220)
    return page.html()


def _lorries(
    site: Site, calibration: Calibration, files: Sequence[Path], options: ReadOptions
) -> Iterator[tuple[str, Vehicle]]:
    """The heaviest vehicle of each event that served to calibrate."""
    analyser = Analyser(site, calibration)
    events = (
        ((run.name, run.event) for run in read_runs(site, files[0], options, lambda _: None, []))
        if calibration.runs
        else (
            (f"{r.source}, {e.start_s:.0f} s", e)
            for r, e in read_events(site, files, options, lambda _: None, [])
        )
    )
    for name, event in events:
        lorries = [vehicle for vehicle in analyser.analyse(event).vehicles if vehicle.daf_model is not None]
        if lorries:
            yield name, max(lorries, key=lambda vehicle: vehicle.gvw_t)
