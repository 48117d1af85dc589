"""Modes as table rows, and as a report's section with spectra, coherence and shapes."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from spanwise.dynamics.modes import MIN_SENSORS_FOR_SHAPE, ModalAnalysis, Mode
from spanwise.dynamics.spectra import LOWEST_HZ, Spectra
from spanwise.reports.cells import number
from spanwise.reports.page import COLOURS, Page, plain
from spanwise.site import Channel, ChannelKind, Site

HEADER = ("Mode", "Frequency, Hz", "Damping by decay, %", "Damping by half power, %", "Found from")
_DENSITY_UNITS: dict[ChannelKind, str] = {"acceleration": "(m/s²)²", "deflection": "mm²", "strain": "µε²"}
_MAX_LINES = 4
_MAX_SHAPES = 3


def mode_rows(modes: Sequence[Mode]) -> list[tuple[str, ...]]:
    """A row under `HEADER` for each mode."""
    return [
        (
            str(index),
            _with_spread(mode.frequency_hz, mode.frequency_spread_hz, 1, 3),
            _with_spread(mode.damping_ratio, mode.damping_spread, 100, 2),
            _with_spread(mode.half_power_damping_ratio, None, 100, 2),
            _evidence(mode),
        )
        for index, mode in enumerate(modes, 1)
    ]


def _evidence(mode: Mode) -> str:
    if not mode.decays:
        return f"spectrum of {mode.seen_in[0]} only; less sure"
    return f"{mode.decays} free {'decay' if mode.decays == 1 else 'decays'}, in {', '.join(mode.seen_in)}"


def _with_spread(value: float | None, spread: float | None, scale: float, digits: int) -> str:
    text = number(None if value is None else scale * value, digits)
    return text if spread is None else f"{text} ± {number(scale * spread, digits)}"


def modes_report(site: Site, analysis: ModalAnalysis) -> str:
    """One self-contained HTML page."""
    page = Page(f"Modes: {site.name or site.id}")
    add_modes(page, site, analysis)
    return page.html()


def add_modes(page: Page, site: Site, analysis: ModalAnalysis) -> None:
    page.heading("Frequencies and damping")
    if analysis.modes:
        caption = "± is the scatter among the decays. Modes that these sensors do not feel are missing."
        page.table(HEADER, mode_rows(analysis.modes), caption)
    page.bullets(analysis.warnings, warning=True)
    for kind, spectra in analysis.spectra.items():
        _add_spectra(page, [site.channels[column] for column in site.columns(kind)], spectra, analysis.modes)
    shaped = [mode for mode in analysis.modes if mode.shape][:_MAX_SHAPES]
    for mode in shaped:
        _add_shape(page, site, mode)
    if analysis.modes and not shaped:
        page.text(f"Mode shapes need at least {MIN_SENSORS_FOR_SHAPE} sensors of one kind.")


def _add_spectra(page: Page, channels: Sequence[Channel], spectra: Spectra, modes: Sequence[Mode]) -> None:
    band = spectra.frequencies_hz >= min(LOWEST_HZ, spectra.frequencies_hz[-1])
    power = spectra.density[band].sum(axis=0)
    shown = [int(index) for index in np.argsort(-power)[:_MAX_LINES] if power[index] > 0]
    kind = channels[0].kind
    figure = go.Figure()
    for colour, index in zip(COLOURS, shown, strict=False):
        line = {"x": spectra.frequencies_hz[band], "line": {"color": colour, "width": 1}}
        figure.add_scatter(y=spectra.density[band, index], name=plain(channels[index].id), **line)
        if spectra.coherence is not None and index != spectra.reference:
            figure.add_scatter(y=spectra.coherence[band, index], yaxis="y2", showlegend=False, **line)
    density = {"type": "log", "title": f"{_DENSITY_UNITS[kind]} / Hz", "exponentformat": "power"}
    figure.update_layout(xaxis_title="Frequency, Hz", yaxis=density, showlegend=True)
    caption = f"Power spectra of {kind}" + (
        f", the {len(shown)} strongest channels" if len(shown) < len(channels) else ""
    )
    if spectra.coherence is not None:
        coherence = {"domain": [0, 0.3], "range": [0, 1.03], "title": "Coherence"}
        figure.update_layout(yaxis_domain=[0.36, 1], yaxis2=coherence, xaxis_anchor="y2")
        caption += f", and their coherence with {channels[spectra.reference].id}"
    for mode in modes:
        dotted = {"dash": "dot", "width": 1, "color": "#555555"}
        figure.add_shape(
            type="line", x0=mode.frequency_hz, x1=mode.frequency_hz, y0=0, y1=1, yref="paper", line=dotted
        )
    marked = " Dotted lines mark the modes." if modes else ""
    page.figure(figure, f"{caption}.{marked}", 220 if spectra.coherence is None else 320)


def _add_shape(page: Page, site: Site, mode: Mode) -> None:
    """Along the bridge where each section has one sensor; else across it, section by section."""
    sensors = [channel for channel in site.channels if channel.id in mode.shape]
    sections = sorted({channel.x_m or 0.0 for channel in sensors})
    figure = go.Figure()
    if len(sections) == len(sensors):
        sensors.sort(key=lambda channel: channel.x_m or 0.0)
        figure.add_scatter(
            x=sections, y=[mode.shape[channel.id] for channel in sensors], mode="lines+markers"
        )
        figure.update_xaxes(title="Position along the bridge, m", range=[0, site.length_m])
    else:
        placed = all(channel.y_m is not None for channel in sensors)
        for x_m in sections:
            row = sorted((own for own in sensors if own.x_m == x_m), key=lambda own: own.y_m or 0.0)
            figure.add_scatter(
                x=[own.y_m for own in row] if placed else list(range(1, len(row) + 1)),
                y=[mode.shape[own.id] for own in row],
                text=[plain(own.id) for own in row],
                name=f"x = {x_m:g} m",
                mode="lines+markers",
            )
        order = (
            "Position across the bridge, m" if placed else "Sensor of the section, in the site file's order"
        )
        figure.update_xaxes(title=order, dtick=None if placed else 1)
    figure.update_yaxes(title="Amplitude", range=[-1.1, 1.1])
    page.figure(figure, f"Shape of the mode at {mode.frequency_hz:.2f} Hz, in {sensors[0].kind}.", 200)
