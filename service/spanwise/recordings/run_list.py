"""Reading a list of crossings by known vehicles."""

import csv
from dataclasses import dataclass
from pathlib import Path

from spanwise.recordings.options import AUTOMATIC, ReadOptions


@dataclass(frozen=True)
class Run:
    file: str
    path: Path
    lane: int | None
    speed_kmh: float | None
    axle_loads_t: tuple[float, ...]
    axle_spacings_m: tuple[float, ...]


def read_run_list(path: Path, options: ReadOptions = AUTOMATIC, *, need_axles: bool = True) -> list[Run]:
    return [
        Run(
            row["file"],
            path.parent / row["file"],
            int(row["lane"]) if row.get("lane") else None,
            float(row["speed_kmh"]) if row.get("speed_kmh") else None,
            tuple(map(float, row.get("axle_loads_t", "").split())),
            tuple(map(float, row.get("axle_spacings_m", "").split())),
        )
        for row in csv.DictReader(path.read_text().splitlines())
    ]
