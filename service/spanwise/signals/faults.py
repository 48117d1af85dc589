"""Faults that show in a channel's own samples: holes, spikes, and values that stop moving."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats, Mask
from spanwise.event import Event
from spanwise.results import Fault
from spanwise.signals.filters import fill_gaps, runs
from spanwise.site import Site

# A straight line bridges this much without hiding an axle or the peak of a vibration.
HARMLESS_GAP_S = 0.027
MOST_MENDED_SHARE = 0.15
LONGEST_SPIKE = 3
SHORTEST_FLAT = 5


@dataclass(frozen=True, eq=False)
class Screened:
    """An event with finite values. `guessed_rows` marks long holes in channels that are still in use."""

    event: Event
    sound: Mask
    faults: dict[int, Fault]
    guessed_rows: Mask


def screen(site: Site, event: Event) -> Screened:
    """Mend what is harmless and set aside the channels that are not, among gauges and axle detectors."""
    gauges, columns = site.columns("strain"), site.columns("strain", "axle_detector")
    missing = ~np.isfinite(event.values)
    values = fill_gaps(event.values) if missing.any() else event.values
    faults: dict[int, Fault] = {c: "missing" for c in columns if missing[:, c].any()} if missing.any() else {}
    steps = np.abs(np.diff(np.ascontiguousarray(values.T)[columns]))
    largest_steps = steps.max(axis=1, initial=0.0)
    for place, column in enumerate(columns):
        spikes = _spikes(values[:, column], steps[place], event.noise[column], largest_steps[place])
        if spikes is not None:
            missing[spikes, column], faults[column] = True, "spiking"
    if "spiking" in faults.values():
        values = fill_gaps(np.where(missing, np.nan, values))
    sound = np.ones(len(site.channels), dtype=bool)
    holed = {c: _long_holes(missing[:, c], event.rate_hz) for c in faults}
    holed = {column: rows for column, rows in holed.items() if rows.any()}
    # Where most gauges share a hole, nothing is gained by leaving them out.
    is_shared = 2 * sum(gauge in holed for gauge in gauges) > len(gauges)
    for column in holed:
        sound[column] = not missing[:, column].all() and (is_shared or column not in gauges)
    typical_noise = float(np.median(event.noise[gauges]))
    for place, column in enumerate(columns):
        if sound[column]:
            # A detector may have another unit than the gauges.
            noise = (
                typical_noise
                if column in gauges
                else min(typical_noise, float(event.noise[column]) or np.inf)
            )
            is_flat = (steps[place] <= 0.02 * noise + 2e-5 * largest_steps[place]) & ~missing[1:, column]
            fault = _flat_fault(values, column, gauges, is_flat, noise)
            if fault:
                faults[column] = fault
                # A clipped detector still tells the time.
                sound[column] = fault == "clipped" and column not in gauges
    guessed_rows = np.zeros(len(values), dtype=bool)
    for column, rows in holed.items():
        guessed_rows |= rows & sound[column]
    return Screened(replace(event, values=values), sound, faults, guessed_rows)


def _long_holes(missing: Mask, rate_hz: float) -> Mask:
    if missing.mean() > MOST_MENDED_SHARE:
        return missing
    rows = np.zeros_like(missing)
    for start, stop in runs(missing):
        rows[start:stop] = stop - start > HARMLESS_GAP_S * rate_hz
    return rows


def _spikes(values: Floats, steps: Floats, noise: float, largest_step: float) -> Mask | None:
    """Samples that leave the signal far more abruptly than it moves around them."""
    if largest_step <= 12 * noise or len(values) < 30:
        return None
    # A real pulse is as steep for several samples, and a spike is not.
    steep = np.flatnonzero(steps > 12 * noise)
    before, after = steps[np.maximum(steep - 1, 0)], steps[np.minimum(steep + 1, len(steps) - 1)]
    if not np.any(steps[steep] - np.minimum(before, after) > np.maximum(12 * noise, 0.7 * steps[steep])):
        return None
    away = np.abs(values - ndimage.median_filter(values, 2 * LONGEST_SPIKE + 1, mode="mirror"))
    usual_step = ndimage.median_filter(np.append(steps, steps[-1]), 4 * LONGEST_SPIKE + 1, mode="mirror")
    spikes: Mask = away > np.maximum(10 * noise + 8 * usual_step, 0.02 * np.ptp(values))
    for start, stop in runs(spikes):
        # A wheel passing right over a gauge is nearly as narrow, but takes more than one sample to rise.
        spikes[start:stop] = steps[max(start - 1, 0) : stop].max() > 0.75 * away[start:stop].max()
    return spikes if spikes.any() else None


def _flat_fault(values: Floats, column: int, gauges: list[int], is_flat: Mask, noise: float) -> Fault | None:
    """A channel that holds one value while the gauges show the load changing."""
    if np.count_nonzero(is_flat[2:] & is_flat[1:-1] & is_flat[:-2]) < SHORTEST_FLAT - 3:
        return None
    own = values[:, column]
    if is_flat.mean() > 0.98:
        return "dead" if column in gauges or noise > 0 else None
    stretches = [(start, stop) for start, stop in runs(is_flat) if stop - start >= SHORTEST_FLAT - 1]
    top = float(np.abs(own).max())
    changes = np.abs(np.diff(own))[~is_flat]
    # A coarse converter also repeats values, but only until the signal has moved by a step.
    least_move = max(0.03 * top, 4 * float(changes.min()))
    others = values[:, [gauge for gauge in gauges if gauge != column] or gauges]
    sizes = np.maximum(np.abs(others).max(axis=0), 1e-300)
    for start, stop in sorted(stretches, key=lambda stretch: stretch[0] - stretch[1])[:8]:
        level = abs(own[start])
        is_top = level > 0.98 * top
        if column in gauges:
            moved = top * float(np.median(np.ptp(others[start : stop + 1], axis=0) / sizes))
        else:
            moved = abs(own[start] - own[max(2 * start - stop, 0)]) * (is_top and top > 20 * noise)
        if moved > least_move and (level > 0.05 * top or noise > 1e-5 * top):
            return "clipped" if is_top else "stuck"
    return None
