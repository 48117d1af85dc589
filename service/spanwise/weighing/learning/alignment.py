"""Refines the motions and loads of a track's passages together with the lines that they give."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline

from spanwise.arrays import Floats
from spanwise.site import Site
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.layout import detector_stations, gauge_rows
from spanwise.weighing.learning.lines import TrackFit, measure_lines, whitening
from spanwise.weighing.learning.passage import Passage
from spanwise.weighing.motion import Motion

# Misfits are smooth, so a crossing holds only about this many independent ones.
INDEPENDENT_MISFITS = 60
# The first guess holds what the runs leave open: where the lines lie, and in part their length.
GUESS_PLACE_SD_M, GUESS_PACE_SD = 0.5, 0.05
STRETCHES = np.linspace(0.88, 1.12, 13)
ROUNDS = 12
SETTLED_M = 0.005
LONGEST_STEP_M = 0.5
MOST_OFFSET_M = 2.0
# How far loads that come from pulses, or from rough lines, may be off.
LOAD_ROUNDS, OWN_LOAD_SD, COMMON_LOAD_SD = 4, 0.05, 0.3


def align(passages: Sequence[Passage], blending: Floats, *, rescale: bool = False) -> list[Passage]:
    """The passages with better motions, judged in the channels that `blending` makes.

    Lines and motions can stand in for one another, so fitting them in turn hardly moves. The lines are
    eliminated from each Gauss-Newton step instead (variable projection).
    """
    blended = [replace(p, values=p.values @ blending) for p in passages]
    blended = _rescaled(blended) if rescale else blended
    holding = linalg.block_diag(*(_holding(p.motion) for p in blended))
    bends = [np.diff(np.eye(len(p.motion.knots_m)), 2, axis=0) / p.motion.piece_s**2 for p in blended]
    # A driver who calibrates holds the speed, but a crawl can be anything from steady to jerky.
    steady_m_s2 = facts.ACCELERATIONS_M_S2[0][1]
    sds_m_s2 = [facts.QUEUE_ACCELERATION_M_S2 if len(bend) > 2 else steady_m_s2 for bend in bends]
    first_m = np.concatenate([p.motion.knots_m for p in blended])
    cuts = np.cumsum([len(p.motion.knots_m) for p in blended])[:-1]
    for _ in range(ROUNDS):
        curvature, slope = _equations(blended, _by_motion)
        smoothing = linalg.block_diag(*(b.T @ b / sd**2 for b, sd in zip(bends, sds_m_s2, strict=True)))
        now_m, inverse = (
            np.concatenate([p.motion.knots_m for p in blended]),
            np.linalg.inv(curvature + holding + smoothing),
        )
        step_m = inverse @ (slope - holding @ (now_m - first_m) - smoothing @ now_m)
        # Each crawl's own jerkiness: its accelerations' squares over the number that the signals set
        # (MacKay).
        shares = np.split(np.sum(inverse * smoothing, axis=1), cuts)
        for n, (bend, knots_m) in enumerate(zip(bends, np.split(now_m + step_m, cuts), strict=True)):
            if len(bend) > 2:
                sds_m_s2[n] = max(
                    np.sqrt(np.sum((bend @ knots_m) ** 2) / max(len(bend) - shares[n].sum(), 0.1)), 1e-3
                )
        changes_m = np.split(step_m, cuts)
        blended = [
            p.moved(c / max(1.0, np.abs(c).max() / LONGEST_STEP_M))
            for p, c in zip(blended, changes_m, strict=True)
        ]
        if np.abs(step_m).max() < SETTLED_M:
            break
    return [replace(p, motion=b.motion) for p, b in zip(passages, blended, strict=True)]


def realign(passages: Sequence[Passage]) -> list[Passage]:
    """Align again, no longer misled by wander or by the patterns of misfit that are usual."""
    fit = TrackFit.of(passages, wanders=True)
    layers = fit.layers()
    wander = np.tensordot(fit.amounts[:, 1:], layers[1:], 1) + np.multiply.outer(
        fit.crawling, fit.crawl[:, None] * layers[0]
    )
    centred = [replace(p, values=p.values - p.loading @ own) for p, own in zip(passages, wander, strict=True)]
    aligned = align(centred, whitening(centred), rescale=True)
    return [replace(p, motion=own.motion) for p, own in zip(passages, aligned, strict=True)]


def reweighed(passages: Sequence[Passage], gauges: int) -> list[Passage]:
    """The passages with the axle groups' loads on which the summed gauges agree best.

    Pulses are not in proportion to the loads, least of all a steer axle's. Lines that are learnt with such an
    error keep it, unless the loads are refined together with them.
    """
    summing = np.sign(np.sum([p.values[:, :gauges].sum(axis=0) for p in passages], axis=0))[:, None]
    summed = [replace(p, values=p.values[:, :gauges] @ summing) for p in passages]
    groups = [_groups(p) for p in passages]
    # Each vehicle may be off as a whole, and each group by itself. Groups of a kind may all be off alike.
    owners = np.repeat(np.arange(len(groups)), [len(own) for own in groups])
    kinds = np.concatenate([np.append(0, own.sum(axis=1)[1:]) for own in groups])
    spread = OWN_LOAD_SD**2 * np.eye(len(kinds)) + COMMON_LOAD_SD**2 * (owners[:, None] == owners)
    spread += COMMON_LOAD_SD**2 * (kinds[:, None] == kinds)
    # The scale of all loads together is open, and is held where it is.
    holding, logs, first_t = (
        np.linalg.inv(spread) + 1 / OWN_LOAD_SD**2,
        np.zeros(len(kinds)),
        [p.loads_t for p in summed],
    )
    for _ in range(LOAD_ROUNDS):
        curvature, slope = _equations(summed, _by_group)
        logs += np.linalg.solve(curvature + holding, slope - holding @ logs).clip(-0.4, 0.4)
        summed = [
            replace(p, loads_t=first_t[n] * np.exp(logs[owners == n] @ groups[n]))
            for n, p in enumerate(summed)
        ]
    return [replace(p, loads_t=own.loads_t) for p, own in zip(passages, summed, strict=True)]


def anchored(site: Site, passages: Sequence[Passage], lane: int | None) -> list[Passage]:
    """Shift the motions so that the lines peak over their sensors. Nothing else says where they lie."""
    lines, x_m = np.abs(measure_lines(passages)), passages[0].knots.x_m
    supports_m, offsets_m = np.cumsum([0.0, *site.spans_m]), []
    for station in (lane is not None and detector_stations(site, lane)) or gauge_rows(site):
        own = lines[:, station.channels] * (np.abs(x_m - station.x_m) < MOST_OFFSET_M)[:, None]
        # Over a support a line has no peak.
        if np.abs(supports_m - station.x_m).min() > 0.15 * site.span_at_m(station.x_m) and own.any():
            offsets_m.append(float(x_m[own.max(axis=1).argmax()]) - station.x_m)
    offset_m = float(np.median(offsets_m or 0.0))
    return [p.moved(np.array(-offset_m if p.forward else offset_m)) for p in passages]


def _left_over(passages: Sequence[Passage]) -> float:
    """The squares that the best lines leave."""
    lines = measure_lines(passages)
    return max(sum(float(np.sum(p.target**2) - np.sum(lines * p.right)) for p in passages), 1e-300)


def _rescaled(passages: Sequence[Passage]) -> list[Passage]:
    """Correct an error that the runs' speeds share, which only the known axle spacings can show.

    At the wrong speeds the lines grow ripples that make up for it, and small steps stay caught in them. The
    spacings are stretched for the search, not the lines, so that smoothing favours no speed.
    """
    misfits = np.log([_left_over([replace(p, behind_m=s * p.behind_m) for p in passages]) for s in STRETCHES])
    costs = INDEPENDENT_MISFITS * len(passages) * misfits + ((STRETCHES - 1) / GUESS_PACE_SD) ** 2
    fine = np.linspace(STRETCHES[0], STRETCHES[-1], 241)
    scale = 1 / fine[np.argmin(CubicSpline(STRETCHES, costs)(fine))]
    knots = passages[0].knots
    return [
        p.moved(
            (scale - 1)
            * (p.motion.knots_m - (knots.sensors_m if p.forward else knots.length_m - knots.sensors_m))
        )
        for p in passages
    ]


def _holding(motion: Motion) -> Floats:
    """Normal equations that hold a motion's place and pace."""
    each, way_m = np.eye(len(motion.knots_m)), float(np.ptp(motion.knots_m))
    held = np.array([each.mean(axis=0) / GUESS_PLACE_SD_M, (each[-1] - each[0]) / (GUESS_PACE_SD * way_m)])
    return np.asarray(held.T @ held)


def _by_motion(passage: Passage, lines: Floats) -> Floats:
    per_metre = (
        (1 if passage.forward else -1) * passage.loading @ np.gradient(lines, passage.knots.x_m, axis=0)
    )
    return np.asarray(passage.motion.basis(passage.times_s).T[:, :, None] * per_metre)


def _by_group(passage: Passage, lines: Floats) -> Floats:
    return np.array(
        [replace(passage, loads_t=passage.loads_t * own).loading @ lines for own in _groups(passage)]
    )


def _groups(passage: Passage) -> Floats:
    """(groups, axles): one where an axle is in a group."""
    group = np.cumsum(np.diff(passage.behind_m, prepend=0.0) > facts.GROUP_GAP_M)
    return np.asarray(np.arange(group[-1] + 1)[:, None] == group, dtype=float)


def _equations(
    passages: Sequence[Passage], derivatives: Callable[[Passage, Floats], Floats]
) -> tuple[Floats, Floats]:
    """Normal equations for a step in some unknowns of every passage, with the lines following at their best.

    `derivatives` gives (unknowns, bins, channels) for a passage and lines.
    """
    knots, lines = passages[0].knots, measure_lines(passages)
    blocks, rights, couplings, squares = [], [], [], 0.0
    for p in passages:
        misfit, changes = p.target - p.design @ lines, p.weighting @ derivatives(p, lines)
        flat = changes.reshape(len(changes), -1)
        blocks.append(flat @ flat.T)
        rights.append(flat @ misfit.ravel())
        couplings.append(p.design.T @ changes)
        squares += float(np.sum(misfit**2) + 1e-5 * np.sum(p.target**2))
    normal = np.sum([p.normal for p in passages], axis=0)
    inverse_root = np.linalg.inv(np.linalg.cholesky(normal + knots.penalty(normal)))
    absorbed = inverse_root @ np.concatenate(couplings)
    absorbed = absorbed.reshape(len(absorbed), -1)
    precision = INDEPENDENT_MISFITS * len(passages) / squares
    return precision * (linalg.block_diag(*blocks) - absorbed @ absorbed.T), precision * np.concatenate(
        rights
    )
