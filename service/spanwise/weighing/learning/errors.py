"""Measures how crossings depart from the lines: the sizes and patterns in the solver's covariance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from spanwise.arrays import Floats
from spanwise.site import Site
from spanwise.weighing.covariance import REFERENCE_M_S
from spanwise.weighing.deck import BIN_M, Deck
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.influence import rounded
from spanwise.weighing.model import Errors, Ringing, Surface
from spanwise.weighing.response import static_response
from spanwise.weighing.solver import Problem
from spanwise.weighing.types import BridgeMode
from spanwise.weighing.window import Signals, Window

# What is assumed until it is measured. Shares of the static response, typical of a road in fair repair.
USUAL_BOUNCE, USUAL_HOP, USUAL_RINGING, USUAL_DRIFT, USUAL_SCATTER = 0.06, 0.05, 0.06, 0.02, 0.007
USUAL_PULSE_GAIN, USUAL_PULSE_SHAPE = 0.06, 0.06
# Lorries move a deck's frequencies with their own mass, so ringing covers a wider band than its damping says.
RINGING_DAMPING, UNKNOWN_MODE_DAMPING = 0.05, 0.3
# However well one or two lorries repeat, others differ from them by this much.
LEAST_SHAKING, LEAST_DRIFT, LEAST_SCATTER, LEAST_PULSE = 0.02, 0.003, 0.0015, 0.03
# The share of each channel's error that is taken to be its own, in patterns that few runs cannot show.
OWN_SHARE = 0.1
# Those floors hold for this many runs a lane, and rise up to this factor with fewer. No gauge's floor is less
# than this share of the strongest's.
FULL_RUNS, MOST_FEW, WEAK_SHARE = 12, 4.0, 0.5
MOST_MODES, HIGHEST_MODE_HZ, MODE_BAND = 8, 60.0, 0.08
# A mode with less than this share of the strongest one's power is left to the rough error.
FAINTEST_MODE = 0.003
MOST_TRIALS = 12
# Each size is tried this many times larger and smaller, in turn.
TRIAL_FACTORS = (2.0, 1.4)


@dataclass(frozen=True, eq=False)
class Trial:
    """A lone vehicle, and a surface that was measured without it."""

    surface: Surface
    values: Floats
    noise: Floats
    rate_hz: float
    vehicle: Hypothesis


def usual_errors(site: Site, surface: Surface, mode: BridgeMode | None) -> Errors:
    lines = np.array(list(surface.lines.values()))
    sizes = _floors(site, _sizes(surface))
    loudest = np.abs(lines[:, :, : len(site.columns("strain"))]).sum(axis=(0, 2)).argmax()
    pattern = lines[:, max(loudest - 15, 0) : loudest + 16].mean(axis=(0, 1))
    ringing = Ringing(
        frequency_hz=mode.frequency_hz if mode else site.usual_frequency_hz,
        damping_ratio=RINGING_DAMPING if mode else UNKNOWN_MODE_DAMPING,
        pattern=(2 * USUAL_RINGING * pattern).tolist(),
    )
    return Errors(
        bounce=USUAL_BOUNCE,
        hop=USUAL_HOP,
        ringing=(ringing,),
        drift=np.diag((USUAL_DRIFT * sizes) ** 2).tolist(),
        scatter=np.diag((USUAL_SCATTER * sizes) ** 2).tolist(),
        pulse_gain=USUAL_PULSE_GAIN,
        pulse_shape=USUAL_PULSE_SHAPE,
    )


def measure_errors(
    site: Site, surface: Surface, trials: Sequence[Trial], runs_per_lane: float, mode: BridgeMode | None
) -> Errors:
    """Patterns from the trials' misfits, and then the sizes that make those misfits most likely."""
    usual = usual_errors(site, surface, mode)
    if not trials:
        return usual
    sizes = _sizes(surface)
    fits = [_fitted(site, trial, usual) for trial in trials]
    lowest_hz = 0.75 * (mode.frequency_hz if mode else 0.6 * site.usual_frequency_hz)
    ringing = _ringing(fits, sizes, lowest_hz)
    drift, scatter = _line_errors(fits, sizes, lowest_hz)

    # Few runs leave errors in the lines that even they cannot show, and more so where a line is weak.
    few = max(FULL_RUNS / runs_per_lane, 1.0)
    floors = _floors(site, sizes) * min(few, MOST_FEW)

    def scaled(factors: dict[str, float]) -> Errors:
        modes = [
            Ringing(
                frequency_hz=hz,
                damping_ratio=RINGING_DAMPING * factors["damping"],
                pattern=rounded(factors["ringing"] * pattern[None])[0],
            )
            for hz, pattern in ringing
        ]
        return Errors(
            bounce=max(USUAL_BOUNCE * factors["bounce"], LEAST_SHAKING),
            hop=USUAL_HOP * factors["hop"] * (USUAL_HOP * factors["hop"] > LEAST_SHAKING),
            ringing=(*modes, *(() if mode and modes else usual.ringing)),
            drift=rounded(factors["drift"] ** 2 * drift + np.diag((LEAST_DRIFT * floors) ** 2)),
            scatter=rounded(factors["scatter"] ** 2 * scatter + np.diag((LEAST_SCATTER * floors) ** 2)),
            pulse_gain=max(USUAL_PULSE_GAIN * factors["pulse_gain"], LEAST_PULSE),
            pulse_shape=max(USUAL_PULSE_SHAPE * factors["pulse_shape"], LEAST_PULSE),
        )

    names = ["scatter", "drift", "ringing", "damping", "bounce", "hop"]
    factors = dict.fromkeys([*names, "pulse_gain", "pulse_shape"], 1.0)
    some = [trials[n] for n in np.unique(np.linspace(0, len(trials) - 1, MOST_TRIALS).round().astype(int))]
    fits = [_fitted(site, trial, scaled(factors)) for trial in some]

    def cost(factors: dict[str, float]) -> float:
        errors = scaled(factors)
        return sum(Problem(window.with_errors(errors)).solve([vehicle]).cost for window, vehicle in fits)

    best = cost(factors)
    for step in TRIAL_FACTORS:
        for name in factors if site.columns("axle_detector") else names:
            for change in (1 / step, step):
                tried = factors | {name: factors[name] * change}
                if (now := cost(tried)) < best:
                    best, factors = now, tried
                    break
    return scaled(factors)


def _sizes(surface: Surface) -> Floats:
    """Each channel's largest response to a tonne. A channel that is not used still needs a size."""
    sizes = np.abs(list(surface.lines.values())).max(axis=(0, 1))
    return np.asarray(np.where(sizes > 1e-12 * sizes.max(), sizes, 1e-6 * sizes.max()))


def _floors(site: Site, sizes: Floats) -> Floats:
    gauges = len(site.columns("strain"))
    return np.append(np.maximum(sizes[:gauges], WEAK_SHARE * sizes[:gauges].max()), sizes[gauges:])


def _fitted(site: Site, trial: Trial, errors: Errors) -> tuple[Window, Hypothesis]:
    deck = Deck(site, trial.surface, errors, np.asarray(trial.values.any(axis=0)))
    signals, known = Signals(deck, trial.values, trial.noise, trial.rate_hz), trial.vehicle
    vehicle = deck.vehicle(known.track, known.forward, known.motion, known.loads_t, known.behind_m)
    window = Window.around(signals, vehicle.crossing_s(site.length_m, 3.0), [vehicle])
    return window, Problem(window).solve([vehicle]).vehicles[0]


def _misfit(window: Window, vehicle: Hypothesis) -> tuple[Floats, Floats]:
    """The static response and what it leaves, in the site's own channels."""
    static = static_response(window.signals.deck, [vehicle], window.times_s, window.widths_s, raw=True)
    return static, window.signals.means(window.edges) - static


def _ringing(
    fits: Sequence[tuple[Window, Hypothesis]], sizes: Floats, lowest_hz: float
) -> list[tuple[float, Floats]]:
    """The strongest peaks in the misfits' cross-spectra, each with its pattern."""
    centres_hz = np.exp(
        np.arange(np.log(lowest_hz), np.log(max(HIGHEST_MODE_HZ, 2 * lowest_hz)), MODE_BAND / 4)
    )
    spectra, exposure = np.zeros((len(centres_hz), len(sizes), len(sizes))), 1e-300
    for window, vehicle in fits:
        signals, (first, last) = window.signals, window.edges[[0, -1]]
        speed_m_s = vehicle.speed_m_s(signals.deck.length_m)
        every_row = Window.between(
            signals, np.arange(first, last + 1), np.zeros(last - first), np.zeros(last - first)
        )
        lines = fft.rfft(_misfit(every_row, vehicle)[1] / sizes, 4 * len(every_row.times_s), axis=0)
        apart = np.log(
            np.maximum(fft.rfftfreq(4 * len(every_row.times_s), 1 / signals.rate_hz), 1e-9)
            / centres_hz[:, None]
        )
        products = (lines[:, :, None] * lines[:, None, :].conj()).real
        # Every crossing counts alike, except that a crawl shows little ringing.
        weight = speed_m_s**2 / float(window.level_t**2 @ window.widths_s)
        spectra += (
            weight
            * np.tensordot(np.exp(-((apart / MODE_BAND) ** 2)), products, 1)
            / (len(lines) * signals.rate_hz)
        )
        exposure += speed_m_s**3 / REFERENCE_M_S
    modes: list[tuple[float, Floats]] = []
    strongest = 0.0
    for _ in range(MOST_MODES):
        powers, patterns = np.linalg.eigh(spectra / exposure)
        peak = int(powers[:, -1].argmax())
        power, pattern = float(powers[peak, -1]), patterns[peak, :, -1]
        strongest = max(strongest, power)
        if power <= max(FAINTEST_MODE * strongest, LEAST_SCATTER**2):
            break
        modes.append((round(float(centres_hz[peak]), 3), np.sqrt(1.5 * power) * pattern * sizes))
        near = np.abs(np.log(centres_hz / centres_hz[peak])) < 4 * MODE_BAND
        others = np.eye(len(sizes)) - np.outer(pattern, pattern)
        spectra[near] = others @ spectra[near] @ others
    return sorted(modes, key=lambda mode: mode[0])


def _line_errors(
    fits: Sequence[tuple[Window, Hypothesis]], sizes: Floats, lowest_hz: float
) -> tuple[Floats, Floats]:
    """Covariances of the smooth misfit that is no bounce or ringing, and of the rough misfit."""
    sums, exposure = np.zeros((2, len(sizes), len(sizes))), 0.0
    for window, vehicle in fits:
        static, misfit = (part / sizes for part in _misfit(window, vehicle))
        power = np.sum(static**2, axis=1, keepdims=True)
        across = misfit - static * np.sum(static * misfit, axis=1, keepdims=True) / (
            power + 1e-3 * power.max()
        )
        smooth = ndimage.gaussian_filter1d(
            across, max(0.25 / lowest_hz / float(window.widths_s.mean()), 1.0), axis=0
        )
        rough = np.diff(
            misfit * np.sqrt(np.maximum(window.travel_m / BIN_M, 1.0))[:, None], 2, axis=0
        ) / np.sqrt(6)
        sums += np.array([smooth.T @ smooth, rough.T @ rough]) / vehicle.gvw_t**2
        exposure += float(np.sum(window.level_t**2)) / vehicle.gvw_t**2
    drift, scatter = (
        np.outer(sizes, sizes) * (part + OWN_SHARE * np.diag(part.diagonal())) for part in sums / exposure
    )
    return drift, scatter
