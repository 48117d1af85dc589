"""The static response to moving axles, and how it changes with each of their parameters.

    y(t) = Σ_vehicles Σ_axles P (L(x) + Σ_k z_k L_k(x) + g p(x)),   x = s(t) − b

P is an axle's load, b its distance behind the first, s the vehicle's travel, L its track's lines, L_k their
variations across the deck, and p the detectors' pulses within L, which are 1 + g times as tall as usual.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.weighing.compiled import compiled
from spanwise.weighing.deck import Deck
from spanwise.weighing.hypothesis import Hypothesis

# Two points this far from the middle of a bin give its mean (Gauss).
GAUSS_POINT = 0.2887
# Slopes are taken over at least twice this, so that they do not jump at the grid's points.
LEAST_HALF_M = 0.03
_NO_COLUMNS, _NO_DESIGN, _NO_EFFECTS = (
    np.zeros(0, np.int64),
    np.zeros((0, 0, 0), np.float32),
    np.zeros((0, 0, 0, 0)),
)


@dataclass(frozen=True, eq=False)
class Packed:
    """Vehicles as plain arrays.

    Each row of `index` holds a vehicle's first parameter, axles, knots, track, direction, and whether it is a
    lorry and slow, and each row of
    `clocks` the start and the length of its motion's pieces.
    """

    parameters: Floats
    index: Ints
    clocks: Floats
    bounds: list[int]

    @classmethod
    def of(cls, vehicles: Sequence[Hypothesis]) -> Self:
        parts, bounds = [vehicle.parameters for vehicle in vehicles], [0]
        for part in parts:
            bounds.append(bounds[-1] + len(part))
        index = [
            (first, v.axles, len(v.motion.knots_m), v.track, v.forward, v.is_lorry, v.motion.is_slow)
            for first, v in zip(bounds, vehicles, strict=False)
        ]
        return cls(
            np.concatenate(parts) if parts else np.zeros(0),
            np.array(index, dtype=np.int64).reshape(-1, 7),
            np.array([(v.motion.start_s, v.motion.piece_s) for v in vehicles], dtype=float).reshape(-1, 2),
            bounds,
        )

    def unpacked(self, vehicles: Sequence[Hypothesis], parameters: Floats) -> list[Hypothesis]:
        """The vehicles with these parameters."""
        return [
            v.with_parameters(parameters[self.bounds[n] : self.bounds[n + 1]]) for n, v in enumerate(vehicles)
        ]


def respond(
    deck: Deck,
    packed: Packed,
    parameters: Floats,
    columns: Ints,
    times_s: Floats,
    widths_s: Floats,
    target: Floats,
) -> Floats:
    """(bins, blends, columns): the derivatives of the bins' means, and last what is left of `target`.

    `columns` says where the derivative by each parameter goes, with -1 for one that is not wanted.
    """
    design = np.zeros((*target.shape, int(columns.max(initial=-1)) + 2), dtype=np.float32)
    design[:, :, -1] = target
    _respond(
        parameters,
        columns,
        packed.index,
        packed.clocks,
        deck.tables,
        deck.pulses,
        deck.axis_m,
        times_s,
        widths_s,
        design,
        _NO_EFFECTS,
    )
    return design


def axle_responses(
    deck: Deck, packed: Packed, parameters: Floats, times_s: Floats, widths_s: Floats, *, raw: bool = False
) -> Floats:
    """(axles, bins, 2, blends or `raw` channels): each axle's own response, and that of its pulses."""
    tables, pulses = (deck.raw_tables, deck.raw_pulses) if raw else (deck.tables, deck.pulses)
    effects = np.zeros((int(packed.index[:, 1].sum()), len(times_s), 2, tables.shape[3]))
    _respond(
        parameters,
        _NO_COLUMNS,
        packed.index,
        packed.clocks,
        tables,
        pulses,
        deck.axis_m,
        times_s,
        widths_s,
        _NO_DESIGN,
        effects,
    )
    return effects


def static_response(
    deck: Deck,
    vehicles: Sequence[Hypothesis],
    times_s: Floats,
    widths_s: Floats | float,
    *,
    raw: bool = False,
) -> Floats:
    """(bins, blends or `raw` channels)."""
    static = np.zeros((len(times_s), (deck.raw_tables if raw else deck.tables).shape[3]))
    widths_s = widths_s + np.zeros(len(times_s))
    for vehicle in vehicles:
        on, packed = (
            slice(*times_s.searchsorted(vehicle.crossing_s(deck.length_m, -deck.start_m)).tolist()),
            Packed.of([vehicle]),
        )
        static[on] += axle_responses(deck, packed, packed.parameters, times_s[on], widths_s[on], raw=raw)[
            :, :, 0
        ].sum(axis=0)
    return static


@compiled
def _put(design: Floats, column: int, amount: float, values: Floats) -> None:
    for c in range(len(values) if column >= 0 else 0):
        design[c, column] += amount * values[c]


@compiled
def _respond(
    parameters: Floats,
    columns: Ints,
    index: Ints,
    clocks: Floats,
    tables: Floats,
    pulses: Floats,
    grid_m: Floats,
    times_s: Floats,
    widths_s: Floats,
    design: Floats,
    effects: Floats,
) -> None:
    _, layers, points, blends = tables.shape
    last, first_axle = design.shape[2] - 1, 0
    lines, unit, slope, peak = np.empty(points * blends), np.empty(blends), np.empty(blends), np.empty(blends)
    for vehicle in range(len(index)):
        first, axles, knots = index[vehicle, 0], index[vehicle, 1], index[vehicle, 2]
        table, pulse = tables[index[vehicle, 3]].ravel(), pulses[index[vehicle, 3]].ravel()
        sign = 1.0 if index[vehicle, 4] else -1.0
        first_knot, first_variation = first + 3 * axles, first + 3 * axles + knots
        for cell in range(points * blends):
            lines[cell] = table[cell]
        for layer in range(1, layers):
            amount, change = parameters[first_variation + layer - 1], table[layer * points * blends :]
            for cell in range(points * blends if amount else 0):
                lines[cell] += amount * change[cell]
        for t in range(len(times_s)):
            at = (times_s[t] - clocks[vehicle, 0]) / clocks[vehicle, 1]
            piece = int(min(max(at, 0.0), knots - 2.5))
            within = min(max(at - piece, 0.0), 1.0)
            early = (1 - within) ** 2 / 2 - min(at - piece, 0.0)
            late = within**2 / 2 + max(at - piece - 1, 0.0)
            knot = first_knot + piece
            back_m, ahead_m = (
                parameters[knot] - parameters[knot + 1],
                parameters[knot + 2] - parameters[knot + 1],
            )
            travel_m = parameters[knot + 1] + early * back_m + late * ahead_m
            speed_m_s = (within * ahead_m - (1 - within) * back_m) / clocks[vehicle, 1]
            half = max(GAUSS_POINT * abs(speed_m_s) * widths_s[t], LEAST_HALF_M) / grid_m[1]
            for axle in range(axles):
                along_m = travel_m - parameters[first + axles + axle]
                row = ((along_m if sign > 0 else grid_m[2] - along_m) - grid_m[0]) / grid_m[1]
                if not half <= row < points - 1 - half:
                    continue
                load_t, gain = parameters[first + axle], parameters[first + 2 * axles + axle]
                low, high, mid = int(row - half) * blends, int(row + half) * blends, int(row + 0.5) * blends
                low_part, high_part = row - half - int(row - half), row + half - int(row + half)
                per_metre = sign * load_t / (2 * half * grid_m[1])
                for c in range(blends):
                    low_pulse = pulse[low + c] + low_part * (pulse[low + blends + c] - pulse[low + c])
                    high_pulse = pulse[high + c] + high_part * (pulse[high + blends + c] - pulse[high + c])
                    before = (
                        lines[low + c]
                        + low_part * (lines[low + blends + c] - lines[low + c])
                        + gain * low_pulse
                    )
                    after = (
                        lines[high + c]
                        + high_part * (lines[high + blends + c] - lines[high + c])
                        + gain * high_pulse
                    )
                    unit[c], slope[c] = (before + after) / 2, (after - before) * per_metre
                    peak[c] = load_t * (low_pulse + high_pulse) / 2
                if len(effects):
                    for c in range(blends):
                        effects[first_axle + axle, t, 0, c], effects[first_axle + axle, t, 1, c] = (
                            load_t * unit[c],
                            peak[c],
                        )
                    continue
                out = design[t]
                _put(out, last, -load_t, unit)
                _put(out, columns[first + axle], 1.0, unit)
                _put(out, columns[first + axles + axle], -1.0, slope)
                _put(out, columns[first + 2 * axles + axle], 1.0, peak)
                _put(out, columns[knot], early, slope)
                _put(out, columns[knot + 1], 1 - early - late, slope)
                _put(out, columns[knot + 2], late, slope)
                for layer in range(1, layers):
                    column, cell = columns[first_variation + layer - 1], layer * points * blends + mid
                    for c in range(blends if column >= 0 else 0):
                        out[c, column] += load_t * table[cell + c]
        first_axle += axles
