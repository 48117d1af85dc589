"""The covariance of all that is not static load. For the blends at times t and u, with τ = |t − u|, it is

    Σ_groups b² y_g(t) y_g(u)ᵀ ρ(τ; 2.2 Hz, 0.3)        bounce: y_g is the static response to an axle group
  + Σ_axles  h² y_a(t) y_a(u)ᵀ ρ(τ; 11 Hz, 0.25)        hop
  + Σ_modes  l² φ φᵀ ρ(τ; f, ζ)                         ringing: l is the load that is felt on the deck
  + l² D exp(−travel between t and u / 2 m)             the lines' smooth error
  + (l² S + Σ_axles e² p_a p_aᵀ + noise) δ(t, u)        their rough error, that of the pulses p_a, and noise

with ρ(τ; f, ζ) = exp(−ζωτ) (cos ω′τ − ζω/ω′ sin ω′τ), ω = 2π f and ω′ = ω √(1 − ζ²). That is how a damped
oscillator's velocity is correlated, and like a force of inertia it has no lasting part. Calibration measures
b, h, φ, f, D, S and e. Vibrations grow with the root of the speed, as they do on an ISO 8608 road, and
averaging over a bin weakens them.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.compiled import compiled
from spanwise.weighing.deck import BIN_M
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.kalman import Process, Whitener
from spanwise.weighing.window import Window

REFERENCE_M_S = 20.0
# Wheels leave their path, and a line its shape, over about the width of a slab's panel.
DRIFT_REACH_M = 2.0
# The deck may still ring from a lorry that left before the window.
EARLIER_LOAD_T = 30.0
# Zeros are taken from a moment's level, so the lines' smooth error never falls below that of a light load.
LEAST_LEVEL_T = 1.0
# The noise is measured at the highest frequencies, which leaves out mains hum.
HUM_FACTOR = 1.5
# A zero that was taken under a standing vehicle is wrong for about as long as a queue stands.
ZERO_ERROR_S, DRIFTED_SHARE = 600.0, 0.2


def whitener(window: Window, vehicles: Sequence[Hypothesis], effects: Floats) -> Whitener:
    """`effects` are the axles' own responses, as `axle_responses` gives them."""
    deck, signals = window.signals.deck, window.signals
    errors = deck.errors
    # Each row is a frequency, a rate of decay and a first variance.
    steady = [
        (mode.frequency_hz, 2 * math.pi * mode.frequency_hz * mode.damping_ratio, EARLIER_LOAD_T**2)
        for mode in errors.ringing
    ]
    patterns = deck.ringing
    if signals.zero_error_t:
        # It has the pattern of a load in a lane, or each channel has drifted by itself.
        lanes = [
            lines.mean(axis=0) * 2
            for lines, t in zip(deck.tables[:, 0], deck.tracks, strict=True)
            if not t.is_astride
        ]
        drifts = DRIFTED_SHARE * deck.blending[deck.sound] / np.sqrt(deck.level_weights.sum())
        patterns = np.vstack([patterns, lanes, drifts[: deck.tables.shape[3]]])
        steady += [(0.0, 1 / ZERO_ERROR_S, signals.zero_error_t**2)] * (len(patterns) - len(steady))
    bands, riders = _riders(window, vehicles, len(steady))
    bins, blends = window.values.shape
    vibrations = np.array(steady + bands, dtype=float).reshape(-1, 3)
    shapes, turns = np.zeros((bins, blends, len(vibrations))), np.empty((bins, len(vibrations), 4))
    carried = np.exp(window.travel_m / -DRIFT_REACH_M)
    pushes = (1 - carried**2) * (window.level_t**2 + LEAST_LEVEL_T**2)
    pushes[0] = window.level_t[0] ** 2 + LEAST_LEVEL_T**2
    rough = (window.level_t**2 * np.minimum(BIN_M / window.travel_m, 1.0))[:, None, None] * deck.scatter
    rough += (HUM_FACTOR / signals.rate_hz / window.widths_s)[:, None, None] * signals.noise_covariance
    drive = window.level_t**2 * np.minimum(window.travel_m / window.widths_s / REFERENCE_M_S, 2.0)
    rows = np.array(riders, dtype=float).reshape(-1, 3)
    _fill(
        window.times_s,
        window.widths_s,
        drive,
        vibrations,
        patterns,
        rows,
        effects,
        errors.pulse_shape,
        shapes,
        turns,
        rough,
    )
    return Whitener(Process(shapes, turns, carried, pushes, deck.drift, rough))


def _riders(
    window: Window, vehicles: Sequence[Hypothesis], first: int
) -> tuple[list[tuple[float, float, float]], list[tuple[int, int, float]]]:
    """The vehicles' vibrations, and rows of an axle, a vibration that it follows, and by how much.

    Axles that are never on the deck together share a vibration, which keeps the filter small.
    """
    deck = window.signals.deck
    wanted = []
    for vehicle, axle in zip(vehicles, accumulate((v.axles for v in vehicles), initial=0), strict=False):
        # A car's bounce is within the lines' errors.
        if not vehicle.is_lorry:
            continue
        size = facts.liveliness(vehicle.gvw_t / vehicle.axles) * math.sqrt(
            vehicle.speed_m_s(deck.length_m) / REFERENCE_M_S
        )
        behind_m = vehicle.behind_m.tolist()
        cuts = [n for n in range(1, vehicle.axles) if behind_m[n] - behind_m[n - 1] > facts.GROUP_GAP_M]
        parts = [(facts.BOUNCE, deck.errors.bounce, *group) for group in pairwise([0, *cuts, vehicle.axles])]
        if deck.errors.hop:
            parts += [(facts.HOP, deck.errors.hop, n, n + 1) for n in range(vehicle.axles)]
        for band, share, start, stop in parts:
            span_s = vehicle.motion.when(behind_m[start], deck.length_m + behind_m[stop - 1])
            wanted.append((span_s, band, share * size, range(axle + start, axle + stop)))
    bands: list[tuple[float, float]] = []
    busy_until_s: list[float] = []
    riders = []
    window_s = window.span_s
    for (start_s, stop_s), band, size, axles in sorted(wanted, key=lambda want: want[0]):
        if stop_s < window_s[0] or start_s > window_s[1]:
            continue
        slot = next(
            (n for n, used in enumerate(bands) if used == band and busy_until_s[n] < start_s), len(bands)
        )
        bands[slot : slot + 1], busy_until_s[slot : slot + 1] = [band], [stop_s]
        riders += [(axle, first + slot, size) for axle in axles]
    return [(hz, 2 * math.pi * hz * damping, 1.0) for hz, damping in bands], riders


@compiled
def _fill(
    times_s: Floats,
    widths_s: Floats,
    drive: Floats,
    vibrations: Floats,
    patterns: Floats,
    riders: Floats,
    effects: Floats,
    pulse_shape: float,
    shapes: Floats,
    turns: Floats,
    rough: Floats,
) -> None:
    bins, blends, count = shapes.shape
    left = np.empty(count)
    for t in range(bins):
        step_s = times_s[t] - times_s[t - 1] if t else 0.0
        for n in range(count):
            turn, decay = 2 * math.pi * vibrations[n, 0], vibrations[n, 1]
            kept = math.exp(-decay * step_s) if t else 0.0
            if turn > decay:
                damped = math.sqrt(turn**2 - decay**2)
                cos, sin = kept * math.cos(damped * step_s), kept * math.sin(damped * step_s) / damped
                turns[t, n, 0], turns[t, n, 1], turns[t, n, 2] = (
                    cos - decay * sin,
                    turn * sin,
                    cos + decay * sin,
                )
            else:
                turns[t, n, 0], turns[t, n, 1], turns[t, n, 2] = kept, 0.0, 0.0
            turns[t, n, 3] = drive[t] if t and n < len(patterns) and turn > 0 else vibrations[n, 2]
            # Like sin(x) / x, the mean over a bin, but without its zeros.
            left[n] = 1 / math.sqrt(1 + (turn * widths_s[t]) ** 2 / 12)
        for n in range(len(patterns)):
            for c in range(blends):
                shapes[t, c, n] = left[n] * patterns[n, c]
        for rider in range(len(riders)):
            axle, n = int(riders[rider, 0]), int(riders[rider, 1])
            for c in range(blends):
                shapes[t, c, n] += left[n] * riders[rider, 2] * effects[axle, t, 0, c]
        for axle in range(len(effects)):
            for c in range(blends):
                peak = pulse_shape**2 * effects[axle, t, 1, c]
                if peak != 0:
                    for other in range(blends):
                        rough[t, c, other] += peak * effects[axle, t, 1, other]
