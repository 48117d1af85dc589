"""A load test's tables, which the terminal and the report share. Runs are numbered from 1, as listed."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

import numpy as np

from spanwise.amplification.load_test.types import (
    METHOD_NAMES,
    METHODS,
    GaugeResult,
    KeyGauge,
    LoadTest,
    RunResult,
)
from spanwise.reports.cells import number
from spanwise.site import Site

SHORT_NAMES = dict(
    zip(METHODS, ("Theoretical", "Exp. left", "Exp. right", "Low-pass", "Weighted"), strict=True)
)
_DAF_HEADER = (*list(SHORT_NAMES.values())[:-1], "Weighted ± spread")


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    rows: list[tuple[object, ...]]


def size(value: float | None) -> str:
    """A response in any unit, to four significant digits."""
    return (
        "-"
        if value is None
        else np.format_float_positional(value, 4, unique=False, fractional=False).rstrip(".")
    )


def lane_cell(lane: int | None) -> str:
    return "-" if lane is None else str(lane)


def speed_cell(run: RunResult) -> str:
    return f"{run.speed_kmh:.3g}" + (" crawl" if run.crawl else " obstacle" if run.obstacle else "")


def runs_of(test: LoadTest, key: KeyGauge) -> Iterator[tuple[int, RunResult]]:
    """The numbered runs of a key gauge's lane."""
    return ((index, run) for index, run in enumerate(test.runs, 1) if run.lane == key.lane)


def summary(test: LoadTest) -> Table:
    rows: list[tuple[object, ...]] = []
    for key in test.key_gauges:
        highest = next(
            ((index, run) for index, run in runs_of(test, key) if run.file == key.highest_run), None
        )
        section = highest[1].section_daf.get(key.channel) if highest else None
        where = f"{highest[0]}, at {highest[1].speed_kmh:.3g} km/h" if highest else "-"
        rows.append(
            (
                lane_cell(key.lane),
                key.effect,
                key.channel,
                METHOD_NAMES[key.method],
                number(key.highest_daf, 2),
                where,
                number(section, 2),
            )
        )
    return _without_blanks(
        ("Lane", "Effect", "Gauge", "Method to trust", "Highest DAF", "In run", "Section"), rows
    )


def advice(test: LoadTest) -> list[str]:
    """Each piece of advice once, with the gauges it is for unless it is for all."""
    gauges: dict[str, list[str]] = {}
    for key in test.key_gauges:
        gauges.setdefault(f"Trust the {METHOD_NAMES[key.method].lower()} method. {key.reason}", []).append(
            key.name
        )
    return [text if len(gauges) == 1 else f"{'; '.join(names)}: {text}" for text, names in gauges.items()]


def run_list(test: LoadTest) -> Table:
    rows: list[tuple[object, ...]] = [
        (index, run.file, lane_cell(run.lane), speed_cell(run), number(run.lowpass_hz, 1))
        for index, run in enumerate(test.runs, 1)
    ]
    return Table(("Run", "File", "Lane", "km/h", "Low-pass, Hz"), rows)


def _daf_cells(gauge: GaugeResult) -> tuple[str, ...]:
    if gauge.mark:
        return gauge.mark.replace("_", " "), "-", "-", "-", "-"
    *others, weighted = (number(gauge.daf.by(method), 3) for method in METHODS)
    spread = f" ± {gauge.weighted_average.spread:.3f}" if gauge.weighted_average else ""
    return *others, weighted + spread


def key_dafs(test: LoadTest, key: KeyGauge) -> Table:
    rows: list[tuple[object, ...]] = []
    for index, run in runs_of(test, key):
        gauge = run.channels[key.channel]
        section = number(run.section_daf.get(key.channel), 3)
        rows.append((index, speed_cell(run), size(gauge.peak), size(gauge.rms), *_daf_cells(gauge), section))
    return _without_blanks(("Run", "km/h", "Peak", "RMS", *_DAF_HEADER, "Section"), rows)


def all_dafs(test: LoadTest) -> Table:
    """Every run and gauge."""
    rows: list[tuple[object, ...]] = [
        (index, speed_cell(run), name, size(gauge.peak), size(gauge.rms), *_daf_cells(gauge))
        for index, run in enumerate(test.runs, 1)
        for name, gauge in run.channels.items()
    ]
    return Table(("Run", "km/h", "Gauge", "Peak", "RMS", *_DAF_HEADER), rows)


def by_gauge(site: Site, test: LoadTest) -> Table:
    """For each gauge and lane, the largest peak and the highest DAF by the lane's advised method."""
    methods = {key.lane: key.method for key in reversed(test.key_gauges)}
    rows: list[tuple[object, ...]] = []
    for channel in (site.channels[column] for column in site.columns("strain", "deflection")):
        cells = []
        for lane, method in sorted(methods.items(), key=lambda item: lane_cell(item[0])):
            gauges = [run.channels[channel.id] for run in test.runs if run.lane == lane and not run.obstacle]
            dafs = [daf for gauge in gauges if (daf := gauge.daf.by(method)) is not None]
            marks = [gauge.mark.replace("_", " ") for gauge in gauges if gauge.mark]
            peak = max((gauge.peak for gauge in gauges), key=abs, default=None)
            cells += [size(peak), number(max(dafs), 2) if dafs else next(iter(marks), "-")]
        rows.append((channel.id, f"{channel.x_m:g}", *cells))
    lanes = sorted(map(lane_cell, methods))
    return Table(
        ("Gauge", "x, m", *(f"{what}, lane {lane}" for lane in lanes for what in ("Peak", "DAF"))), rows
    )


def signal_quality(test: LoadTest) -> Table:
    rows: list[tuple[object, ...]] = []
    for key in test.key_gauges:
        gauges = [gauge for _, run in runs_of(test, key) if (gauge := run.channels[key.channel]).mark is None]
        statics = [gauge.static_peak for gauge in gauges if gauge.static_peak]
        rows.append(
            (
                lane_cell(key.lane),
                key.channel,
                size(median(statics) if statics else None),
                key.crawl_runs,
                number(key.crawl_scatter_pct, 1),
                number(max(gauge.noise_indicator or 0.0 for gauge in gauges), 3),
                number(max(gauge.filtered_noise_indicator or 0.0 for gauge in gauges), 3),
                sum(gauge.outliers for gauge in gauges),
            )
        )
    header = (
        "Lane",
        "Gauge",
        "Static peak",
        "Crawl runs",
        "Their scatter, %",
        "Noise indicator",
        "After filter",
        "Outliers",
    )
    return Table(header, rows)


def deflection_over_moment(test: LoadTest) -> Table:
    rows: list[tuple[object, ...]] = [
        (index, speed_cell(run), own.deflection, own.strain, METHOD_NAMES[own.method], number(own.ratio, 3))
        for index, run in enumerate(test.runs, 1)
        for own in run.deflection_over_moment
    ]
    return Table(("Run", "km/h", "Deflection gauge", "Strain gauge", "Method", "Ratio"), rows)


def accelerations(test: LoadTest, *, strongest_only: bool) -> Table:
    """Every run's accelerometers, or only its strongest and those that give an impact factor."""
    rows: list[tuple[object, ...]] = []
    for index, run in enumerate(test.runs, 1):
        top = max((own.peak_m_s2 for own in run.accelerometers.values()), default=0.0)
        rows += [
            (
                index,
                speed_cell(run),
                name,
                number(own.peak_m_s2, 3),
                number(own.rms_m_s2, 4),
                "{:.1f} to {:.0f}".format(*own.band_hz),
                number(own.peak_displacement_mm, 3),
                number(100 * own.noise_displacement_mm / own.rms_displacement_mm, 0),
                number(own.displacement_error_pct, 1),
                number(own.impact_factor, 3),
            )
            for name, own in run.accelerometers.items()
            if not strongest_only or own.peak_m_s2 == top or own.impact_factor is not None
        ]
    header = (
        "Run",
        "km/h",
        "Sensor",
        "Peak, m/s²",
        "RMS, m/s²",
        "Band, Hz",
        "Peak, mm",
        "Noise, %",
        "Off the gauge, %",
        "IM",
    )
    return _without_blanks(header, rows)


def _without_blanks(header: tuple[str, ...], rows: list[tuple[object, ...]]) -> Table:
    """Leave out the columns that this test has nothing for."""
    used = [column for column in range(len(header)) if any(row[column] != "-" for row in rows)]
    return Table(
        tuple(header[column] for column in used), [tuple(row[column] for column in used) for row in rows]
    )
