"""Recordings as evenly spaced samples of a site's channels."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from pyarrow import csv

from spanwise.arrays import Floats
from spanwise.recordings.options import AUTOMATIC, ReadOptions
from spanwise.site import Site


class Recording:
    def __init__(self, path: Path, site: Site) -> None:
        table = csv.read_csv(path, csv.ReadOptions(use_threads=False))
        self.source = path.name
        self.start_s = float(table.column(0)[0].as_py())
        self.start_time: datetime | None = None
        self.rate_hz = site.sample_rate_hz
        self.fraction_read = 1.0
        self.notes: list[str] = []
        self._values = np.column_stack([table[c.id].to_numpy().astype(float) for c in site.channels])

    def clock_s(self, stream_s: float) -> float:
        return self.start_s + stream_s

    def chunks(self) -> Iterator[Floats]:
        yield self._values

    def read(self) -> Floats:
        return self._values


def open_recording(paths: Path | Sequence[Path], site: Site, options: ReadOptions = AUTOMATIC) -> Recording:
    return Recording(paths if isinstance(paths, Path) else paths[0], site)


def open_streams(paths: Sequence[Path], site: Site, options: ReadOptions = AUTOMATIC) -> Iterator[Recording]:
    for path in paths:
        yield open_recording(path, site, options)
