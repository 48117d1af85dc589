"""Writing site files, recordings and run lists in their plainest form."""

import csv
import gzip
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import tomli_w

from spanwise.arrays import Floats
from spanwise.recordings.run_list import Run
from spanwise.site import Settings, Site


def write_settings(path: Path, settings: Settings, *, defaults: bool = False) -> None:
    """Write a site, or other settings, as TOML. Keys at their default are left out unless asked for."""
    table = settings.model_dump(mode="json", exclude_none=True, exclude_defaults=not defaults)
    path.write_text(tomli_w.dumps(table), encoding="utf-8")


def write_recording(path: Path, site: Site, chunks: Iterable[Floats]) -> None:
    """Write samples at the site's rate as CSV, compressed if the name ends in `.gz`."""
    line = "%.6f" + ",%.7g" * len(site.channels) + "\n"
    with (
        gzip.open(path, "wt", compresslevel=1, encoding="utf-8", newline="")
        if path.suffix == ".gz"
        else path.open("w", encoding="utf-8", newline="")
    ) as file:
        csv.writer(file, lineterminator="\n").writerow(["time_s", *(channel.id for channel in site.channels)])
        written = 0
        for values in chunks:
            times_s = (written + np.arange(len(values))) / site.sample_rate_hz
            file.write(line * len(values) % tuple(np.column_stack([times_s, values]).ravel().tolist()))
            written += len(values)


def write_run_list(path: Path, runs: Iterable[Run]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["file", "lane", "speed_kmh", "axle_loads_t", "axle_spacings_m"])
        for run in runs:
            loads, spacings = (" ".join(map(str, sizes)) for sizes in (run.axle_loads_t, run.axle_spacings_m))
            table.writerow([run.file, run.lane, run.speed_kmh, loads, spacings])
