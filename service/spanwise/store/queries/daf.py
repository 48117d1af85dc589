"""The dynamic amplification of a period's selected lorries."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from spanwise.amplification.statistics import DafCurve, DafPoint, daf_curve, summarise
from spanwise.amplification.two_pass import SETTLED_AFTER, premise_warnings
from spanwise.site import Site
from spanwise.store.columns import from_ns
from spanwise.store.queries.cutoffs import CutoffsInUse, LaneCutoff, cutoffs_in_use
from spanwise.store.queries.filters import Scope
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.selection import Selection, select_vehicles
from spanwise.store.queries.structure import measured_frequency_hz
from spanwise.store.sites import load_calibration
from spanwise.weighing.calibration import Calibration

Method = Literal["daf", "daf_model"]


class HighVehicle(BaseModel):
    id: int
    entry_time: datetime
    lane: int
    daf: float
    gvw_t: float
    gvw_dynamic_t: float = Field(description="Gross weight times DAF.")


class Summary(BaseModel):
    """Kalin 2022, tables 1 and 3."""

    count: int
    mean: float | None
    sd: float | None
    max: float | None
    highest: list[HighVehicle]
    highest_mean_daf: float | None
    highest_mean_gvw_t: float | None


class DafReport(BaseModel):
    """Names with `model` are of `daf_model`; the others are of the published two-pass `daf`."""

    site: str
    vehicles: int = Field(description="All in the period, selected or not.")
    first_time: datetime | None
    last_time: datetime | None
    calibration_id: str | None = Field(description="That of the period's last vehicle, or the one in force.")
    cutoff_hz: dict[int, float] = Field(description="By lane; a lane that is still learning is absent.")
    cutoffs: dict[int, LaneCutoff]
    daf_p: list[DafPoint]
    daf_100: float | None
    slope_per_percentile: float | None
    summary: Summary
    daf_model_p: list[DafPoint]
    daf_model_100: float | None
    model_slope_per_percentile: float | None
    model_summary: Summary
    warnings: list[str]


@dataclass(frozen=True)
class Evidence:
    """All that the DAF's reports need from one snapshot, so that it can end before the sums begin."""

    site: Site
    chosen: Selection
    in_use: CutoffsInUse
    calibration: Calibration | None
    frequency_hz: float | None


def gather(connection: Connection, ledger: Ledger, site: Site, scope: Scope) -> Evidence:
    chosen = select_vehicles(connection, ledger, site.id, scope)
    in_use = cutoffs_in_use(connection, site, scope.lane, chosen)
    calibration = load_calibration(connection, site.id, in_use.calibration_id or "")
    if calibration and calibration.mode:
        frequency_hz: float | None = calibration.mode.frequency_hz
    else:
        frequency_hz = measured_frequency_hz(connection, site.id, scope)
    return Evidence(site, chosen, in_use, calibration, frequency_hz)


def daf_report(evidence: Evidence) -> DafReport:
    chosen = evidence.chosen
    published, model = chosen.having("selected", "daf"), chosen.having("selected", "daf_model")
    curve, summary = _statistics(published, "daf")
    model_curve, model_summary = _statistics(model, "daf_model")
    cutoffs_hz = {lane: each.cutoff_hz for lane, each in evidence.in_use.lanes.items() if each.cutoff_hz}
    times = [from_ns(vehicle["entry_ns"]) for vehicle in chosen.first_and_last() or ()]
    return DafReport(
        site=evidence.site.id,
        vehicles=chosen.count,
        first_time=min(times, default=None),
        last_time=max(times, default=None),
        calibration_id=evidence.in_use.calibration_id,
        cutoff_hz=cutoffs_hz,
        cutoffs=evidence.in_use.lanes,
        daf_p=list(curve.points),
        daf_100=curve.daf_100,
        slope_per_percentile=curve.slope_per_percentile,
        summary=summary,
        daf_model_p=list(model_curve.points),
        daf_model_100=model_curve.daf_100,
        model_slope_per_percentile=model_curve.slope_per_percentile,
        model_summary=model_summary,
        warnings=_premise(evidence, cutoffs_hz) + _doubts(evidence, published),
    )


def _statistics(lorries: Selection, method: Method) -> tuple[DafCurve, Summary]:
    gvw_t, daf = lorries["gvw_t"], lorries[method]
    summary = summarise(gvw_t, daf)
    highest = [lorries.at(event.index) | asdict(event) for event in summary.highest]
    for vehicle in highest:
        vehicle["entry_time"] = from_ns(vehicle["entry_ns"])
    return daf_curve(gvw_t, daf), Summary.model_validate(asdict(summary) | {"highest": highest})


def _premise(evidence: Evidence, cutoffs_hz: dict[int, float]) -> list[str]:
    speeds_kmh = evidence.chosen.having("selected")["speed_kmh"]
    if evidence.calibration is None or not len(speeds_kmh):
        return []
    speed_kmh = float(speeds_kmh.mean(dtype=float))
    return premise_warnings(cutoffs_hz, speed_kmh, evidence.calibration.span_m, evidence.frequency_hz)


def _doubts(evidence: Evidence, published: Selection) -> list[str]:
    doubts = []
    for lane_id, lane in evidence.in_use.lanes.items():
        if lane.state == "provisional":
            doubts.append(
                f"lane {lane_id}: the cut-off, and so daf, may change until {SETTLED_AFTER} lorries"
            )
        if lane.recomputing:
            doubts.append(f"lane {lane_id}: earlier vehicles are being given the new cut-off; ask again soon")
    lorries = evidence.chosen.having("selected")
    if waiting := lorries.count - published.count:
        doubts.append(f"{waiting} selected lorries have no daf, for want of a cut-off, and are not in daf_p")
    keys = lorries["calibration"]
    if np.any(keys != keys[:1]):
        doubts.append("the period mixes calibrations; reprocess it under one, or choose a shorter period")
    return doubts
