"""A measured DAF beside the design codes, for the report of a load test or of a monitored site."""

from collections.abc import Sequence

from spanwise.amplification.codes import CAUTION, Allowance
from spanwise.reports.page import Page

HEADER = ("Code", "Case", "Formula", "DAF", "Measured", "Source")


def code_rows(allowances: Sequence[Allowance], measured_daf: float | None) -> list[tuple[str, ...]]:
    """A row under `HEADER` for each allowance."""
    return [
        (
            allowance.code,
            allowance.case,
            allowance.formula,
            f"{allowance.daf:.2f}",
            "-" if measured_daf is None else "ABOVE" if measured_daf > allowance.daf else "within",
            "checked" if allowance.verified else "UNVERIFIED",
        )
        for allowance in allowances
    ]


def add_codes(page: Page, allowances: Sequence[Allowance], measured_daf: float | None, caption: str) -> None:
    page.table(HEADER, code_rows(allowances, measured_daf), caption)
    page.text(CAUTION)
