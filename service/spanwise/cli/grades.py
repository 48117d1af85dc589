"""Accuracy grades as tables."""

from typing import TYPE_CHECKING

from spanwise.cli.output import print_table
from spanwise.reports.cells import number

if TYPE_CHECKING:
    from spanwise.weighing.accuracy import Grade


def print_grade(grade: "Grade") -> None:
    """Print the COST 323 class and the figures behind it."""
    if grade.accuracy_class is None:
        print(f"No COST 323 class: {grade.vehicles} vehicles are too few to grade.")
        return
    stage = ", initial verification" if grade.initial else ""
    print_table(
        f"COST 323 class {grade.accuracy_class} (plan {grade.plan}, environment {grade.environment}{stage})",
        ["Load", "Count", "Mean %", "SD %", "Required π %", "Met δ %", "Class", "Class δ %", "π at δ %"],
        (
            [
                row.criterion.replace("_", " "),
                row.count,
                *(number(x, 1) for x in (row.mean_pct, row.sd_pct, row.required_confidence_pct)),
                number(row.delta_min_pct, 1),
                row.accuracy_class,
                number(row.delta_pct, 0),
                number(row.confidence_pct, 1),
            ]
            for row in grade.criteria
        ),
    )


def print_astm(grade: "Grade") -> None:
    print_table(
        "ASTM E1318: 95 % of results must lie within each tolerance (type III's are unverified)",
        ["Type", "Verdict", "Item", "Count", "Tolerance", "Within %"],
        (
            [
                astm.type if check is astm.checks[0] else "",
                ("met" if astm.passed else "not met") if check is astm.checks[0] else "",
                check.item,
                check.count,
                f"±{check.tolerance:g}" + ("" if "_" in check.item else " %"),
                number(check.within_pct, 1),
            ]
            for astm in grade.astm
            for check in astm.checks
        ),
    )
