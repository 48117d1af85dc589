"""Finding the crossing in a run's recording, and each gauge's zero around it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats

_END_S = 0.5
_ZERO_S = 2.0
_LOADED_SHARE = 0.05
_ABOVE_NOISE = 8.0
_RIVAL_SHARE = 0.3
_AT_REST_SHARE = 0.005
_AT_REST_NOISE = 3.0
_STEP_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Crossing:
    """`values` is the whole record without its zero; `rows` is the crossing and `empty` a quiet time."""

    values: Floats
    rows: slice
    empty: slice
    notes: tuple[str, ...]


def noise_level(values: Floats) -> Floats:
    """Each channel's noise: the scatter of its quietest stretches, and never quite zero."""
    length = min(32, len(values))
    stretches = values[: len(values) // length * length].reshape(-1, length, values.shape[1])
    floor = np.maximum(1e-4 * np.ptp(values, axis=0), np.finfo(float).tiny ** 0.25)
    noise: Floats = np.maximum(np.percentile(stretches.std(axis=1), 20, axis=0), floor)
    return noise


def find_crossing(values: Floats, rate_hz: float, span_s: float, bridge_s: float) -> Crossing:
    """Locate the strongest crossing in finite gauge signals of shape (rows, gauges).

    `span_s` and `bridge_s` are the times to travel the longest span and the whole bridge.
    """
    count, noise = len(values), noise_level(values)
    ends, notes = _resting_ends(values / noise, max(round(_END_S * rate_hz), 4))
    zeroed = _without_zero(values, ends)
    load = _load(zeroed, round(span_s * rate_hz / 4), noise)
    if load.max() < _ABOVE_NOISE:
        return Crossing(zeroed, slice(0, count), ends[0], ("no crossing stands out from the noise",))
    first, last, rival = _strongest_stretch(load, round(span_s * rate_hz))
    if rival:
        notes.append("it holds more than one crossing, and the strongest was taken")
    # Ringing shows only in the samples, and a vehicle about to enter only in the smoothed load.
    sampled = _load(zeroed, 1, noise)
    if np.minimum(sampled, load)[[0, -1]].max() > _STEP_SHARE * load.max():
        notes.append("it starts or ends with the bridge loaded, so the peak may be missing")
    margin = round(max(span_s / 8, 0.25) * rate_hz)
    rows = slice(max(first - margin, 0), min(last + margin, count))
    # The far spans of a continuous bridge load a gauge too little to show, so the zero is read well away.
    reach = round((bridge_s + _ZERO_S) * rate_hz)
    quiet = [
        _quiet(load, range(max(rows.start - reach, 0), max(rows.start, end.stop)), rate_hz)
        if end.start == 0
        else _quiet(load, range(min(rows.stop, end.start), min(rows.stop + reach, count))[::-1], rate_hz)
        for end in ends
    ]
    return Crossing(_without_zero(values, quiet), rows, quiet[0], tuple(notes))


def _resting_ends(scaled: Floats, length: int) -> tuple[list[slice], list[str]]:
    """The ends of a record that can give its zero. A logger is often started late or stopped early."""
    both = [slice(0, length), slice(len(scaled) - length, len(scaled))]
    size = np.linalg.norm(np.ptp(scaled, axis=0))
    unrest = [np.linalg.norm(scaled[end].std(axis=0)) for end in both]
    limit = max(_AT_REST_SHARE * size, _AT_REST_NOISE * np.sqrt(scaled.shape[1]))
    ends = [end for end, own in zip(both, unrest, strict=True) if own <= limit]
    if not ends:
        return [both[int(np.argmin(unrest))]], ["the bridge is at rest at neither end, so the zero is unsure"]
    step = np.linalg.norm(np.median(scaled[ends[-1]], axis=0) - np.median(scaled[ends[0]], axis=0))
    if step > _STEP_SHARE * size:
        return ends, ["the gauges end far from where they began, so the zero is unsure"]
    return ends, []


def _load(zeroed: Floats, smoothing: int, noise: Floats) -> Floats:
    """How loaded the bridge is at each row, in units of the noise."""
    smooth = ndimage.uniform_filter1d(zeroed / noise, max(smoothing, 1), axis=0)
    load: Floats = np.linalg.norm(smooth, axis=1) / np.sqrt(max(zeroed.shape[1], 1))
    return load


def _strongest_stretch(load: Floats, lull: int) -> tuple[int, int, bool]:
    """First and last row of the loaded stretch with the highest load, and whether another rivals it."""
    loaded = np.flatnonzero(load > _LOADED_SHARE * load.max())
    stretches = np.split(loaded, np.flatnonzero(np.diff(loaded) > lull) + 1)
    *others, strongest = sorted(stretches, key=lambda rows: load[rows].max())
    rival = any(load[rows].max() > _RIVAL_SHARE * load.max() for rows in others)
    return int(strongest[0]), int(strongest[-1]) + 1, rival


def _quiet(load: Floats, inwards: range, rate_hz: float) -> slice:
    """The outermost rows of a range, or the innermost if another vehicle is on the bridge then."""
    count = round(_ZERO_S * rate_hz)
    outer, inner = (slice(min(rows), max(rows) + 1) for rows in (inwards[:count], inwards[-count:]))
    return outer if load[outer].max() <= _LOADED_SHARE * load.max() else inner


def _without_zero(values: Floats, quiet: list[slice]) -> Floats:
    """Subtract the straight line through the medians of one or two quiet stretches."""
    first, last = (np.median(values[rows], axis=0) for rows in (quiet[0], quiet[-1]))
    first_row, last_row = ((rows.start + rows.stop - 1) / 2 for rows in (quiet[0], quiet[-1]))
    along = (np.arange(len(values)) - first_row) / max(last_row - first_row, 1)
    zeroed: Floats = values - first - np.outer(along, last - first)
    return zeroed
