"""From events to a calibration."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from spanwise.arrays import Floats
from spanwise.dynamics.modes import first_mode
from spanwise.errors import InputError
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.pipeline.analyser import temperature_c
from spanwise.signals.faults import Screened, screen
from spanwise.site import Site
from spanwise.version import __version__
from spanwise.weighing import accuracy
from spanwise.weighing.calibration import FORMAT, Calibration, CheckedRun, describe_sensors
from spanwise.weighing.corrections import Corrections, learn_corrections
from spanwise.weighing.lane_gauges import LaneGauges
from spanwise.weighing.layout import detector_pairs
from spanwise.weighing.learning.from_traffic import learn_from_traffic
from spanwise.weighing.learning.known_runs import learn
from spanwise.weighing.model import DeckModel
from spanwise.weighing.types import BridgeMode, KnownRun, MislistedRun, Weighing

# A run this far from the others is wrongly listed, and would spoil the lines for all.
MISLISTED_RATIO = 1.4
# One such run in this many is left out. With more, the list itself is at fault.
RUNS_PER_MISLISTED = 8
# Enough for the lines to settle, and a bound on the memory that learning takes.
MOST_TRAFFIC_VALUES = 12_000_000


def calibrate(
    site: Site,
    runs: Sequence[KnownRun],
    progress: Callable[[float], None] = lambda fraction: None,
    mode: BridgeMode | None = None,
) -> Calibration:
    """Influence lines from the runs of known vehicles, graded by cross-validation.

    Pass `mode` if it is known: events often end too soon after the vehicle to show the bridge ringing.
    """
    _check_runs(site, runs)
    events, notes = _usable(site, [run.event for run in runs], [run.name for run in runs])
    runs = [replace(run, event=event) for run, event in zip(runs, events, strict=True) if event]
    if all(run.lane is None for run in runs):
        raise InputError("; ".join([*notes, "no usable run lies within a lane; record and list such runs"]))
    mode = mode or find_mode(site, [(run.event.values, run.event.rate_hz) for run in runs])
    fewest = len(runs) - len(runs) // RUNS_PER_MISLISTED
    while True:
        try:
            learnt = learn(site, runs, mode, progress)
            corrections, checked = _cross_validate(site, runs, learnt.held_out)
            break
        except MislistedRun as error:
            if len(runs) == fewest:
                raise
            notes.append(f"{error.run.name}: left out, because {error.cause}")
            runs = [run for run in runs if run is not error.run]
    notes += learnt.notes
    notes += [f"{run.name}: could not be weighed without itself" for run in checked if run.error_pct is None]
    calibration = _calibration(site, learnt.model, mode, notes).model_copy(
        update={"corrections": corrections, "runs": checked}
    )
    return calibration.model_copy(update={"cost323_class": grade_runs(calibration).accuracy_class})


def calibrate_from_traffic(
    site: Site,
    events: Iterable[Event],
    progress: Callable[[float], None] = lambda fraction: None,
    mode: BridgeMode | None = None,
) -> Calibration:
    """Influence lines from ordinary traffic, scaled by `site.reference`. Stops at enough events."""
    if not detector_pairs(site) or not site.columns("strain"):
        raise InputError(
            f"site {site.id} needs gauges and a pair of axle detectors to learn from traffic; "
            "calibrate it with runs of a known lorry"
        )
    taken, size = [], 0
    for event in events:
        if not event.flags:
            taken.append(event)
            size += event.values.size
        if size > MOST_TRAFFIC_VALUES:
            break
    usable, notes = _usable(site, taken, None)
    clean = [event for event in usable if event]
    if not clean:
        raise InputError("the recordings hold no traffic free of faults; record more, and check the sensors")
    mode = mode or find_mode(site, [(event.values, event.rate_hz) for event in clean])
    method = learn_from_traffic(site, clean, mode, progress)
    return _calibration(site, method, mode, notes).model_copy(update={"reference": site.reference})


def grade_runs(calibration: Calibration) -> accuracy.Grade:
    """The COST 323 grade of the in-lane runs, each weighed by lines that were made without it."""
    pairs = [
        (run.static, run.weighed)
        for run in calibration.runs
        if run.weighed.axle_loads_t and run.lane is not None
    ]
    return accuracy.grade(pairs, accuracy.plan_for([static for static, _ in pairs]))


def _calibration(site: Site, method: DeckModel, mode: BridgeMode | None, notes: list[str]) -> Calibration:
    unknown = [lane for lane in site.lane_ids if lane not in method.lines.lanes]
    return Calibration(
        format=FORMAT,
        site_id=site.id,
        made_at=datetime.now(UTC).replace(microsecond=0),
        software_version=__version__,
        sensors=describe_sensors(site),
        span_m=site.span_at_m(LaneGauges(site, method.lines).main_x_m()),
        mode=mode,
        method=method,
        notes=(
            *notes,
            *(f"lane {lane} is not calibrated, so its traffic cannot be weighed" for lane in unknown),
        ),
    )


def _check_runs(site: Site, runs: Sequence[KnownRun]) -> None:
    if not site.columns("strain") or not site.lanes:
        raise InputError(f"site {site.id} needs strain gauges and lanes to weigh; add them to the site file")
    for run in runs:
        if run.lane is not None and run.lane not in site.lane_ids:
            raise InputError(f"{run.name}: site {site.id} has no lane {run.lane}; use one of {site.lane_ids}")
        if not run.axle_spacings_m or len(run.axle_spacings_m) != len(run.axle_loads_t) - 1:
            raise InputError(f"{run.name}: give two axle loads or more, and one spacing fewer than loads")


def _usable(
    site: Site, events: Sequence[Event], names: Sequence[str] | None
) -> tuple[list[Event | None], list[str]]:
    """Mended events, or None for a spoilt one. A channel that spoils most of them is silenced instead."""
    screened = [screen(site, event) for event in events]
    counts = Counter(column for one in screened for column in np.flatnonzero(~one.sound).tolist())
    broken = [column for column, count in counts.items() if 2 * count > len(events)]
    for column in broken:
        if site.channels[column].kind != "strain" or set(site.columns("strain")) <= set(broken):
            raise InputError(
                f"{site.channels[column].id} is faulty in most recordings; "
                "repair it, or remove it from the site file"
            )
    notes = [
        f"gauge {site.channels[column].id} is faulty in most recordings and is not used" for column in broken
    ]
    usable: list[Event | None] = []
    for index, one in enumerate(screened):
        cause = _spoilt_by(site, one, broken)
        values = one.event.values.copy()
        values[:, broken] = 0.0
        usable.append(None if cause else replace(one.event, values=values))
        if cause and names:
            notes.append(f"{names[index]}: left out, because {cause}")
    return usable, notes


def _spoilt_by(site: Site, screened: Screened, broken: Sequence[int]) -> str | None:
    for column in np.flatnonzero(~screened.sound).tolist():
        if column not in broken:
            return f"{site.channels[column].id} is faulty ({screened.faults[column]})"
    if screened.guessed_rows.any():
        return "samples are missing"
    if screened.event.flags & {Flag.INCOMPLETE, Flag.ZERO_UNCERTAIN}:
        return "the bridge is not empty both before and after it"
    return None


def find_mode(site: Site, stretches: Iterable[tuple[Floats, float]]) -> BridgeMode | None:
    found = first_mode(site, stretches)
    return BridgeMode(frequency_hz=found[0], damping_ratio=found[1]) if found else None


def _cross_validate(
    site: Site, runs: Sequence[KnownRun], held_out: Sequence[Weighing | None]
) -> tuple[Corrections, tuple[CheckedRun, ...]]:
    """The corrections, and each run with those that the other runs alone would have given."""
    heat_c = [temperature_c(site, run.event) for run in runs]
    table = {
        index: (sum(run.axle_loads_t), weighing.gvw_t, weighing.speed_m_s, heat_c[index])
        for index, (run, weighing) in enumerate(zip(runs, held_out, strict=True))
        if weighing and run.lane is not None and len(weighing.axle_loads_t) == len(run.axle_loads_t)
    }
    _check_agreement({runs[index]: row[1] / row[0] for index, row in table.items()})

    def corrections(without: int | None) -> Corrections:
        others = np.array([row for index, row in table.items() if index != without], dtype=float)
        true_t, weighed_t, speeds_m_s, others_c = others.reshape(-1, 4).T
        return learn_corrections(
            true_t, weighed_t, speeds_m_s, others_c if np.isfinite(others_c).all() else None
        )

    checked = []
    for index, (run, weighing) in enumerate(zip(runs, held_out, strict=True)):
        factor = corrections(index).factor(weighing.speed_m_s, heat_c[index]) if weighing else 1.0
        checked.append(CheckedRun.of(run, weighing, factor))
    return corrections(None), tuple(checked)


def _check_agreement(ratios: dict[KnownRun, float]) -> None:
    if len(ratios) < 3:
        return
    usual = float(np.median(list(ratios.values())))
    offsets = {run: max(ratio, 1e-6) / usual for run, ratio in ratios.items()}
    run = max(offsets, key=lambda run: abs(np.log(offsets[run])))
    if not 1 / MISLISTED_RATIO < offsets[run] < MISLISTED_RATIO:
        raise MislistedRun(
            run, f"by the other runs its vehicle weighs {offsets[run]:.2f} times what is listed"
        )
