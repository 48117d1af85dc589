"""Band-limited interpolation between a sensor's samples."""

from functools import lru_cache

import numpy as np

from spanwise_edge.samples import Values

_LOBES = 8
_PHASES = 1024
_KAISER_BETA = 7.0


def reach(step: float) -> int:
    """How many samples on each side of a position go into its value."""
    return int(np.ceil(_LOBES * max(1.0, step)))


def resample(values: Values, positions: Values, step: float) -> Values:
    """The columns of `values` at fractional row `positions`, which are nominally `step` rows apart.

    A step above 1 also removes what the lower rate cannot hold. A result is NaN exactly where the
    nearest sample is, so a gap keeps its length; positions need `reach(step)` rows on both sides.
    """
    whole = np.floor(positions).astype(int)
    weights = _kernel(max(1.0, step))[np.rint((positions - whole) * _PHASES).astype(int)]
    rows = whole[:, None] + np.arange(1 - reach(step), 1 + reach(step))
    result = np.column_stack([np.einsum("ij,ij->i", _bridged(column)[rows], weights) for column in values.T])
    result[np.isnan(values[np.rint(positions).astype(int)])] = np.nan
    return result


def _bridged(column: Values) -> Values:
    known = np.flatnonzero(~np.isnan(column))
    if len(known) in (0, len(column)):
        return column
    return np.asarray(np.interp(np.arange(len(column)), known, column[known]))


@lru_cache(maxsize=16)
def _kernel(stretch: float) -> Values:
    """A Kaiser-windowed sinc for each fraction of a row, scaled so that a constant stays the same."""
    half = reach(stretch)
    distance = np.arange(1 - half, 1 + half) - np.linspace(0, 1, _PHASES + 1)[:, None]
    weights = np.sinc(distance / stretch) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / half) ** 2))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
