"""What `spanwise inspect` shows: the same facts as text and as a page with plots."""

import sys
from typing import TYPE_CHECKING

import numpy as np

from spanwise.arrays import Floats
from spanwise.cli.output import print_table
from spanwise.recordings.survey import Envelope, Survey

if TYPE_CHECKING:
    from spanwise.reports.page import Page

_HEADER = ["Channel", "Column", "Unit", "Lowest", "Mean", "Highest", "Missing"]
_BARS = "▁▂▃▄▅▆▇█"
_SKETCH_WIDTH = 48
_LINES_PER_PLOT = 6


def print_survey(survey: Survey, envelope: Envelope) -> None:
    print_table(survey.source, ["Item", "Understood as"], _facts(survey))
    bars = _BARS if (sys.stdout.encoding or "").lower().startswith("utf") else "_.-:=+*#"
    sketches = (_sketch(low, high, bars) for low, high in zip(envelope.lows.T, envelope.highs.T, strict=True))
    rows = ([*row, sketch] for row, sketch in zip(_rows(survey), sketches, strict=True))
    print_table("Channels", [*_HEADER, "Departure from the median, over time"], rows)


def survey_page(survey: Survey, envelope: Envelope) -> "Page":
    import plotly.graph_objects as go

    from spanwise.reports.page import Page, plain

    page = Page(survey.source, "The recording as Spanwise reads it")
    page.table(["Item", "Understood as"], _facts(survey))
    page.bullets(survey.notes, warning=True)
    page.table(_HEADER, _rows(survey))
    times_s = survey.start_s + np.arange(len(envelope.lows)) * envelope.rows_per_bin / survey.rate_hz
    for unit in dict.fromkeys(channel.unit for channel in survey.channels):
        alike = [at for at, c in enumerate(survey.channels) if c.unit == unit and c.mean is not None]
        for first in range(0, len(alike), _LINES_PER_PLOT):
            figure = go.Figure(
                layout={"xaxis_title": "Time, s", "yaxis_title": plain(unit), "showlegend": True}
            )
            for at in alike[first : first + _LINES_PER_PLOT]:
                extremes = np.column_stack([envelope.lows[:, at], envelope.highs[:, at]]).ravel()
                figure.add_scatter(
                    x=np.repeat(times_s, 2),
                    y=(extremes - np.nanmedian(extremes)).astype(np.float32),
                    name=plain(survey.channels[at].id),
                    line_width=1,
                    mode="lines",
                )
            page.figure(figure, "Each channel less its median. A break in a line is missing data.")
    return page


def _facts(survey: Survey) -> list[tuple[str, str]]:
    start = survey.start_time.isoformat() if survey.start_time else f"{survey.start_s:.10g} s, with no date"
    return [
        ("Form", survey.form),
        ("Time", "rows are counted" if survey.time_column is None else f"column {survey.time_column!r}"),
        ("Start", start),
        ("Sample rate", f"{survey.rate_hz:.7g} Hz"),
        ("Length", f"{survey.samples:,} samples, {survey.duration_s:.6g} s"),
        ("Ignored columns", ", ".join(survey.ignored_columns) or "none"),
    ]


def _rows(survey: Survey) -> list[list[str]]:
    return [
        [
            channel.id,
            channel.column or "absent",
            " to ".join(dict.fromkeys(filter(None, (channel.file_unit, channel.unit)))) or "not stated",
            *("-" if x is None else f"{x:.5g}" for x in (channel.minimum, channel.mean, channel.maximum)),
            str(channel.missing),
        ]
        for channel in survey.channels
    ]


def _sketch(lows: Floats, highs: Floats, bars: str) -> str:
    """A plot on one line. A blank is missing data."""
    if np.isnan(lows).all():
        return ""
    middle = np.nanmedian((lows + highs) / 2)
    parts = np.array_split(np.fmax(highs - middle, middle - lows), min(_SKETCH_WIDTH, len(lows)))
    peaks = np.array([np.fmax.reduce(part) for part in parts])
    levels = (len(bars) - 1) * peaks / (np.nanmax(peaks) or 1.0)
    return "".join(" " if np.isnan(level) else bars[round(level)] for level in levels)
