"""The figures of a site report."""

import plotly.graph_objects as go

from spanwise.reports.page import COLOURS
from spanwise.store.queries.daf import DafReport
from spanwise.store.queries.daf_by_weight import DafByWeight


def daf_p_figure(report: DafReport, floor: float) -> go.Figure:
    figure = go.Figure(layout={"xaxis_title": "Percentile p of gross weight", "yaxis_title": "DAF_p"})
    for name, points in (("Two-pass", report.daf_p), ("Model", report.daf_model_p)):
        margins = [None if point.daf_high is None else point.daf_high - point.daf for point in points]
        figure.add_scatter(
            name=name,
            x=[point.percentile for point in points],
            y=[point.daf for point in points],
            error_y={"array": margins, "thickness": 1, "width": 3},
            mode="lines+markers",
        )
    line = {"dash": "dash", "color": COLOURS[-1], "width": 1}
    figure.add_scatter(name=f"{floor}: see the limits", x=[0, 100], y=[floor] * 2, mode="lines", line=line)
    return figure


def scatter_figure(scatter: DafByWeight) -> go.Figure:
    figure = go.Figure(layout={"xaxis_title": "Gross weight, t", "yaxis_title": "DAF"})
    figure.add_scatter(
        name="Lorries",
        x=[point.gvw_t for point in scatter.points],
        y=[point.daf for point in scatter.points],
        mode="markers",
        marker={"size": 4, "opacity": 0.45},
    )
    figure.add_scatter(
        name="Mean of each class of weight",
        x=[(each.low_t + each.high_t) / 2 for each in scatter.classes],
        y=[each.mean for each in scatter.classes],
        mode="lines",
        line={"color": COLOURS[-1]},
    )
    return figure
