"""Vehicles, DAF and DAF_p from recordings."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spanwise.amplification import two_pass
from spanwise.amplification.statistics import DafCurve, DafSummary, daf_curve, summarise
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.pipeline.analyser import Analyser
from spanwise.pipeline.second_pass import SecondPass
from spanwise.recordings.options import AUTOMATIC, ReadOptions
from spanwise.recordings.reader import Recording, open_streams
from spanwise.results import Vehicle
from spanwise.signals.segmenter import Segmenter
from spanwise.site import Site
from spanwise.weighing.calibration import Calibration
from spanwise.weighing.types import Solver

Files = str | Path | Sequence[str | Path]
_LOST_VEHICLE = {Flag.UNEXPLAINED_LOAD, Flag.SENSOR_FAULT, Flag.ANALYSIS_FAILED}


@dataclass(frozen=True)
class UnweighedEvent:
    """A stretch of a recording that holds load for which no vehicle accounts."""

    source: str
    start_s: float
    end_s: float
    flags: tuple[Flag, ...]


@dataclass(frozen=True)
class Analysis:
    """What `analyze` finds. Times are on each file's own clock, and `sources[i]` holds `vehicles[i]`.

    The curves and the summary cover the selected vehicles; `summary.highest` indexes `vehicles`.
    """

    vehicles: tuple[Vehicle, ...]
    sources: tuple[str, ...]
    cutoff_hz: dict[int, float]
    daf_p: DafCurve
    daf_model_p: DafCurve
    summary: DafSummary
    convergence: dict[int, list[two_pass.Convergence]]
    unweighed: tuple[UnweighedEvent, ...]
    warnings: tuple[str, ...]


def analyze(
    site: Site,
    files: Files,
    calibration: Calibration,
    *,
    solver: Solver = "dynamic",
    options: ReadOptions = AUTOMATIC,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Analysis:
    """Weigh the vehicles in recordings and find their DAF. Each file is a stream of its own."""
    analyser = Analyser(site, calibration, solver)
    sources: list[str] = []
    unweighed: list[UnweighedEvent] = []
    warnings: list[str] = []
    faults: Counter[tuple[str, str]] = Counter()
    with SecondPass() as second_pass:
        for recording, event in read_events(site, files, options, progress, warnings):
            result, clock_s = analyser.analyse(event), recording.clock_s
            for vehicle in result.vehicles:
                second_pass.add(
                    replace(vehicle, entry_s=clock_s(vehicle.entry_s), exit_s=clock_s(vehicle.exit_s))
                )
                sources.append(recording.source)
            if _LOST_VEHICLE.intersection(result.flags):
                span_s = clock_s(event.start_s), clock_s(event.start_s + event.duration_s)
                unweighed.append(UnweighedEvent(recording.source, *span_s, result.flags))
            faults.update(result.faults.items())
        cutoffs_hz, vehicles = second_pass.finish()
    warnings += [
        f"{name}: fault {fault!r} in {count} events" for (name, fault), count in sorted(faults.items())
    ]
    if unweighed:
        warnings.append(f"{len(unweighed)} events hold load that could not be weighed")
    chosen = [index for index, v in enumerate(vehicles) if v.selected and v.daf is not None]
    selected = [vehicles[index] for index in chosen]
    gvw_t, dafs, model_dafs = (
        np.array([(v.gvw_t, v.daf, v.daf_model) for v in selected], float).reshape(-1, 3).T
    )
    summary = summarise(gvw_t, dafs)
    return Analysis(
        vehicles=tuple(vehicles),
        sources=tuple(sources),
        cutoff_hz=cutoffs_hz,
        daf_p=daf_curve(gvw_t, dafs),
        daf_model_p=daf_curve(gvw_t, model_dafs),
        summary=replace(summary, highest=tuple(replace(e, index=chosen[e.index]) for e in summary.highest)),
        convergence={
            lane: two_pass.convergence([v.own_cutoff_hz or 0.0 for v in selected if v.lane == lane])
            for lane in cutoffs_hz
        },
        unweighed=tuple(unweighed),
        warnings=(*warnings, *_daf_warnings(selected, cutoffs_hz, calibration)),
    )


def as_paths(files: Files) -> list[Path]:
    return [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]


def read_events(
    site: Site, files: Files, options: ReadOptions, progress: Callable[[float], None], notes: list[str]
) -> Iterator[tuple[Recording, Event]]:
    """The events of each file in turn. What the reader has to say is added to `notes`."""
    paths = as_paths(files)
    streams = 1 if options.join else len(paths)
    for done, recording in enumerate(open_streams(paths, site, options)):
        segmenter = Segmenter(site, recording.rate_hz)
        for chunk in recording.chunks():
            yield from zip(itertools.repeat(recording), segmenter.feed(chunk))
            progress((done + recording.fraction_read) / streams)
        yield from zip(itertools.repeat(recording), segmenter.finish())
        notes += recording.notes


def _daf_warnings(
    selected: Sequence[Vehicle], cutoffs_hz: dict[int, float], calibration: Calibration
) -> list[str]:
    if not selected:
        return ["no lorry without a flag was found, so there is no cut-off and no DAF_p"]
    speed_kmh = float(np.mean([vehicle.speed_kmh for vehicle in selected]))
    frequency_hz = calibration.mode.frequency_hz if calibration.mode else None
    warnings = two_pass.premise_warnings(cutoffs_hz, speed_kmh, calibration.span_m, frequency_hz)
    if len(selected) < two_pass.PROVISIONAL_AFTER:
        lorries = "one lorry" if len(selected) == 1 else f"{len(selected)} lorries"
        warnings.append(
            f"the cut-off rests on {lorries}; it needs {two_pass.PROVISIONAL_AFTER} to be "
            f"within about 5 % and {two_pass.SETTLED_AFTER} to settle"
        )
    return warnings
