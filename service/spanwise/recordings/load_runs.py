"""Reading the recordings of a load test."""

from collections.abc import Callable, Sequence
from fnmatch import fnmatch
from pathlib import Path

from spanwise.amplification.load_test.types import LoadRun
from spanwise.errors import InputError
from spanwise.recordings.options import AUTOMATIC, ReadOptions
from spanwise.recordings.reader import open_recording
from spanwise.recordings.run_list import Run, read_run_list
from spanwise.site import Site


def read_load_runs(
    run_list: str | Path,
    site: Site,
    options: ReadOptions = AUTOMATIC,
    *,
    obstacles: Sequence[str] = (),
    progress: Callable[[float], None] = lambda _: None,
) -> tuple[list[LoadRun], list[str]]:
    """The runs of a list, and the warnings from reading them.

    `obstacles` are shell patterns for the files of the runs over an obstacle.
    """
    listed = read_run_list(run_list, options, need_axles=False)
    for pattern in obstacles:
        if not any(_matches(run, pattern) for run in listed):
            raise InputError(f"{run_list}: no file matches the obstacle pattern {pattern!r}; correct it")
    runs, notes = [], []
    for number, run in enumerate(listed):
        if run.speed_kmh is None:
            raise InputError(f"{run_list}: the run {run.file} has no speed_kmh; give its speed, even roughly")
        recording = open_recording(run.path, site, options)
        runs.append(
            LoadRun(
                file=run.file,
                values=recording.read(),
                rate_hz=recording.rate_hz,
                speed_kmh=run.speed_kmh,
                lane=site.lane_ids[0] if run.lane is None and len(site.lanes) == 1 else run.lane,
                vehicle=_vehicle(run),
                obstacle=any(_matches(run, pattern) for pattern in obstacles),
            )
        )
        notes += recording.notes
        progress((number + 1) / len(listed))
    return runs, notes


def _matches(run: Run, pattern: str) -> bool:
    return fnmatch(run.file, pattern) or fnmatch(run.path.name, pattern)


def _vehicle(run: Run) -> str:
    if not run.axle_loads_t:
        return ""
    loads = " + ".join(f"{load_t:.2f}" for load_t in run.axle_loads_t)
    spacings = ", ".join(f"{spacing_m:.2f}" for spacing_m in run.axle_spacings_m)
    return f"{sum(run.axle_loads_t):.1f} t, on axles of {loads} t" + (
        f" spaced {spacings} m" if spacings else ""
    )
