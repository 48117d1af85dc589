"""The cut-offs behind the DAFs: their state, spread and convergence."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from spanwise.amplification.two_pass import Convergence, convergence
from spanwise.site import Site
from spanwise.store.queries.digest import calibration_key
from spanwise.store.queries.histogram import Bin, histogram
from spanwise.store.queries.selection import Selection
from spanwise.store.schema import cutoffs, sites

State = Literal["learning", "provisional", "settled"]


class LaneCutoff(BaseModel):
    """What a lane's DAFs are computed with."""

    state: State = "learning"
    cutoff_hz: float | None = None
    lorries: int = Field(0, description="All that this lane has counted under the calibration.")
    recomputing: bool = Field(False, description="Some earlier vehicles still have the cut-off before.")


class CutoffsInUse(BaseModel):
    calibration_id: str | None = Field(description="That of the period's last vehicle, or the one in force.")
    lanes: dict[int, LaneCutoff]


class LaneSpread(LaneCutoff):
    """Also the first pass's results for the selected lorries of the period."""

    count: int
    mean_hz: float | None
    sd_hz: float | None
    histogram: list[Bin]
    convergence: list[Convergence]


class CutoffReport(BaseModel):
    calibration_id: str | None = Field(description="That of the period's last vehicle, or the one in force.")
    lanes: dict[int, LaneSpread]


def cutoffs_in_use(connection: Connection, site: Site, lane: int | None, chosen: Selection) -> CutoffsInUse:
    rows = connection.execute(select(cutoffs).where(cutoffs.c.site_id == site.id)).all()
    calibration_id = connection.scalar(select(sites.c.calibration_id).where(sites.c.id == site.id))
    if ends := chosen.first_and_last():
        keys = {calibration_key(row.calibration_id): row.calibration_id for row in rows}
        calibration_id = keys.get(ends[1]["calibration"], calibration_id)
    lanes = {lane_id: LaneCutoff() for lane_id in site.lane_ids} | {
        row.lane: LaneCutoff(
            state=row.state,
            cutoff_hz=row.cutoff_hz,
            lorries=row.count,
            recomputing=row.recompute_from_id is not None,
        )
        for row in rows
        if row.calibration_id == calibration_id
    }
    wanted = {lane_id: lanes[lane_id] for lane_id in sorted(lanes) if lane in (None, lane_id)}
    return CutoffsInUse(calibration_id=calibration_id, lanes=wanted)


def cutoff_report(in_use: CutoffsInUse, chosen: Selection, bin_hz: float) -> CutoffReport:
    lorries = chosen.having("selected", "own_cutoff_hz")
    # A cut-off depends on the static fit, so those found under another calibration do not mix in.
    own = np.flatnonzero(lorries["calibration"] == calibration_key(in_use.calibration_id or ""))
    own = own[np.argsort(lorries["entry_ns"][own], kind="stable")]
    all_hz, lane_ids = lorries["own_cutoff_hz"][own].astype(float), lorries["lane"][own]
    lanes = {}
    for lane_id, lane in in_use.lanes.items():
        own_hz = all_hz[lane_ids == lane_id]
        lanes[lane_id] = LaneSpread(
            **dict(lane),
            count=len(own_hz),
            mean_hz=own_hz.mean() if len(own_hz) else None,
            sd_hz=own_hz.std(ddof=1) if len(own_hz) > 1 else None,
            histogram=histogram(own_hz, bin_hz),
            convergence=convergence(own_hz),
        )
    return CutoffReport(calibration_id=in_use.calibration_id, lanes=lanes)
