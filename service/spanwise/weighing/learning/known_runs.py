"""Calibration from the runs of known vehicles, whose times and speeds are not known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanwise.errors import InputError
from spanwise.site import Site
from spanwise.weighing.layout import detector_pairs, gauge_rows
from spanwise.weighing.learning.fitting import Survey
from spanwise.weighing.learning.placing import place_runs
from spanwise.weighing.model import DeckModel, Track
from spanwise.weighing.motion import FLOWING_M_S
from spanwise.weighing.types import BridgeMode, KnownRun, MislistedRun, Weighing
from spanwise.weighing.weigher import Weigher

# Until runs show better, the solver's deviation is doubled. That counts as one more run.
UNTRIED_FACTOR, UNTRIED_ERROR = 2.0, 0.05
# One or two lorries show how well weights repeat. Other suspensions and layouts add to the errors.
OTHER_VEHICLES_ERROR = 0.003
# One or two lorries bounce in their own way, so the factor that they show counts only to this power.
TRUST = 0.65
# A listed spacing is wrong if it is off by more than this and this share.
MISLISTED_M, MISLISTED_SHARE = 0.4, 0.06


@dataclass(frozen=True, eq=False)
class Learnt:
    """`held_out` is each run as weighed by lines made without it, or None where that is impossible."""

    model: DeckModel
    held_out: list[Weighing | None]
    notes: list[str]


def learn(
    site: Site,
    runs: Sequence[KnownRun],
    mode: BridgeMode | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Learnt:
    _check(site, runs)
    placed = place_runs(site, runs, mode)
    found = {run: (track, passage) for track, own in placed.items() for run, passage in own.items()}
    survey = Survey.of(site, {track: list(own.values()) for track, own in placed.items()})
    errors = survey.errors({passage: run.event for run, (_, passage) in found.items()}, mode)
    weighed: dict[KnownRun, Weighing] = {}
    for number, run in enumerate(runs):
        others = survey.without(*found[run]) if run in found else survey
        if others:
            weigher = Weigher(site, others.model(errors, dict.fromkeys(placed, 1.0), mode))
            weighings = weigher.weigh(run.event, np.ones(len(site.channels), dtype=bool)).weighings
            weighed |= {run: max(weighings, key=lambda one: one.gvw_t)} if weighings else {}
        progress((number + 1) / len(runs))
    _check_spacings(weighed)
    ratios = {
        track: {
            run: weighed[run].gvw_t / sum(run.axle_loads_t)
            for run in own
            if run in weighed and _is_whole(run, weighed[run])
        }
        for track, own in placed.items()
    }
    held_out = [
        _scaled(weighed[run], _factor(ratios[found[run][0]], run) if run in found else 1.0)
        if run in weighed
        else None
        for run in runs
    ]
    model = survey.model(errors, {track: _factor(own, None) for track, own in ratios.items()}, mode)
    notes = [
        f"{run.name}: does not give the lines of the other runs, so it teaches nothing"
        for run in runs
        if run not in found and run.lane is not None
    ]
    return Learnt(_with_uncertainty(model, ratios, runs, held_out), held_out, notes)


def _check(site: Site, runs: Sequence[KnownRun]) -> None:
    if all(run.lane is None for run in runs):
        raise InputError("no calibration run lies within a lane; add such runs to the run list")
    pairs = detector_pairs(site)
    for run in runs:
        if len(gauge_rows(site)) < 2 and run.lane is not None and run.lane not in pairs:
            raise InputError(
                f"lane {run.lane} of site {site.id!r} has no pair of axle detectors and fewer than two rows "
                "of strain gauges, so speed cannot be measured; add gauges at another x_m, or a pair of "
                "axle detectors"
            )
        if not run.event.values[:, site.columns("strain")].any():
            raise InputError(f"{run.name}: no strain gauge moves; check the recording, or drop the run")


def _is_whole(run: KnownRun, weighing: Weighing) -> bool:
    return len(weighing.axle_loads_t) == len(run.axle_loads_t) and run.lane in (None, weighing.lane)


def _check_spacings(weighed: dict[KnownRun, Weighing]) -> None:
    """A wrong list spoils the lines for the other runs a little too, so only the worst is named."""
    offsets = {
        run: float(
            np.max(
                np.abs(np.subtract(one.axle_spacings_m, listed_m))
                / (MISLISTED_M + MISLISTED_SHARE * listed_m)
            )
        )
        for run, one in weighed.items()
        if _is_whole(run, one) and not one.flags and len(listed_m := np.array(run.axle_spacings_m))
    }
    if offsets and max(offsets.values()) > 1:
        run = max(offsets, key=offsets.__getitem__)
        seen = " ".join(f"{spacing_m:.1f}" for spacing_m in weighed[run].axle_spacings_m)
        raise MislistedRun(run, f"the sensors do not show the listed vehicle, but spacings of {seen} m")


def _factor(ratios: dict[KnownRun, float], without: KnownRun | None) -> float:
    """What makes a track's gross weights right on average. Two runs only mirror each other's errors."""
    others = [ratio for run, ratio in ratios.items() if run is not without]
    return 1 / float(np.mean(others)) if len(ratios) > 3 else 1.0


def _scaled(weighing: Weighing, factor: float) -> Weighing:
    return replace(weighing, axle_loads_t=tuple(factor * load_t for load_t in weighing.axle_loads_t))


def _with_uncertainty(
    model: DeckModel,
    ratios: dict[Track, dict[KnownRun, float]],
    runs: Sequence[KnownRun],
    held_out: Sequence[Weighing | None],
) -> DeckModel:
    """Scale the solver's own uncertainty to the errors seen, as far as their number allows."""
    pairs = [
        (sum(run.axle_loads_t), one)
        for run, one in zip(runs, held_out, strict=True)
        if one and _is_whole(run, one)
    ]
    crawls = [one.gvw_t / true_t - 1 for true_t, one in pairs if one.speed_m_s < FLOWING_M_S]
    pairs = [pair for pair in pairs if pair[1].speed_m_s >= FLOWING_M_S] or pairs
    scores = [1.96 * (one.gvw_t - true_t) / one.gvw_uncertainty_t for true_t, one in pairs]
    factor = np.sqrt((np.sum(np.square(scores)) + UNTRIED_FACTOR**2) / (len(scores) + 1))
    # The runs of a lane fix its scale only as well as their mean is known.
    errors = [one.gvw_t / true_t - 1 for true_t, one in pairs] or [UNTRIED_ERROR]
    fewest = min(max(len(own), 1) for track, own in ratios.items() if not track.is_astride)
    return model.model_copy(
        update={
            "uncertainty_factor": float(factor**TRUST),
            "scale_uncertainty": float(np.hypot(OTHER_VEHICLES_ERROR, _rms(errors) / np.sqrt(fewest))),
            "crawl_uncertainty": _rms([*crawls, model.crawl_uncertainty]),
        }
    )


def _rms(values: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
