"""Generalised least squares in linear time, for errors that are a sum of damped vibrations.

A Kalman filter predicts each bin's errors from the bins before it. What it fails to predict, divided by its
deviation, is white. Passing both sides of the equations through it therefore multiplies them by C^(-1/2),
and the covariance C is never formed.

The state holds a smooth error for each blend, then the vibrations' velocities, then their displacements.
"""

import math
from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.weighing.compiled import compiled

# Short sums lose little to single precision, and suit the library's fastest kernels.
SUMMED_ROWS = 256
# Real errors have longer tails than Gauss's, so beyond this mean square a bin's cost grows only as its
# logarithm.
OUTLIER_SQUARES = 9.0


@dataclass(frozen=True, eq=False)
class Process:
    """Errors over bins of time.

    Attributes
    ----------
    shapes
        (bins, blends, vibrations): what one unit of each vibration adds to the blends.
    turns
        (bins, vibrations, 4): the matrix [[a, -b], [b, c]] that brings each vibration on from the bin before,
        as a, b and c, and the variance at which what is then added would keep it.
    carried, pushes
        The share of the smooth error that comes on from the bin before, and how much of `drift` is added.
    rough
        (bins, blends, blends): the covariance of what is independent from bin to bin.
    """

    shapes: Floats
    turns: Floats
    carried: Floats
    pushes: Floats
    drift: Floats
    rough: Floats


class Whitener:
    """The filter of one process. `log_determinant` is that of its covariance."""

    def __init__(self, process: Process) -> None:
        bins, blends, vibrations = process.shapes.shape
        gains, roots = np.empty((bins, blends, blends + 2 * vibrations)), np.zeros((bins, blends, blends))
        self.log_determinant = _filter(
            process.shapes,
            process.turns,
            process.carried,
            process.pushes,
            process.drift,
            process.rough,
            gains,
            roots,
        )
        # Single precision is plenty for what follows, and twice as fast.
        self._parts = [
            part.astype(np.float32) for part in (process.shapes, process.turns, process.carried, gains, roots)
        ]

    def add_equations(self, design: Floats, places: Ints, weight: float, normal: Floats) -> Floats:
        """Add designᵀ C⁻¹ design times `weight` to the rows and columns `places` of `normal`.

        `design` is (bins, blends, columns) in single precision. Returns the mean square of each bin's last
        column, once whitened.
        """
        shapes, turns, carried, gains, roots = self._parts
        squares = np.zeros(len(design))
        _whiten(shapes, turns, carried, gains, roots, design, places, weight, normal, squares)
        return squares


@compiled
def _advance(rows: Floats, turns: Floats, carried: float) -> None:
    """Bring states, which are the rows, on by one bin."""
    vibrations, width = len(turns), rows.shape[1]
    blends = len(rows) - 2 * vibrations
    flat = rows.ravel()
    for i in range(blends * width):
        flat[i] *= carried
    for i in range(vibrations):
        velocity, displacement = rows[blends + i], rows[blends + vibrations + i]
        a, b, c = turns[i, 0], turns[i, 1], turns[i, 2]
        for k in range(width):
            one, two = velocity[k], displacement[k]
            velocity[k], displacement[k] = a * one - b * two, b * one + c * two


@compiled
def _observe(shapes: Floats, rows: Floats, seen: Floats) -> None:
    """What states, which are the rows, add to the blends."""
    blends, vibrations = shapes.shape
    np.dot(shapes, rows[blends : blends + vibrations], seen)
    flat, smooth = seen.ravel(), rows.ravel()
    for i in range(len(flat)):
        flat[i] += smooth[i]


@compiled
def _filter(
    shapes: Floats,
    turns: Floats,
    carried: Floats,
    pushes: Floats,
    drift: Floats,
    rough: Floats,
    gains: Floats,
    roots: Floats,
) -> float:
    bins, blends, states = gains.shape
    vibrations, log_determinant = turns.shape[1], 0.0
    spread, other = np.zeros((states, states)), np.zeros((states, states))
    across, surprise = np.empty((blends, states)), np.empty((blends, blends))
    turned, flat, flat_other = np.empty((blends + vibrations, blends)), spread.ravel(), other.ravel()
    for t in range(bins):
        # `other` holds what the last bin taught.
        for i in range(len(flat)):
            flat_other[i] = flat[i] - flat_other[i]
        _advance(other, turns[t], carried[t])
        for i in range(states):
            for j in range(states):
                spread[i, j] = other[j, i]
        _advance(spread, turns[t], carried[t])
        for i in range(blends):
            for j in range(blends):
                spread[i, j] += pushes[t] * drift[i, j]
        for n in range(vibrations):
            i, j = blends + n, blends + vibrations + n
            a, b, c, variance = turns[t, n, 0], turns[t, n, 1], turns[t, n, 2], turns[t, n, 3]
            spread[i, i] += variance * (1 - a * a - b * b)
            spread[j, j] += variance * (1 - b * b - c * c)
            spread[i, j] += variance * b * (c - a)
            spread[j, i] = spread[i, j]
        _observe(shapes[t], spread, across)
        for i in range(blends + vibrations):
            for j in range(blends):
                turned[i, j] = across[j, i]
        _observe(shapes[t], turned, surprise)
        # Cholesky's factor takes the place of `surprise`, and its inverse goes to `root`.
        root, product = roots[t], 1.0
        for i in range(blends):
            for j in range(i + 1):
                value = surprise[i, j] + rough[t, i, j]
                for k in range(j):
                    value -= surprise[i, k] * surprise[j, k]
                if j < i:
                    surprise[i, j] = value * root[j, j]
                else:
                    root[i, i] = 1 / math.sqrt(max(value, 1e-9 * rough[t, i, i]))
            product *= root[i, i]
            for j in range(i):
                value = 0.0
                for k in range(j, i):
                    value -= surprise[i, k] * root[k, j]
                root[i, j] = value * root[i, i]
        log_determinant -= 2 * math.log(product)
        np.dot(root, across, gains[t])
        np.dot(gains[t].T, gains[t], other)
    return log_determinant


@compiled
def _whiten(
    shapes: Floats,
    turns: Floats,
    carried: Floats,
    gains: Floats,
    roots: Floats,
    columns: Floats,
    places: Ints,
    weight: float,
    normal: Floats,
    squares: Floats,
) -> None:
    bins, blends, states = gains.shape
    width = columns.shape[2]
    state, change, left = (
        np.zeros((states, width), np.float32),
        np.empty((states, width), np.float32),
        np.empty((blends, width), np.float32),
    )
    flat_state, flat_change, flat_left = state.ravel(), change.ravel(), left.ravel()
    for t in range(bins):
        _advance(state, turns[t], carried[t])
        _observe(shapes[t], state, left)
        given = columns[t].ravel()
        for i in range(len(given)):
            # The last term keeps the states clear of subnormal numbers, which are very slow.
            flat_left[i] = given[i] - flat_left[i] + np.float32(1e-12)
        np.dot(roots[t], left, columns[t])
        np.dot(gains[t].T, columns[t], change)
        for i in range(len(flat_state)):
            flat_state[i] += flat_change[i]
        for i in range(blends):
            squares[t] += columns[t, i, width - 1] ** 2 / blends
        if squares[t] > OUTLIER_SQUARES:
            shrunk = np.float32(math.sqrt(OUTLIER_SQUARES / squares[t]))
            for i in range(len(given)):
                given[i] *= shrunk
            normal[-1, -1] += weight * blends * OUTLIER_SQUARES * math.log(squares[t] / OUTLIER_SQUARES)
    white, products = columns.reshape(bins * blends, width), np.empty((width, width), np.float32)
    for first in range(0, len(white), SUMMED_ROWS):
        part = white[first : first + SUMMED_ROWS]
        np.dot(part.T, part, products)
        for i in range(width):
            for j in range(width):
                normal[places[i], places[j]] += weight * products[i, j]
