"""Calibration from files, and calibration files."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.event import Event
from spanwise.offline.analysis import Files, as_paths, read_events
from spanwise.pipeline import calibrate as learning
from spanwise.recordings.options import AUTOMATIC, ReadOptions
from spanwise.recordings.reader import open_streams
from spanwise.recordings.run_list import read_run_list
from spanwise.site import Site
from spanwise.weighing.calibration import Calibration
from spanwise.weighing.types import BridgeMode, KnownRun

LARGEST_FILE_BYTES = 50 * 2**20
READING_SHARE = 0.3
MODE_FROM_S = 300.0


def calibrate(
    site: Site,
    run_list: str | Path,
    *,
    options: ReadOptions = AUTOMATIC,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Calibration:
    """Learn a site's influence lines from the crossings that a run list names."""
    notes: list[str] = []
    runs = read_runs(site, Path(run_list), options, lambda done: progress(READING_SHARE * done), notes)
    mode = _mode(site, [run.path for run in read_run_list(run_list, options)], options)
    try:
        calibration = learning.calibrate(site, runs, _after_reading(progress), mode)
    except InputError as error:
        raise InputError(f"{run_list}: {error}") from error
    return _with_notes(calibration, notes)


def calibrate_from_traffic(
    site: Site,
    files: Files,
    *,
    options: ReadOptions = AUTOMATIC,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Calibration:
    """Learn a site's influence lines from ordinary traffic. The site needs axle detectors."""
    notes: list[str] = []
    found = read_events(site, files, options, lambda done: progress(READING_SHARE * done), notes)
    events, mode = (event for _, event in found), _mode(site, as_paths(files), options)
    return _with_notes(learning.calibrate_from_traffic(site, events, _after_reading(progress), mode), notes)


def _after_reading(progress: Callable[[float], None]) -> Callable[[float], None]:
    return lambda done: progress(READING_SHARE + (1 - READING_SHARE) * done)


def _mode(site: Site, paths: Sequence[Path], options: ReadOptions) -> BridgeMode | None:
    """The first mode from the start of the recordings, with the ringing between their events."""

    def stretches() -> Iterator[tuple[Floats, float]]:
        seconds = 0.0
        for recording in open_streams(paths, site, options):
            for chunk in recording.chunks():
                yield chunk, recording.rate_hz
                seconds += len(chunk) / recording.rate_hz
                if seconds > MODE_FROM_S:
                    return

    return learning.find_mode(site, stretches()) if site.columns("strain") else None


def _with_notes(calibration: Calibration, notes: list[str]) -> Calibration:
    return calibration.model_copy(update={"notes": (*notes, *calibration.notes)})


def read_runs(
    site: Site, run_list: Path, options: ReadOptions, progress: Callable[[float], None], notes: list[str]
) -> list[KnownRun]:
    """Each listed vehicle with the largest event of its recording."""
    gauges = site.columns("strain")

    def size(event: Event) -> float:
        return float(np.nansum(np.abs(event.values[:, gauges]), axis=1).max())

    listed, runs = read_run_list(run_list, options), []
    for run in listed:
        found = read_events(site, run.path, options, lambda _: None, notes)
        events = sorted((event for _, event in found), key=size)
        if not events:
            raise InputError(f"{run.path}: its strain gauges show no vehicle; remove it from {run_list}")
        if len(events) > 1 and size(events[-2]) > 0.5 * size(events[-1]):
            notes.append(
                f"{run.file}: it holds several heavy vehicles, and the one {events[-1].start_s:.1f} s from "
                "its start is taken; cut the file if that is wrong"
            )
        runs.append(KnownRun(run.file, events[-1], run.lane, run.axle_loads_t, run.axle_spacings_m))
        progress(len(runs) / len(listed))
    return runs


def load_calibration(path: str | Path, site: Site) -> Calibration:
    """Read a calibration file, and check that it was made for this site."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(LARGEST_FILE_BYTES + 1)
        if len(content) > LARGEST_FILE_BYTES:
            raise InputError("it is too large for a calibration; use a file that spanwise calibrate wrote")
        calibration = Calibration.from_json(content.decode(json.detect_encoding(content), errors="replace"))
        calibration.check_site(site)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the file that spanwise calibrate wrote") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return calibration


def save_calibration(path: str | Path, calibration: Calibration) -> None:
    """Write a calibration file. An earlier one stays whole until the new one is."""
    partial = Path(f"{path}.partial")
    try:
        partial.write_text(calibration.to_json() + "\n", encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from error
