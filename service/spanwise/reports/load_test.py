"""The report of a dynamic load test, for an engineer to check and sign."""

from collections.abc import Sequence

from spanwise.amplification.load_test.quality import MIN_SAMPLES_PER_CYCLE, NOISE_LIMIT
from spanwise.amplification.load_test.types import KeyGauge, LoadTest
from spanwise.reports import load_test_plots as plots
from spanwise.reports import load_test_tables as tables
from spanwise.reports.cells import number
from spanwise.reports.codes import add_codes
from spanwise.reports.modes import add_modes
from spanwise.reports.page import Page
from spanwise.site import Site

_METHODS = (
    "Theoretical: the largest response of either sign, over the static peak. That is the median of the "
    "low-passed crawl runs of the same lane and vehicle, unless it was given.",
    "Experimental: the peak over its mean with the trough to its left or right. The two can differ widely.",
    "Low-pass: the peak over that of the same run low-passed.",
    "Weighted average: the DAF of every wave of the response, weighted by its mean, over seven lengths of "
    "travel from 10/16 of the span to all of it. Its spread is the scatter among the waves.",
    "Section: the theoretical DAF of the sum of all gauges in a cross-section. Unlike one gauge's, it "
    "hardly changes when the vehicle strays sideways.",
    "A gauge is lightly loaded, and its DAF not quoted, below a third of the most loaded gauge of its "
    "section, a tenth of the most loaded on the bridge, or ten times its noise.",
    "Sources: Wang et al. 2022 (DAF methods, signal checks), Wang et al. 2024 (cut-off modes, deflection "
    "over moment), Zacchei et al. 2022 (displacement), Benčat and Kohár 2018 (modes and damping).",
)


def load_test_report(site: Site, test: LoadTest, subtitle: str = "", notes: Sequence[str] = ()) -> str:
    """One self-contained HTML page. `notes` are further warnings, such as those from reading the files."""
    page = Page(f"Dynamic load test: {site.name or site.id}", subtitle)
    _add_findings(page, site, test, notes)
    if test.key_gauges:
        page.heading("Dynamic amplification")
        for key in test.key_gauges:
            _add_key_gauge(page, site, test, key)
        _add_ratio(page, test)
        _add_quality(page, test)
        page.heading("Design codes")
        frequency = f", f = {test.first_frequency_hz:.2f} Hz" if test.frequency_measured else ""
        highest = number(test.highest_daf, 2)
        caption = f"For L = {test.span_m:g} m{frequency}, beside the highest measured DAF of {highest}."
        add_codes(page, test.codes, test.highest_daf, caption)
    add_modes(page, site, test.modal)
    _add_accelerations(page, test)
    page.heading("Runs and gauges")
    _table(page, tables.run_list(test), "Speeds are those of the run list; they were not measured.")
    if test.key_gauges:
        caption = "Largest peak, in each gauge's unit, and highest DAF by the advised method."
        _table(page, tables.by_gauge(site, test), caption)
    page.heading("Methods")
    page.bullets(_METHODS)
    page.signatures("Tested by", "Checked by")
    return page.html()


def _table(page: Page, table: tables.Table, caption: str) -> None:
    if table.rows:
        page.table(table.header, table.rows, caption)


def _add_findings(page: Page, site: Site, test: LoadTest, notes: Sequence[str]) -> None:
    first = test.modal.modes[0] if test.frequency_measured else None
    peak_m_s2 = max((own.peak_m_s2 for run in test.runs for own in run.accelerometers.values()), default=None)
    page.facts(
        [
            ("Highest DAF", number(test.highest_daf, 2)),
            ("First frequency", f"{first.frequency_hz:.2f} Hz" if first else "not found"),
            ("Its damping", f"{100 * first.damping_ratio:.1f} %" if first and first.damping_ratio else "-"),
            ("Peak acceleration", "-" if peak_m_s2 is None else f"{peak_m_s2:.3f} m/s²"),
        ]
    )
    speeds = [run.speed_kmh for run in test.runs]
    sensors = [
        f"{len(own)} {kind}"
        for kind in ("strain", "deflection", "acceleration")
        if (own := site.columns(kind))
    ]
    page.text(
        f"Spans: {' + '.join(f'{span_m:g}' for span_m in site.spans_m)} m. Channels: {', '.join(sensors)}. "
        f"Runs: {len(test.runs)}, at {min(speeds):.3g} to {max(speeds):.3g} km/h, "
        f"{sum(run.crawl for run in test.runs)} of them at a crawl."
    )
    vehicles = list(dict.fromkeys(run.vehicle for run in test.runs if run.vehicle))
    if vehicles:
        page.text(f"Test vehicle: {'; or '.join(vehicles)}.")
    page.heading("Findings")
    _table(
        page,
        tables.summary(test),
        "The gauge that each lane loads most, its highest DAF, and that of its whole section in that run.",
    )
    page.bullets([*tables.advice(test), *_against_codes(test), *_other_gauges(test)])
    if test.warnings or notes:
        page.heading("Read before signing", 3)
        page.bullets([*test.warnings, *notes], warning=True)


def _against_codes(test: LoadTest) -> list[str]:
    if test.highest_daf is None:
        return ["No gauge gave a DAF."]
    above = [code for code in test.codes if test.highest_daf > code.daf]
    return [
        f"The highest DAF, {test.highest_daf:.2f}, is above {len(above)} of the {len(test.codes)} allowances "
        "under Design codes. It holds for this vehicle, road surface and these speeds only."
    ]


def _other_gauges(test: LoadTest) -> list[str]:
    methods = {key.lane: key.method for key in reversed(test.key_gauges)}
    dafs = [
        (daf, name)
        for run in test.runs
        for name, gauge in run.channels.items()
        if run.lane in methods and not run.obstacle and (daf := gauge.daf.by(methods[run.lane]))
    ]
    if not dafs or round(max(dafs)[0], 2) <= round(test.highest_daf or 0.0, 2):
        return []
    return [
        "Other gauges reach {:.2f} ({}); see Runs and gauges. The less load a gauge takes, the more its DAF "
        "overstates that of the bridge.".format(*max(dafs))
    ]


def _add_key_gauge(page: Page, site: Site, test: LoadTest, key: KeyGauge) -> None:
    channel = next(channel for channel in site.channels if channel.id == key.channel)
    page.heading(f"{key.effect.capitalize()} at x = {channel.x_m:g} m: {key.name}", 3)
    caption = "DAF against speed. Lines join the means at each speed; the methods are set slightly apart."
    page.figure(plots.daf_against_speed(test, key), caption, 270)
    for index, run in tables.runs_of(test, key):
        if run.file == key.highest_run:
            caption = f"Run {index}, at {run.speed_kmh:.3g} km/h, which gave the highest DAF."
            page.figure(plots.time_history(run, key.channel, channel.unit), caption, 210)
            break
    _table(
        page,
        tables.key_dafs(test, key),
        f"DAF of {key.name}, by each method. Peak and RMS are in {channel.unit}.",
    )


def _add_ratio(page: Page, test: LoadTest) -> None:
    table = tables.deflection_over_moment(test)
    if table.rows:
        page.heading("Deflection DAF over moment DAF", 3)
        _table(page, table, "Wang et al. 2024 found 1.00 to 1.12 on continuous box girders.")


def _add_quality(page: Page, test: LoadTest) -> None:
    page.heading("Quality of the signals")
    caption = f"The noise indicator, here of the worst run, should be below {NOISE_LIMIT}."
    _table(page, tables.signal_quality(test), caption)
    check, settings = test.sample_rate, test.settings
    basis = "as given" if settings.cutoff_hz else f"above the cut-off mode {settings.cutoff_mode}"
    why = (
        "its cut-off lies above what the sample rate holds"
        if test.frequency_measured or settings.cutoff_hz
        else "its cut-off mode is not known"
    )
    lines = [
        f"The sample rate of {check.rate_hz:.0f} Hz gives {check.samples_per_cycle:.1f} samples a cycle at "
        f"{check.frequency_hz:.1f} Hz; {MIN_SAMPLES_PER_CYCLE:.0f} are needed.",
        *(
            f"{kind.capitalize()} "
            + (f"was filtered at {hz:.1f} Hz, {basis}." if hz else f"was not filtered: {why}.")
            for kind, hz in test.cutoff_hz.items()
        ),
        *(
            f"The static value of {name} was given as {value:g}"
            + ("." if lane is None else f" for lane {lane}.")
            for (name, lane), value in settings.static.items()
        ),
    ]
    page.bullets(lines)


def _add_accelerations(page: Page, test: LoadTest) -> None:
    found = [(index, run, name) for index, run in enumerate(test.runs, 1) for name in run.accelerometers]
    if not found:
        return
    page.heading("Acceleration, and displacement from it")
    page.text(
        "Acceleration holds no static part, so integrating it gives only the dynamic displacement within a "
        "band. The impact factor (IM) is that displacement near the static peak, over a static deflection "
        "from a deflection gauge or as given; without one there is no IM. It misses whatever is slower than "
        "the band, such as the vehicle's bounce, so it can lie well below DAF − 1. Noise is the sensor's "
        "own, once integrated, as a share of the displacement."
    )
    index, run, name = max(found, key=lambda one: one[1].accelerometers[one[2]].peak_displacement_mm)
    page.figure(
        plots.displacement(run, name), f"The largest dynamic displacement: {name} in run {index}.", 210
    )
    _table(page, tables.accelerations(test, strongest_only=True), "The strongest accelerometer of each run.")
