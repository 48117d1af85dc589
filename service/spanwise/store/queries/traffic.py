"""Counts of traffic and overloads, and spectra of loads."""

from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from spanwise.arrays import Floats, Ints
from spanwise.flags import Flag
from spanwise.results import LORRY_MIN_T
from spanwise.store.columns import from_ns
from spanwise.store.queries.coverage import Timeline
from spanwise.store.queries.digest import flag_bits
from spanwise.store.queries.filters import Scope
from spanwise.store.queries.histogram import Bin, histogram
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.selection import Selection, select_vehicles
from spanwise.store.queries.steps import Groups, Series, records, steps_over
from spanwise.store.schema import vehicles


class Traffic(BaseModel):
    """Flagged vehicles are counted like the rest."""

    vehicles: int
    lorries: int = Field(description="Vehicles of 5 t and more.")
    selected: int = Field(description="Lorries that count towards DAF_p.")
    flagged: int
    overloaded: int
    certainly_overloaded: int = Field(description="Over a limit by more than the weighing's uncertainty.")
    certainly_overloaded_flagged: int = Field(description="Those of them whose weights a flag puts in doubt.")
    total_t: float
    max_gvw_t: float | None
    max_gvw_flags: list[Flag] = Field(description="The flags of that heaviest vehicle.")
    mean_speed_kmh: float | None
    by_lane: dict[int, int]
    by_axles: dict[int, int]
    by_cost323_class: dict[int, int]
    by_fhwa_class: dict[int, int]
    by_flag: dict[Flag, int]
    overloaded_by_cost323_class: dict[int, int]


class Spectra(BaseModel):
    """Histograms in tonnes. A group's load is the sum of its axles."""

    count: int = Field(description="The selected lorries behind them.")
    gross: list[Bin]
    axle: list[Bin] = Field(description="Every axle, in a group or not.")
    single: list[Bin]
    tandem: list[Bin]
    tridem: list[Bin]
    larger_group: list[Bin]


class TrafficSeries(Series, Scope):
    pass


class TrafficPoint(BaseModel):
    time: datetime = Field(description="The start of the step.")
    covered_pct: float = Field(description="Share of the step with data; a count of 0 may be an outage.")
    vehicles: int
    lorries: int
    overloaded: int
    total_t: float
    max_gvw_t: float | None
    mean_speed_kmh: float | None
    mean_daf: float | None = Field(description="This and the rest are of the selected lorries.")
    max_daf: float | None
    mean_daf_model: float | None
    mean_cutoff_hz: float | None


def traffic(chosen: Selection) -> Traffic:
    gvw_t, flags, classes = chosen["gvw_t"], chosen["flags"], chosen["cost323_class"]
    overloaded = chosen["overloaded"]
    heaviest_bits = flags[gvw_t.argmax()] if chosen.count else 0
    certain = chosen.having("certainly_overloaded")
    flags = flags[flags != 0]
    return Traffic(
        vehicles=chosen.count,
        lorries=int(np.count_nonzero(gvw_t >= LORRY_MIN_T)),
        selected=chosen.having("selected").count,
        flagged=len(flags),
        overloaded=int(np.count_nonzero(overloaded)),
        certainly_overloaded=certain.count,
        certainly_overloaded_flagged=int(np.count_nonzero(certain["flags"])),
        total_t=gvw_t.sum(),
        max_gvw_t=gvw_t.max() if chosen.count else None,
        max_gvw_flags=[flag for flag in Flag if heaviest_bits & flag_bits([flag])],
        mean_speed_kmh=chosen["speed_kmh"].mean(dtype=float) if chosen.count else None,
        by_lane=_counts(chosen["lane"]),
        by_axles=_counts(chosen["axle_count"]),
        by_cost323_class=_counts(classes),
        by_fhwa_class=_counts(chosen["fhwa_class"]),
        by_flag={flag: count for flag in Flag if (count := int(np.count_nonzero(flags & flag_bits([flag]))))},
        overloaded_by_cost323_class=_counts(classes[overloaded]),
    )


def spectra(chosen: Selection, bin_t: float) -> Spectra:
    lorries = chosen.having("selected")
    loads_t, opens = lorries.axles("load_t"), lorries.axles("opens_group")
    firsts = np.flatnonzero(opens)
    groups_t: Floats = np.add.reduceat(loads_t, firsts)
    sizes = opens[firsts]
    return Spectra(
        count=lorries.count,
        gross=histogram(lorries["gvw_t"], bin_t),
        axle=histogram(loads_t, bin_t),
        single=histogram(groups_t[sizes == 1], bin_t),
        tandem=histogram(groups_t[sizes == 2], bin_t),
        tridem=histogram(groups_t[sizes == 3], bin_t),
        larger_group=histogram(groups_t[sizes > 3], bin_t),
    )


def traffic_series(
    connection: Connection, ledger: Ledger, site_id: str, series: TrafficSeries
) -> list[TrafficPoint]:
    steps = steps_over(connection, site_id, vehicles.c.entry_ns, series)
    if steps is None:
        return []
    start, end = map(from_ns, steps.range_ns)
    chosen = select_vehicles(
        connection, ledger, site_id, series.model_copy(update={"start": start, "end": end})
    )
    lorries = chosen.having("selected")
    everything = Groups(steps.locate(chosen["entry_ns"]), steps.count)
    selected = Groups(everything.numbers[chosen["selected"]], steps.count)
    gvw_t, daf = chosen["gvw_t"], lorries["daf"]
    covered_ns = Timeline(connection, site_id, *steps.range_ns).covered_ns(steps.edges_ns)
    points = records(
        time=steps.times,
        covered_pct=covered_ns / np.diff(steps.edges_ns) * 100,
        vehicles=everything.sizes(),
        lorries=everything.tally(gvw_t >= LORRY_MIN_T),
        overloaded=everything.tally(chosen["overloaded"]),
        total_t=everything.total(gvw_t),
        max_gvw_t=everything.highest(gvw_t),
        mean_speed_kmh=everything.mean(chosen["speed_kmh"]),
        mean_daf=selected.mean(daf),
        max_daf=selected.highest(daf),
        mean_daf_model=selected.mean(lorries["daf_model"]),
        mean_cutoff_hz=selected.mean(lorries["own_cutoff_hz"]),
    )
    return [TrafficPoint(**point) for point in points]


def _counts(values: Ints) -> dict[int, int]:
    return {value: count for value, count in enumerate(np.bincount(values).tolist()) if count}
