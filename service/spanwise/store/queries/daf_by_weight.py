"""DAF against gross weight, small enough to plot whatever the count."""

import numpy as np
from pydantic import BaseModel, Field

from spanwise.store.queries.daf import Method
from spanwise.store.queries.histogram import bin_edge, bin_numbers
from spanwise.store.queries.selection import Selection
from spanwise.store.queries.steps import Groups, records

# Of a thinned scatter, this share goes to the heaviest lorries and as much to the highest DAFs.
EXTREME_SHARE = 0.05


class WeightClass(BaseModel):
    low_t: float
    high_t: float
    count: int
    mean: float
    sd: float | None
    max: float


class ScatterPoint(BaseModel):
    id: int
    gvw_t: float
    daf: float


class DafByWeight(BaseModel):
    method: Method
    count: int
    classes: list[WeightClass] = Field(description="Of all selected lorries; empty classes are left out.")
    points: list[ScatterPoint] = Field(
        description="All of them, or else the heaviest, the highest and a sample. Not for statistics."
    )


def daf_by_weight(chosen: Selection, method: Method, bin_t: float, most_points: int) -> DafByWeight:
    lorries = chosen.having("selected", method)
    gvw_t, daf = lorries["gvw_t"], lorries[method]
    numbers = bin_numbers(gvw_t, bin_t)
    groups = Groups(numbers, int(numbers.max(initial=0)) + 1)
    sizes, means = groups.sizes(), groups.mean(daf)
    with np.errstate(invalid="ignore"):
        deviations = np.sqrt(groups.total((daf - means[numbers]) ** 2) / (sizes - 1))
    used = np.flatnonzero(sizes)
    classes = records(
        low_t=[bin_edge(number, bin_t) for number in used.tolist()],
        high_t=[bin_edge(number + 1, bin_t) for number in used.tolist()],
        count=sizes[used],
        mean=means[used],
        sd=deviations[used],
        max=groups.highest(daf)[used],
    )
    rows = np.arange(lorries.count)
    if lorries.count > most_points:
        each = int(most_points * EXTREME_SHARE)
        extremes = [np.argpartition(-values, each)[:each] for values in (gvw_t, daf)]
        rows = np.unique(
            np.concatenate([*extremes, np.linspace(0, rows[-1], most_points - 2 * each, dtype=int)])
        )
    points = records(id=lorries["id"][rows], gvw_t=gvw_t[rows], daf=daf[rows])
    return DafByWeight.model_validate(
        {"method": method, "count": lorries.count, "classes": classes, "points": points}
    )
