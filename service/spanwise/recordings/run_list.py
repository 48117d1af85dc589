"""Reading a list of crossings by known vehicles, each with its recording."""

import os
from dataclasses import dataclass
from pathlib import Path

from spanwise.errors import InputError
from spanwise.recordings.cells import name_key, suggestion
from spanwise.recordings.options import AUTOMATIC, ReadOptions
from spanwise.recordings.vehicle_table import KnownVehicle, read_vehicle_table


@dataclass(frozen=True)
class Run:
    """One crossing. `file` is as the list writes it. `lane` is None for a run astride two lanes."""

    file: str
    path: Path
    lane: int | None
    speed_kmh: float | None
    axle_loads_t: tuple[float, ...]
    axle_spacings_m: tuple[float, ...]


def read_run_list(
    path: str | Path, options: ReadOptions = AUTOMATIC, *, need_axles: bool = True
) -> list[Run]:
    """Read a run list and find its recordings. Without `need_axles`, loads and spacings may be empty."""
    path = Path(path)
    runs = []
    for row in read_vehicle_table(path, options):
        try:
            _check(row, need_axles)
            found = _find(path.parent, row.file)
        except ValueError as error:
            raise InputError(f"{path}: line {row.line}: {error}") from None
        runs.append(Run(row.file, found, row.lane, row.speed_kmh, row.axle_loads_t, row.axle_spacings_m))
    return runs


def _check(row: KnownVehicle, need_axles: bool) -> None:
    if not row.file:
        raise ValueError("no recording is named; give its path in a column 'file'")
    if need_axles and len(row.axle_loads_t) < 2:
        raise ValueError("the load of each axle is needed; list them in a column 'axle_loads_t'")
    if need_axles and not row.axle_spacings_m:
        raise ValueError("the axle spacings are needed; list them in a column 'axle_spacings_m'")


def _find(folder: Path, file: str) -> Path:
    """The recording, also where the list was written on a system with other separators or no letter case."""
    if os.path.isfile(folder / file):  # noqa: PTH113 - it raises nothing for an impossible name.
        return folder / file
    found = folder
    for part in Path(file.replace("\\", "/")).parts:
        if os.path.exists(found / part):  # noqa: PTH110
            found /= part
            continue
        names = [entry.name for entry in found.iterdir()] if found.is_dir() else []
        alike = [name for name in names if name_key(name) == name_key(part)]
        if len(alike) != 1:
            near = suggestion(part, names[:2000], 0.8)
            raise ValueError(
                f"there is no file {file!r}"
                + (f" (is {part!r} meant to be {near!r}?)" if near else "")
                + "; paths are relative to the list"
                + ("" if file.isascii() else ", and --encoding names its code page")
            )
        found /= alike[0]
    return found
