"""A monitored site's DAF beside the allowances of the design codes."""

from dataclasses import asdict

from pydantic import BaseModel, Field

from spanwise.amplification.codes import CAUTION, Basis, allowances, measured_span_m
from spanwise.amplification.statistics import DafPoint
from spanwise.store.queries.daf import DafReport, Evidence, Summary

PERCENTILE = 95


class MeasuredDaf(BaseModel):
    mean: float | None
    daf_p: list[DafPoint]
    daf_95: DafPoint | None = Field(description="Of the heaviest 5 %, with its interval.")
    daf_100: float | None
    max: float | None


class CodeComparison(BaseModel):
    code: str
    case: str
    daf: float
    formula: str = Field(description="L is the span in metres and f the first frequency in Hz.")
    verified: bool = Field(description="Whether the formula was seen in a published source.")
    basis: Basis
    margin: float | None = Field(description="The code's DAF less the measured DAF_95.")
    model_margin: float | None = Field(description="The same for `daf_model`.")


class DafAgainstCodes(BaseModel):
    span_m: float
    frequency_hz: float | None = Field(description="Without it, the codes that go by frequency are absent.")
    daf: MeasuredDaf
    daf_model: MeasuredDaf
    codes: list[CodeComparison]
    caution: str
    warnings: list[str]


def daf_against_codes(evidence: Evidence, report: DafReport) -> DafAgainstCodes:
    span_m = measured_span_m(evidence.site)
    published = _measured(report.daf_p, report.daf_100, report.summary)
    model = _measured(report.daf_model_p, report.daf_model_100, report.model_summary)
    codes = [
        CodeComparison(
            **asdict(allowance),
            margin=allowance.daf - published.daf_95.daf if published.daf_95 else None,
            model_margin=allowance.daf - model.daf_95.daf if model.daf_95 else None,
        )
        for allowance in allowances(span_m, evidence.frequency_hz)
    ]
    return DafAgainstCodes(
        span_m=span_m,
        frequency_hz=evidence.frequency_hz,
        daf=published,
        daf_model=model,
        codes=codes,
        caution=CAUTION,
        warnings=report.warnings,
    )


def _measured(points: list[DafPoint], daf_100: float | None, summary: Summary) -> MeasuredDaf:
    daf_95 = next((point for point in points if point.percentile == PERCENTILE), None)
    return MeasuredDaf(mean=summary.mean, daf_p=points, daf_95=daf_95, daf_100=daf_100, max=summary.max)
