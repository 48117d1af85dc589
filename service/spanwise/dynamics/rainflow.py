"""Rainflow counting (ASTM E1049) that carries its residue from one piece of a signal to the next.

It uses the four-point rule: a range closes a cycle when neither neighbouring range is smaller. With the
residue counted as half cycles at the end, this gives the counts of the standard's three-point rule. The
order in which cycles are taken out does not matter, so any chunking gives the same counts, and the many
small cycles of sensor noise can be taken out by whole arrays.
"""

import numpy as np

from spanwise.arrays import Floats

# Below this many reversals a plain loop is quicker than another pass over the array.
_LOOP_BELOW = 64


def close_cycles(residue: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Continue a count with more finite samples. Returns the ranges that closed and the new residue."""
    points = _reversals(np.concatenate([residue, values]))
    closed = []
    while len(points) > _LOOP_BELOW:
        ranges = np.abs(points[1:] - points[:-1])
        # One side is strict, so that two neighbouring ranges never close in the same pass.
        first = np.flatnonzero((ranges[1:-1] < ranges[:-2]) & (ranges[1:-1] <= ranges[2:])) + 1
        if 16 * len(first) < len(points):
            break
        closed.append(ranges[first])
        keep = np.ones(len(points), dtype=bool)
        keep[first] = keep[first + 1] = False
        points = points[keep]
    ranges_left, stack = _close_in_turn(points.tolist())
    return np.concatenate([*closed, ranges_left]), np.array(stack)


def half_cycles(residue: Floats) -> Floats:
    """Ranges of the half cycles that a residue leaves when the signal ends."""
    return np.abs(np.diff(residue))


def _reversals(values: Floats) -> Floats:
    """The first point, the turning points and the last point."""
    moves = np.ones(len(values), dtype=bool)
    moves[1:] = values[1:] != values[:-1]
    values = values[moves]
    rising = values[1:] > values[:-1]
    turns = np.ones(len(values), dtype=bool)
    turns[1:-1] = rising[1:] != rising[:-1]
    return values[turns]


def _close_in_turn(points: list[float]) -> tuple[list[float], list[float]]:
    ranges = []
    stack: list[float] = []
    for point in points:
        while len(stack) >= 3:
            inner = abs(stack[-1] - stack[-2])
            if inner > abs(point - stack[-1]) or inner > abs(stack[-2] - stack[-3]):
                break
            ranges.append(inner)
            del stack[-2:]
        stack.append(point)
    return ranges, stack
