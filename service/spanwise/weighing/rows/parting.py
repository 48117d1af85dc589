"""Divides the axles on each track into vehicles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing.detectors.grouping import split_vehicles
from spanwise.weighing.detectors.pairing import Passage
from spanwise.weighing.rows.candidate import Candidate
from spanwise.weighing.rows.motion import Motion, rising
from spanwise.weighing.rows.problem import Problem
from spanwise.weighing.rows.window import extended

STATIONS_APART_M = 1.0


@dataclass(frozen=True, eq=False)
class Part:
    """The axles of one vehicle: for each, the train that it came from and its number there."""

    axles: tuple[tuple[int, int], ...]
    doubtful: bool


def parts(problem: Problem, trains: Sequence[Candidate]) -> list[Part]:
    """Divide the axles as if a pair of detectors at mid-bridge had seen them pass."""
    found = []
    for way in sorted({(train.track, train.forward) for train in trains}):
        owners = {
            passage: (index, axle)
            for index, train in enumerate(trains)
            if (train.track, train.forward) == way
            for axle, passage in enumerate(_passages(problem, train))
        }
        in_order = sorted(owners, key=lambda passage: passage.first_s)
        for passages, doubtful in split_vehicles(in_order, STATIONS_APART_M):
            found.append(Part(tuple(owners[passage] for passage in passages), doubtful))
    return found


def joined(problem: Problem, trains: Sequence[Candidate], part: Part) -> Candidate:
    """One vehicle of these axles, moving about as the train of the heaviest does."""
    times_s, middle_m = problem.window.times_s, problem.tracks.length_m / 2
    loads_t = np.array([trains[train].loads_t[axle] for train, axle in part.axles])
    main = trains[part.axles[int(np.argmax(loads_t))][0]]
    passing_s = np.array([passing(problem, trains[train])[axle] for train, axle in part.axles])
    vehicle = main.with_axles(extended(passing_s, times_s, rising(main.motion.travel_m)) - middle_m, loads_t)
    way_m = problem.tracks.length_m + vehicle.behind_m[-1]
    return replace(vehicle, motion=Motion.through(times_s, vehicle.motion.travel_m, way_m))


def passing(problem: Problem, train: Candidate) -> Floats:
    """When each axle passes the middle of the bridge."""
    return train.motion.when(train.behind_m + problem.tracks.length_m / 2, problem.window.times_s)


def _passages(problem: Problem, train: Candidate) -> list[Passage]:
    """Timed at the train's mean speed, so that a halt between two axles does not look like a gap."""
    ends_m = np.array([0.0, train.behind_m[-1] + STATIONS_APART_M])
    first_s, last_s = train.motion.when(ends_m + problem.tracks.length_m / 2, problem.window.times_s)
    seconds_per_m = float((last_s - first_s) / ends_m[1])
    times_s = first_s + seconds_per_m * train.behind_m
    return [
        Passage(time_s, time_s + seconds_per_m * STATIONS_APART_M, load_t)
        for time_s, load_t in zip(times_s.tolist(), train.loads_t.tolist(), strict=True)
    ]
