"""A monitored site's printable report: its DAF beside the codes, the data behind it, and its limits."""

from collections.abc import Sequence
from datetime import UTC, datetime

from spanwise.amplification.codes import allowances
from spanwise.amplification.statistics import DafPoint
from spanwise.reports.cells import number
from spanwise.reports.codes import add_codes
from spanwise.reports.page import Page
from spanwise.store.queries.daf import DafReport, daf_report
from spanwise.store.queries.daf_against_codes import DafAgainstCodes, daf_against_codes
from spanwise.store.queries.daf_by_weight import daf_by_weight
from spanwise.version import __version__
from spanwise.web.report_basis import Basis
from spanwise.web.report_data import add_data, minute
from spanwise.web.report_plots import daf_p_figure, scatter_figure

ASSESSMENT_FLOOR = 1.15
FEW_LORRIES = 30
SHORT_DAYS = 7
SCATTER_POINTS = 1500

LIMITS = (
    f"Kalin et al. (2022) find it difficult to recommend a general reduction of DAF for bridge assessment "
    f"below {ASSESSMENT_FLOOR}: two almost identical bridges gave them very different values. Measurements "
    "may reveal further reserves in one bridge, but a lower value needs an engineer's own analysis of it.",
    "DAF_p is a mean, not a characteristic value, and single lorries exceed it. Its interval covers the "
    "scatter between lorries only, not the error of the method or of the calibration.",
    "DAF_100 extends a straight line beyond the data, and has no interval.",
    "The two-pass DAF takes all that lies below the cut-off as static. It reads low where lorries bounce "
    "below the cut-off, and high where the filter rounds the static peak. The model DAF depends on the fit "
    "of the weighed axles instead. Where the two differ, take the larger.",
    "The values are those of strain at the gauges, under this period's traffic, speeds and road surface. "
    "Other sections and load effects differ, and a new bump at the approach can raise them.",
    "Flagged vehicles and load that could not be weighed are left out, and may include severe crossings.",
    "This is a record of measurements. It is not an assessment of the bridge, and the weights have no "
    "approval for enforcement.",
)


def site_report(basis: Basis) -> Page:
    site, scope = basis.evidence.site, basis.scope
    report = daf_report(basis.evidence)
    compared = daf_against_codes(basis.evidence, report)
    page = Page(
        f"Dynamic amplification: {site.name or site.id}",
        f"Site {site.id} · {'all lanes' if scope.lane is None else f'lane {scope.lane}'} · "
        f"made {minute(datetime.now(UTC))} by Spanwise {__version__}",
    )
    if report.daf_p or report.daf_model_p:
        _add_result(page, basis, report, compared)
        _add_curves(page, basis, report)
        _add_codes(page, compared)
        _add_highest(page, report)
    else:
        page.bullets(["There is no DAF: no lorry was selected in this period and lane."], warning=True)
    add_data(page, basis, report)
    page.heading("Limits")
    page.bullets(LIMITS)
    page.text("Method: Kalin et al. (2022), the two-pass calculation of DAF from bridge weigh-in-motion.")
    page.signatures("Prepared by", "Checked by")
    return page


def _interval(point: DafPoint | None) -> str:
    if point is None:
        return "-"
    if point.daf_high is None:
        return f"{point.daf:.3f} (one lorry)"
    # Rounded to 0.000, a narrow interval would pass for certainty.
    return f"{point.daf:.3f} ± {max(point.daf_high - point.daf, 0.001):.3f}"


def _add_result(page: Page, basis: Basis, report: DafReport, compared: DafAgainstCodes) -> None:
    page.facts(
        [
            ("DAF_95, two-pass", _interval(compared.daf.daf_95)),
            ("DAF_95, model", _interval(compared.daf_model.daf_95)),
            ("Highest DAF, two-pass", number(report.summary.max, 3)),
            ("Lorries, two-pass", f"{report.summary.count:,}"),
        ]
    )
    page.text(
        f"From vehicles between {minute(report.first_time)} and {minute(report.last_time)}. The dynamic "
        "amplification factor (DAF) is the largest total strain of a crossing over the largest static "
        "strain. DAF_p is the mean DAF of the lorries at or above the p-th percentile of gross weight, so "
        "DAF_95 is that of the heaviest 5 %. Each ± is the 95\u00a0% interval of that mean."
    )
    warnings = [f"{warning[:1].upper()}{warning[1:]}." for warning in report.warnings]
    page.bullets(_cautions(basis, compared) + warnings, warning=True)


def _cautions(basis: Basis, compared: DafAgainstCodes) -> list[str]:
    points = [point for point in (compared.daf.daf_95, compared.daf_model.daf_95) if point]
    cautions = []
    if any(point.daf < ASSESSMENT_FLOOR for point in points):
        cautions.append(
            f"DAF_95 is below {ASSESSMENT_FLOOR}. Read the limits before using so low a value in assessment."
        )
    if (count := min((point.count for point in points), default=0)) < FEW_LORRIES:
        cautions.append(f"DAF_95 rests on few lorries: {count}. Measure for longer.")
    if basis.coverage.covered_s < SHORT_DAYS * 86_400:
        cautions.append(f"There are less than {SHORT_DAYS} days of data, which may not be typical traffic.")
    return cautions


def _add_curves(page: Page, basis: Basis, report: DafReport) -> None:
    page.heading("DAF against gross weight")
    page.figure(daf_p_figure(report, ASSESSMENT_FLOOR), "DAF_p by both methods, with 95 % intervals.", 250)
    page.table(
        ("p", "Two-pass: from, t", "Lorries", "DAF_p", "Model: from, t", "Lorries", "DAF_p"),
        _curve_rows(report),
    )
    method = "two-pass" if report.daf_p else "model"
    scatter = daf_by_weight(basis.evidence.chosen, "daf" if report.daf_p else "daf_model", 4, SCATTER_POINTS)
    thinned = " The points are the heaviest, the highest and a sample." * (scatter.count > SCATTER_POINTS)
    page.figure(scatter_figure(scatter), f"The {method} DAF of single lorries.{thinned}", 250)


def _curve_rows(report: DafReport) -> list[Sequence[str]]:
    def cells(points: list[DafPoint], percentile: int) -> tuple[str, str, str]:
        point = next((point for point in points if point.percentile == percentile), None)
        return (f"{point.gvw_cutoff_t:.1f}", f"{point.count:,}", _interval(point)) if point else ("-",) * 3

    percentiles = sorted({point.percentile for point in report.daf_p + report.daf_model_p})
    rows = [(str(p), *cells(report.daf_p, p), *cells(report.daf_model_p, p)) for p in percentiles]
    return [
        *rows,
        ("100, extrapolated", "", "", number(report.daf_100, 3), "", "", number(report.daf_model_100, 3)),
    ]


def _add_codes(page: Page, compared: DafAgainstCodes) -> None:
    page.heading("Beside the design codes")
    points = [point for point in (compared.daf.daf_95, compared.daf_model.daf_95) if point]
    # The cautious reading: "within" must hold for both methods, and for the whole of their intervals.
    measured = max(point.daf_high or point.daf for point in points)
    frequency = f" and f = {compared.frequency_hz:.2f} Hz" if compared.frequency_hz else ""
    caption = (
        f"For L = {compared.span_m:g} m{frequency}. The measured value is {measured:.3f}: DAF_95 by the "
        "higher method, at the top of its interval where it has one."
    )
    add_codes(page, allowances(compared.span_m, compared.frequency_hz), measured, caption)


def _add_highest(page: Page, report: DafReport) -> None:
    if not report.summary.highest:
        return
    page.heading("Highest two-pass DAFs")
    page.table(
        ("Time", "Vehicle", "Lane", "DAF", "Gross weight, t", "Weight × DAF, t"),
        [
            (minute(v.entry_time), v.id, v.lane, f"{v.daf:.3f}", f"{v.gvw_t:.1f}", f"{v.gvw_dynamic_t:.1f}")
            for v in report.summary.highest
        ],
    )
