"""The part of a site report that says which data are behind it."""

from datetime import datetime

from spanwise.reports.cells import number
from spanwise.reports.page import Page
from spanwise.results import LORRY_MIN_T, SELECTED_MAX_KMH
from spanwise.store.queries.calibrations import StoredCalibration
from spanwise.store.queries.coverage import Coverage
from spanwise.store.queries.cutoffs import cutoff_report
from spanwise.store.queries.daf import DafReport
from spanwise.store.queries.traffic import traffic
from spanwise.web.flag_words import FLAG_WORDS
from spanwise.web.report_basis import Basis


def minute(time: datetime | None) -> str:
    return "-" if time is None else f"{time:%Y-%m-%d %H:%M} UTC"


def add_data(page: Page, basis: Basis, report: DafReport) -> None:
    page.heading("The data behind it")
    site, scope = basis.evidence.site, basis.scope
    start = minute(scope.start) if scope.start else "the first data"
    end = minute(scope.end) if scope.end else "the latest data"
    faulty = [
        f"{sensor.channel} ({', '.join(sensor.faults)})" for sensor in basis.sensors.sensors if sensor.faults
    ]
    page.table(
        ("Item", "Value"),
        [
            ("Spans", " + ".join(f"{span_m:g}" for span_m in site.spans_m) + " m"),
            ("Strain gauges", f"{len(site.columns('strain'))}, at {site.sample_rate_hz:g} Hz"),
            ("Period asked for", f"From {start} to {end}"),
            ("Coverage", _coverage(basis.coverage)),
            ("Sensors with faults", "; ".join(faulty) or "None found"),
        ],
    )
    _add_counts(page, basis, report)
    if basis.weighed:
        _add_calibrations(page, basis)
        _add_cutoffs(page, basis)


def _duration(duration_s: float) -> str:
    for unit, unit_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if duration_s >= 2 * unit_s:
            return f"{duration_s / unit_s:.1f} {unit}"
    return f"{duration_s:.0f} s"


def _coverage(coverage: Coverage) -> str:
    if coverage.covered_pct is None:
        return "No signals were analysed"
    return (
        f"{coverage.covered_pct:.1f} % of {minute(coverage.start_time)} to {minute(coverage.end_time)}: "
        f"{_duration(coverage.covered_s)} of data, {_duration(coverage.missing_s)} missing; "
        f"gaps: {coverage.gap_count:,}"
    )


def _add_counts(page: Page, basis: Basis, report: DafReport) -> None:
    counted = traffic(basis.evidence.chosen)
    counts = [
        ("Weighed", counted.vehicles),
        (f"Left out: under {LORRY_MIN_T:g} t", counted.vehicles - counted.lorries),
        (f"Left out: lorries flagged, or over {SELECTED_MAX_KMH:g} km/h", counted.lorries - counted.selected),
        ("Selected lorries", counted.selected),
        ("Selected, with a two-pass DAF", report.summary.count),
        ("Selected, with a model DAF", report.model_summary.count),
        ("Loadings of the bridge, in any lane, that gave no vehicle", basis.unweighed_events),
    ]
    page.table(("Vehicles", "Count"), [(name, f"{count:,}") for name, count in counts])
    if counted.by_flag:
        page.table(
            ("Flag", "Meaning", "Vehicles"),
            [(*FLAG_WORDS[flag], f"{count:,}") for flag, count in counted.by_flag.items()],
            "A vehicle can have several flags. Every flag but the scaling by a reference leaves it out.",
        )


def _add_calibrations(page: Page, basis: Basis) -> None:
    page.table(
        ("Calibration", "Made from", "Software", "Vehicles"),
        [
            (
                each.calibration_id,
                _origin(basis.calibrations.get(each.calibration_id)),
                each.software_version,
                f"{each.count:,}",
            )
            for each in basis.weighed
        ],
    )
    for name in dict.fromkeys(each.calibration_id for each in basis.weighed):
        notes = basis.calibrations[name].summary["notes"] if name in basis.calibrations else None
        if isinstance(notes, list):
            page.bullets([f"Calibration {name}: {note}" for note in notes], warning=True)


def _origin(calibration: StoredCalibration | None) -> str:
    if calibration is None:
        return "Not in the database"
    summary = calibration.summary
    made = str(summary["made_at"])[:10]
    if isinstance(reference := summary["reference"], dict):
        return (
            f"Traffic, on {made}; assumes a mean steer axle of {reference['steer_axle_t']:g} t "
            f"on lorries with {reference['axles']} axles"
        )
    grade = (
        f"COST 323 class {summary['cost323_class']}" if summary["cost323_class"] else "accuracy not graded"
    )
    return f"{summary['runs']} runs of known lorries, on {made}; {grade}"


def _add_cutoffs(page: Page, basis: Basis) -> None:
    lanes = cutoff_report(basis.evidence.in_use, basis.evidence.chosen, bin_hz=1).lanes
    page.table(
        ("Lane", "Cut-off, Hz", "State", "The period's lorries", "Their own mean, Hz", "Deviation, Hz"),
        [
            (
                lane_id,
                number(lane.cutoff_hz, 2),
                lane.state,
                f"{lane.count:,}",
                number(lane.mean_hz, 2),
                number(lane.sd_hz, 2),
            )
            for lane_id, lane in lanes.items()
        ],
        f"Cut-offs of the two-pass filter, under calibration {basis.evidence.in_use.calibration_id}.",
    )
