"""The plots of a load test."""

from statistics import mean

import numpy as np
import plotly.graph_objects as go

from spanwise.amplification.load_test.types import METHODS, KeyGauge, LoadTest, RunResult
from spanwise.arrays import Floats
from spanwise.reports.load_test_tables import SHORT_NAMES, runs_of
from spanwise.reports.page import COLOURS, plain

_SYMBOLS = ("circle", "triangle-left", "triangle-right", "square", "diamond")
_SHIFTS = np.array([0, -0.024, -0.012, 0.012, 0.024])
_GREY = "#555555"


def daf_against_speed(test: LoadTest, key: KeyGauge) -> go.Figure:
    """Every run by every method, set slightly apart; the advised one is filled and its means are joined."""
    figure = go.Figure()
    runs = [run for _, run in runs_of(test, key) if not run.obstacle]
    top_kmh = max(run.speed_kmh for run in test.runs)
    others = [method for method in METHODS if method != key.method]
    shifts_kmh = dict(zip([key.method, *others], _SHIFTS * top_kmh, strict=True))
    for method, colour, symbol in zip(METHODS, COLOURS, _SYMBOLS, strict=False):
        points = [(run.speed_kmh, daf) for run in runs if (daf := run.channels[key.channel].daf.by(method))]
        if not points:
            continue
        speeds, dafs = np.transpose(points)
        advised = method == key.method
        figure.add_scatter(
            x=speeds + shifts_kmh[method],
            y=dafs,
            name=SHORT_NAMES[method],
            mode="markers",
            marker={
                "color": colour,
                "symbol": symbol if advised else f"{symbol}-open",
                "size": 7 if advised else 5,
            },
            hovertemplate="%{y:.3f}",
        )
        if advised:
            _mean_line(figure, points, {"color": colour, "width": 1.5})
    sections = [
        (run.speed_kmh, run.section_daf[key.channel]) for run in runs if key.channel in run.section_daf
    ]
    if sections:
        _mean_line(figure, sections, {"color": _GREY, "width": 1.2, "dash": "dot"}, "Section")
    figure.add_hline(1, line={"color": "#b8bfc7", "width": 1}, layer="below")
    return figure.update_layout(
        xaxis={"title": "Speed as listed, km/h", "range": [0, 1.05 * top_kmh]}, yaxis_title="DAF"
    )


def _mean_line(
    figure: go.Figure, points: list[tuple[float, float]], line: dict[str, object], name: str = ""
) -> None:
    speeds = sorted({speed for speed, _ in points})
    means = [mean(daf for own, daf in points if own == speed) for speed in speeds]
    figure.add_scatter(x=speeds, y=means, mode="lines", line=line, name=name, showlegend=bool(name))


def time_history(run: RunResult, channel: str, unit: str) -> go.Figure:
    traces, gauge = run.traces, run.channels[channel]
    figure = go.Figure()
    _line(figure, traces.times_s, traces.response[channel], "Measured", COLOURS[0])
    _line(
        figure,
        traces.times_s,
        traces.lowpassed[channel],
        f"Low-passed at {run.lowpass_hz:.1f} Hz",
        COLOURS[1],
    )
    if gauge.static_peak:
        level = float(np.copysign(gauge.static_peak, gauge.peak))
        dashed = {"color": _GREY, "width": 1, "dash": "dash"}
        figure.add_scatter(
            x=traces.times_s[[0, -1]], y=[level, level], name="Static peak", mode="lines", line=dashed
        )
    return figure.update_layout(xaxis_title="Time, s", yaxis_title=plain(unit))


def displacement(run: RunResult, channel: str) -> go.Figure:
    traces = run.traces
    figure = go.Figure()
    if channel in traces.measured_displacement_mm:
        measured = traces.measured_displacement_mm[channel]
        _line(figure, traces.times_s, measured, "Deflection gauge, same band", COLOURS[4], width=3)
    _line(figure, traces.times_s, traces.displacement_mm[channel], "From acceleration", COLOURS[0])
    return figure.update_layout(xaxis_title="Time, s", yaxis_title="mm", showlegend=True)


def _line(
    figure: go.Figure, times_s: Floats, values: Floats, name: str, colour: str, width: float = 1.2
) -> None:
    line = {"color": colour, "width": width}
    figure.add_scatter(x=times_s, y=values.astype(np.float32), name=name, mode="lines", line=line)
