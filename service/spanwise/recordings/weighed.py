"""Reading the results of `analyze --json`, and pairing them with static weights."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from spanwise.errors import InputError
from spanwise.recordings import bounds
from spanwise.recordings.cells import name_key
from spanwise.recordings.containers import Source
from spanwise.recordings.decoding import Text
from spanwise.recordings.options import ReadOptions
from spanwise.recordings.vehicle_table import KnownVehicle, read_vehicle_table
from spanwise.weighing.road_vehicles import LIGHT_T


class Weighed(BaseModel):
    """The fields of a result's vehicle that grading needs."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    source: str = ""
    entry_s: float
    lane: int | None
    speed_kmh: float
    axle_loads_t: tuple[float, ...] = Field(min_length=1)
    axle_spacings_m: tuple[float, ...]
    flags: tuple[str, ...] = ()


class _Results(BaseModel):
    vehicles: list[Weighed]


@dataclass(frozen=True)
class Pairing:
    """`missed` are the static vehicles for which no weighed one was found."""

    pairs: list[tuple[KnownVehicle, Weighed]]
    missed: list[KnownVehicle]


def read_results(path: Path) -> list[Weighed]:
    try:
        with ExitStack() as stack:
            text = Text(Source(path, None, stack), None).whole(
                bounds.RESULTS_BYTES, "results", any_lines=True
            )
        return _Results.model_validate_json(text).vehicles
    except ValidationError as error:
        detail = error.errors()[0]
        place = "".join(f"{part}: " for part in detail["loc"])
        raise InputError(
            f"{path}: {place}{detail['msg']}; give the output of spanwise analyze --json"
        ) from None


def read_static(path: Path, options: ReadOptions) -> list[KnownVehicle]:
    """Vehicles from a table or a simulation's truth. One known only by its gross weight has one load."""
    if ".json" in path.name.lower():
        return [
            KnownVehicle(n, v.source, v.entry_s, v.lane, v.speed_kmh, None, v.axle_loads_t, v.axle_spacings_m)
            for n, v in enumerate(read_results(path), 1)
        ]
    rows = []
    for row in read_vehicle_table(path, options):
        if not row.file and row.entry_s is None:
            raise InputError(f"{path}: line {row.line}: name its crossing in a column 'file' or 'entry_s'")
        if not row.axle_loads_t and row.gvw_t is None:
            raise InputError(
                f"{path}: line {row.line}: give its weight in a column 'axle_loads_t' or 'gvw_t'"
            )
        rows.append(replace(row, axle_loads_t=row.axle_loads_t or (row.gvw_t or 0.0,)))
    return rows


def pair_up(
    path: Path, static: Sequence[KnownVehicle], weighed: Sequence[Weighed], window_s: float
) -> Pairing:
    """Pair by file and time of entry. Without a time, a file's vehicle is its heaviest."""
    by_file: dict[str, list[Weighed]] = defaultdict(list)
    for vehicle in weighed:
        by_file[_file_key(vehicle.source)].append(vehicle)
    rows_by_file: dict[str, list[KnownVehicle]] = defaultdict(list)
    for row in static:
        rows_by_file[_file_key(row.file)].append(row)
    pairs = []
    for file, rows in rows_by_file.items():
        found = by_file.get(file, []) if file else list(weighed)
        if len({vehicle.source for vehicle in found}) > 1 or len({row.file for row in rows}) > 1:
            raise InputError(
                f"{path}: line {rows[0].line}: it could belong to several recordings; "
                "give each a name of its own, in a column 'file'"
            )
        if all(row.entry_s is not None for row in rows):
            pairs += _pair_by_time(rows, found, window_s)
        elif len(rows) == 1:
            pairs += [(rows[0], v) for v in sorted(found, key=lambda v: sum(v.axle_loads_t))[-1:]]
        else:
            raise InputError(
                f"{path}: lines {rows[0].line} and {rows[1].line} name the same recording; "
                "give each vehicle's time in a column 'entry_s'"
            )
    paired = {row.line for row, _ in pairs}
    missed = [row for row in static if row.line not in paired and sum(row.axle_loads_t) >= LIGHT_T]
    return Pairing([pair for pair in pairs if sum(pair[0].axle_loads_t) >= LIGHT_T], missed)


def _file_key(file: str) -> str:
    return name_key(PureWindowsPath(file).name)


def _pair_by_time(
    rows: list[KnownVehicle], found: list[Weighed], window_s: float
) -> list[tuple[KnownVehicle, Weighed]]:
    """The closest in time first. Weights play no part, as that would flatter the grade."""
    found = sorted(found, key=lambda vehicle: vehicle.entry_s)
    times_s = [vehicle.entry_s for vehicle in found]
    near = []
    for number, row in enumerate(rows):
        entry_s = row.entry_s or 0.0
        for at in range(bisect_left(times_s, entry_s - window_s), bisect_right(times_s, entry_s + window_s)):
            if row.lane in (None, found[at].lane):
                near.append((abs(times_s[at] - entry_s), number, at))
    chosen: dict[int, int] = {}
    taken = set()
    for _, number, at in sorted(near):
        if number not in chosen and at not in taken:
            chosen[number] = at
            taken.add(at)
    return [(rows[number], found[at]) for number, at in sorted(chosen.items())]
