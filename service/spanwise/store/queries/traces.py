"""One vehicle with the signals behind its DAF."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from spanwise.amplification.two_pass import filtered
from spanwise.signals.packing import unpack_trace
from spanwise.store.queries.vehicles import FIELD_NAMES, StoredVehicle, vehicles_where
from spanwise.store.schema import traces, vehicles


class Traces(BaseModel):
    """The sum of the lane's most responsive gauges, in their unit. All lists have one length."""

    rate_hz: float
    time_s: list[float] = Field(description="Counted from the vehicle's entry.")
    on_rows: tuple[int, int] = Field(description="The half-open range of samples with it on the bridge.")
    measured: list[float | None]
    fitted: list[float | None] = Field(description="The static response to the weighed axles.")
    filtered: list[float | None] | None = Field(description="`measured` below the vehicle's `cutoff_hz`.")


@dataclass(slots=True)
class VehicleWithTraces(StoredVehicle):
    traces: Annotated[Traces | None, Field(description="Null if none was kept, or retention deleted it.")]


def vehicle_with_traces(connection: Connection, site_id: str, vehicle_id: int) -> VehicleWithTraces | None:
    this = (vehicles.c.id == vehicle_id) & (vehicles.c.site_id == site_id)
    if not (found := vehicles_where(connection, this)):
        return None
    packed = connection.scalar(
        select(traces.c.packed).join(vehicles, vehicles.c.trace_id == traces.c.id).where(this)
    )
    own = {name: getattr(found[0], name) for name in FIELD_NAMES}
    return VehicleWithTraces(**own, traces=_present(packed, found[0].cutoff_hz) if packed else None)


def _present(packed: bytes, cutoff_hz: float | None) -> Traces:
    trace = unpack_trace(packed)
    return Traces(
        rate_hz=trace.rate_hz,
        time_s=((np.arange(len(trace.measured)) - trace.on_rows[0]) / trace.rate_hz).tolist(),
        on_rows=trace.on_rows,
        measured=trace.measured.tolist(),
        fitted=trace.fitted.tolist(),
        filtered=None if cutoff_hz is None else filtered(trace, cutoff_hz).tolist(),
    )
