"""How well an axle fits the signals at every track, speed and moment, and the best train of such axles."""

import math

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.weighing.compiled import compiled
from spanwise.weighing.proposals.templates import Templates

# Two lorries and their misfits.
MOST_PICKS = 48
# A load that explains less than this share of what the first does is left for the solver's misfit to show.
FAINTEST_PICK = 0.002
# The filter hardly sees a load that is spread evenly, so each tonne must explain this share of what the best
# does.
TOLL = 0.06


def correlate(templates: Templates, filtered: Floats, track: int, forward: bool, speeds: int) -> Floats:
    """(speeds, bins): the signals' overlap with an axle that passes the middle of the deck in that bin.

    A coarser speed has fewer bins, and the rest of its row is zero.
    """
    deck = templates.deck
    lines = deck.tables[track, 0].astype(np.float32)
    middle = (deck.middle_m(True) - deck.start_m) / deck.step_m
    overlap = np.zeros((speeds, len(filtered)), dtype=np.float32)
    signal, first = (filtered * templates.bin_s).astype(np.float32), 0
    for count in np.unique(templates.coarseness[:speeds], return_counts=True)[1].tolist():
        steps = templates.steps_m[first : first + count] / deck.step_m * (1 if forward else -1)
        _slant_sums(lines @ signal.T, middle, steps, overlap[first : first + count])
        signal, first = signal[:-1:2] + signal[1::2], first + count
    return overlap


@compiled
def _slant_sums(products: Floats, middle: float, steps: Floats, sums: Floats) -> None:
    """Sum a (places, bins) table along the straight paths through its row `middle`."""
    places, bins = products.shape
    for speed in range(len(steps)):
        reach = min(int(places / abs(steps[speed])), bins - 1)
        for lag in range(-reach, reach + 1):
            at = middle + lag * steps[speed]
            if 0 <= at < places - 1:
                upper = np.float32(at - int(at))
                lower = np.float32(1) - upper
                first, last = max(lag, 0), min(bins + lag, bins)
                one, two = products[int(at), first:last], products[int(at) + 1, first:last]
                total = sums[speed, first - lag : last - lag]
                for t in range(last - first):
                    total[t] += lower * one[t] + upper * two[t]


@compiled
def strongest(overlap: Floats, coarseness: Ints, selves: Floats, width: int, best: Floats) -> None:
    """For each speed and each stretch of `width` fine bins, the most squares that one axle explains."""
    for speed in range(len(overlap)):
        coarse = coarseness[speed]
        for stretch in range(best.shape[1]):
            top = 0.0
            for t in range(
                stretch * width // coarse, min(((stretch + 1) * width - 1) // coarse + 1, overlap.shape[1])
            ):
                top = max(top, overlap[speed, t])
            best[speed, stretch] = top * top / selves[speed]


def deconvolve(overlap: Floats, among: Floats) -> tuple[Ints, Floats, float]:
    """The bins and loads of the axles that explain most, none below zero, and the squares that they explain.

    `among` is the overlap of two axles at each lag.
    """
    bins, loads_t = np.zeros(MOST_PICKS, dtype=np.int64), np.zeros(MOST_PICKS)
    charged = overlap.astype(float) - TOLL * overlap.max(initial=0.0)
    count = _nonnegative(charged, among, FAINTEST_PICK, bins, loads_t)
    return bins[:count], loads_t[:count], float((2 * overlap - charged)[bins[:count]] @ loads_t[:count])


@compiled
def _nonnegative(overlap: Floats, among: Floats, faintest: float, bins: Ints, loads: Floats) -> int:
    """Lawson and Hanson's active set, for normal equations that depend only on the lag."""
    size, count, least = len(bins), 0, 0.0
    root, trial, left = np.empty((size, size)), np.empty(size), np.empty(len(overlap))
    for _ in range(2 * size):
        for t in range(len(overlap)):
            left[t] = overlap[t]
        for n in range(count):
            for t in range(max(bins[n] - len(among) + 1, 0), min(bins[n] + len(among), len(overlap))):
                left[t] -= loads[n] * among[abs(t - bins[n])]
        pick = 0
        for t in range(len(overlap)):
            pick = t if left[t] > left[pick] else pick
        if count == size or not len(overlap) or left[pick] <= least:
            break
        least = max(least, math.sqrt(faintest) * left[pick])
        bins[count], loads[count], count = pick, 0.0, count + 1
        while count:
            for i in range(count):
                for j in range(i + 1):
                    lag = abs(bins[i] - bins[j])
                    value = among[lag] if lag < len(among) else 0.0
                    for k in range(j):
                        value -= root[i, k] * root[j, k]
                    root[i, j] = value / root[j, j] if j < i else math.sqrt(max(value, 0.0) + 1e-4 * among[0])
                trial[i] = overlap[bins[i]]
                for k in range(i):
                    trial[i] -= root[i, k] * trial[k]
                trial[i] /= root[i, i]
            share, worst = 1.0, -1
            for i in range(count - 1, -1, -1):
                for k in range(i + 1, count):
                    trial[i] -= root[k, i] * trial[k]
                trial[i] /= root[i, i]
                if trial[i] < 0 and loads[i] / (loads[i] - trial[i]) < share:
                    share, worst = loads[i] / (loads[i] - trial[i]), i
            for i in range(count):
                loads[i] += share * (trial[i] - loads[i])
            if worst < 0:
                break
            count -= 1
            bins[worst], loads[worst] = bins[count], loads[count]
    return count
