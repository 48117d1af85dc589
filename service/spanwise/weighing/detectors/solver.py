"""Axle loads by generalised least squares, for a bridge that vibrates and lorries that bounce.

The equations are Moses' for a few combinations of gauges, and one more for each detector pulse. Their
errors are not independent: a bouncing axle presses on gauges and detectors alike, the bridge rings at its
own frequency, and a vehicle off the lane's centre shifts load between gauges. Writing these down as a
covariance lets each equation count for what it really knows, and yields the weights' uncertainty.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from spanwise.arrays import Floats, Ints, Mask
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.site import Site
from spanwise.weighing.classes import GROUP_GAP_M
from spanwise.weighing.detectors.model import DetectorModel, shares
from spanwise.weighing.detectors.track import Track
from spanwise.weighing.types import BridgeMode


@dataclass(frozen=True)
class Band:
    """A random vibration: its deviation relative to the load, and its spectrum's centre and spread."""

    size: float
    centre_hz: float
    spread_hz: float

    def correlation(self, lags_s: Floats) -> Floats:
        # The floor keeps clear of subnormal numbers, which are very slow.
        shape: Floats = np.exp(-2 * np.minimum((np.pi * self.spread_hz * lags_s) ** 2, 12.0))
        shape *= np.cos(2 * np.pi * self.centre_hz * lags_s)
        return shape


# Lorries bounce on their springs at 1.5 to 4 Hz, and their axles hop at 8 to 15 Hz.
BOUNCE = Band(0.06, 2.2, 0.8)
HOP = Band(0.05, 11.0, 2.5)
LADEN_AXLE_T = 7.0
RINGING_SIZE = 0.2
RINGING_SPREAD = 0.08
LINE_ERROR = 0.01
ZERO_ERROR = 0.003
# A detector's gain varies from vehicle to vehicle with the path of the wheels.
DETECTOR_GAIN_ERROR = 0.15
GROUP_IMBALANCE = 0.3
# Deviations beyond which the gauges' shares suit no path across the deck.
ODD_SHARES = 5.0
BIN_M = 0.9
MOST_BINS = 160


@dataclass(frozen=True, eq=False)
class Loads:
    """One vehicle's solution. `gauge_factors` scale its lane's lines for the path that it took."""

    loads_t: Floats
    gvw_sd_t: float
    gauge_factors: Floats
    beside_share: float
    condition_number: float
    misfit: float
    is_odd: bool = False


class LoadSolver:
    """Solves for the vehicles that are on the bridge within a window of time."""

    def __init__(self, site: Site, model: DetectorModel, mode: BridgeMode | None) -> None:
        self._model, self._gauges = model, site.columns("strain")
        centre_hz = mode.frequency_hz if mode else site.usual_frequency_hz
        self._ringing = Band(RINGING_SIZE, centre_hz, (RINGING_SPREAD if mode else 0.3) * centre_hz)
        self._shares = {lane: shares(lines) for lane, lines in model.lines.arrays.items()}
        self._wander = {lane: _wander_factor(np.array(model.lanes[lane].wander)) for lane in model.lanes}
        self._combinations: dict[tuple[tuple[int, ...], bytes], Floats] = {}

    def solve(
        self, event: Event, sound: Mask, tracks: Sequence[Track], window_s: tuple[float, float]
    ) -> list[Loads]:
        used = sound[self._gauges]
        lanes = {lane for track in tracks for lane in (track.lane, track.beside_lane) if lane is not None}
        mix = self._combine(tuple(sorted(lanes)), used)
        edges = _bin_edges(tracks, window_s, event)
        widths = np.diff(edges)
        measured = np.add.reduceat(event.values[: edges[-1], self._gauges], edges[:-1]) / widths[:, None]
        window = _Window(
            times_s=(edges[:-1] + edges[1:] - 1) / (2 * event.rate_hz),
            widths_s=widths / event.rate_hz,
            measured=(measured @ mix).T,
            noise=np.sqrt(event.noise[self._gauges] ** 2 @ mix**2)[:, None] / np.sqrt(widths),
            mix=mix,
            zero_error=0.1 if Flag.ZERO_UNCERTAIN in event.flags else ZERO_ERROR,
        )
        units = [self._unit_response(track.lane, track, window) for track in tracks]
        guess_t = np.concatenate([track.heights_t.mean(axis=1) for track in tracks])
        for _ in range(3):
            solutions = self._solve(window, tracks, units, guess_t)
            loads_t = np.concatenate([solution.loads_t for solution in solutions])
            if np.abs(loads_t - guess_t).sum() < 0.2 * loads_t.sum():
                break
            guess_t = np.maximum(loads_t, 0.1 * guess_t)
        return solutions

    def _combine(self, lanes: tuple[int, ...], used: Mask) -> Floats:
        """Orthonormal mixes of gauges that hold each lane's load and its main sideways shift."""
        key = lanes, used.tobytes()
        if key not in self._combinations:
            directions = []
            for lane in lanes:
                share = self._shares[lane][used]
                spread = share[:, None] * self._wander[lane][used]
                scatter = spread @ spread.T + (0.01 * np.abs(share).max()) ** 2 * np.eye(len(share))
                directions += [np.linalg.solve(scatter, share), spread[:, 0]]
            basis = linalg.orth(np.array([d / max(np.linalg.norm(d), 1e-300) for d in directions]).T, 1e-3)
            mix = np.zeros((len(used), basis.shape[1]))
            mix[used] = basis
            self._combinations[key] = mix
        return self._combinations[key]

    def _unit_response(self, lane: int, track: Track, window: "_Window") -> Floats:
        """(bins, axles, gauges) for one tonne on each axle, averaged over each bin by Gauss's rule."""
        times_s = window.times_s + np.array([[-0.2887], [0.2887]]) * window.widths_s
        both = self._model.lines.at(lane, track.axles_x_m(times_s))
        response: Floats = (both[0] + both[1]) / 2
        return response

    def _solve(
        self, window: "_Window", tracks: Sequence[Track], units: Sequence[Floats], guess_t: Floats
    ) -> list[Loads]:
        counts = [len(track.behind_m) for track in tracks]
        owner = np.repeat(np.arange(len(tracks)), counts)
        axles, gauge_rows = len(owner), window.measured.size
        on_gauges = (np.concatenate(units, axis=1) @ window.mix).transpose(2, 0, 1).reshape(gauge_rows, axles)
        design = np.vstack([on_gauges, np.eye(axles), np.eye(axles)])
        heights_t = np.concatenate([track.heights_t for track in tracks]).T.ravel()
        observed = np.concatenate([window.measured.ravel(), heights_t])
        group = np.cumsum(np.concatenate([np.diff(t.behind_m, prepend=-9.0) > GROUP_GAP_M for t in tracks]))
        paths = [
            self._path_columns(track, unit, guess_t[owner == index], window)
            for index, (track, unit) in enumerate(zip(tracks, units, strict=True))
        ]
        covariance = self._covariance(window, tracks, design * guess_t, owner, group, paths)
        lower = linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
        white = linalg.solve_triangular(
            lower, np.column_stack([design, observed]), lower=True, check_finite=False
        )
        # Suspensions share a group's load about evenly.
        pairs = np.flatnonzero(np.diff(group) == 0)
        balance = (np.eye(axles)[pairs] - np.eye(axles)[pairs + 1]) / (
            GROUP_IMBALANCE * (guess_t[pairs] + guess_t[pairs + 1])[:, None] / 2
        )
        system, target = np.vstack([white[:, :-1], balance]), np.append(white[:, -1], np.zeros(len(pairs)))
        left, singular, right = np.linalg.svd(system, full_matrices=False)
        loads_t = right.T @ (left.T @ target / singular)
        if loads_t.min() < 0:
            loads_t = optimize.nnls(system, target)[0]
        residual = white[:, -1] - white[:, :-1] @ loads_t
        pull = linalg.solve_triangular(lower, residual, lower=True, trans="T", check_finite=False)
        solutions = []
        for index, (track, columns) in enumerate(zip(tracks, paths, strict=True)):
            mine = owner == index
            path = pull[:gauge_rows] @ columns
            # Only the main direction is a true shift sideways; the others must not hide a faulty gauge.
            oddness = float(np.abs(path[1 : self._wander[track.lane].shape[1]]).max(initial=0.0))
            path[1:] = np.clip(path[1:], -3.0, 3.0)
            wander = self._wander[track.lane]
            present = np.abs(on_gauges[:, mine]).sum(axis=1) > 0
            solutions.append(
                Loads(
                    loads_t=loads_t[mine],
                    gvw_sd_t=float(np.linalg.norm(right @ mine / singular)),
                    gauge_factors=1 + wander @ path[: wander.shape[1]],
                    beside_share=0.0 if track.beside_lane is None else float(0.5 * path[-1]),
                    condition_number=float(singular[0] / singular[-1]),
                    misfit=float(
                        np.linalg.norm(residual[:gauge_rows][present]) / np.sqrt(max(present.sum(), 1))
                    ),
                    is_odd=oddness > ODD_SHARES and track.beside_lane is None,
                )
            )
        return solutions

    def _path_columns(self, track: Track, unit: Floats, guess_t: Floats, window: "_Window") -> Floats:
        """How the gauge equations change for each independent deviation from the lane's usual path."""
        static = guess_t @ unit
        changes = static * self._wander[track.lane].T[:, None, :]
        if track.beside_lane is not None:
            beside = guess_t @ self._unit_response(track.beside_lane, track, window)
            changes = np.concatenate([changes, 0.5 * (beside - static)[None]])
        columns: Floats = (changes @ window.mix).transpose(2, 1, 0).reshape(window.measured.size, -1)
        return columns

    def _covariance(
        self,
        window: "_Window",
        tracks: Sequence[Track],
        effects: Floats,
        owner: Ints,
        group: Ints,
        paths: Sequence[Floats],
    ) -> Floats:
        """`effects` is what each axle, at its guessed load, adds to each equation."""
        (mixes, bins), gauge_rows = window.measured.shape, window.measured.size
        passing_s = np.concatenate([track.passing_s for track in tracks]).T.ravel()
        moments_s = np.concatenate([window.times_s, passing_s])
        widths_s = np.concatenate([window.widths_s, np.full(len(passing_s), window.widths_s.min() / 2)])
        moment = np.concatenate([np.tile(np.arange(bins), mixes), bins + np.arange(len(passing_s))])
        lags_s = (moments_s[:, None] - moments_s).astype(np.float32)

        def shaken(band: Band, columns: Floats) -> Floats:
            # Averaging over a bin weakens whatever vibrates within it.
            columns = columns * (band.size / np.hypot(1, 2.2 * band.centre_hz * widths_s[moment]))[:, None]
            part: Floats = columns @ columns.T
            part *= band.correlation(lags_s).take(moment, axis=1).take(moment, axis=0)
            return part

        # The lighter its axles, the more a lorry bounces for its weight.
        mean_axle_t = np.bincount(owner, effects[gauge_rows:].sum(axis=0) / 2) / np.bincount(owner)
        liveliness = np.clip(np.sqrt(LADEN_AXLE_T / mean_axle_t), 0.8, 1.6)[owner]
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        by_group = np.add.reduceat(effects, starts, axis=1)
        by_vehicle = np.add.reduceat(effects, np.flatnonzero(np.diff(owner, prepend=-1)), axis=1)
        covariance = shaken(BOUNCE, by_group * liveliness[starts]) + shaken(HOP, effects * liveliness)
        total = by_vehicle.sum(axis=1)
        largest = float(np.abs(total[:gauge_rows]).max())
        peaks = by_vehicle[:gauge_rows].reshape(mixes, bins, -1)
        pattern = peaks[:, (peaks**2).sum(axis=0).argmax(axis=0), np.arange(len(tracks))]
        pattern = np.column_stack([pattern, 0.1 * largest * np.eye(mixes)])
        ringing = np.zeros((len(moment), pattern.shape[1]))
        ringing[:gauge_rows] = np.repeat(pattern, bins, axis=0)
        covariance += shaken(self._ringing, ringing)
        offsets = np.repeat(np.diag(window.zero_error * largest + window.noise.min(axis=1)), bins, axis=0)
        steady = np.column_stack([*paths, offsets])
        covariance[:gauge_rows, :gauge_rows] += steady @ steady.T
        gains = by_vehicle[gauge_rows:] * [_gain_error(track) for track in tracks]
        covariance[gauge_rows:, gauge_rows:] += gains @ gains.T
        scatter = np.array([self._own_scatter(track) for track in tracks])[np.tile(owner, 2)]
        size = np.tile(np.linalg.norm(total[:gauge_rows].reshape(mixes, bins), axis=0), mixes)
        independent = np.concatenate(
            [
                window.noise.ravel() ** 2 + LINE_ERROR**2 * (size**2 + (0.3 * largest) ** 2),
                (scatter * total[gauge_rows:]) ** 2 + 0.08**2,
            ]
        )
        covariance[np.diag_indices_from(covariance)] += independent + 1e-5 * covariance.diagonal()
        return covariance

    def _own_scatter(self, track: Track) -> float:
        """The part of the pulse heights' scatter that bounce and hop do not account for."""
        scatter = self._model.lanes[track.lane].height_scatter
        return float(np.sqrt(max(scatter**2 - BOUNCE.size**2 - HOP.size**2, 0.02**2)))


@dataclass(frozen=True, eq=False)
class _Window:
    """The gauges averaged in bins. `measured` and `noise` are (mixes, bins); `mix` is (gauges, mixes)."""

    times_s: Floats
    widths_s: Floats
    measured: Floats
    noise: Floats
    mix: Floats
    zero_error: float


def _gain_error(track: Track) -> float:
    return DETECTOR_GAIN_ERROR if track.beside_lane is None and not track.flags else 1.0


def _wander_factor(covariance: Floats) -> Floats:
    """Columns that rebuild the covariance, largest first."""
    values, vectors = np.linalg.eigh(covariance)
    factor: Floats = (vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1][:, :4]
    return factor


def _bin_edges(tracks: Sequence[Track], window_s: tuple[float, float], event: Event) -> Ints:
    """Rows that divide the window so that no vehicle moves much more than `BIN_M` within a bin."""
    first = min(max(0, int(window_s[0] * event.rate_hz)), len(event.values) - 1)
    last = max(min(len(event.values), int(window_s[1] * event.rate_hz)), first + 1)
    rows = np.linspace(first, last, 200)
    steps_m = np.max([np.diff(track.travel_at(rows / event.rate_hz)) for track in tracks], axis=0)
    progress_m = np.concatenate([[0.0], np.cumsum(steps_m + 0.2 * (rows[1] - rows[0]) / event.rate_hz)])
    count = min(int(progress_m[-1] / BIN_M) + 2, MOST_BINS)
    edges: Ints = np.unique(np.interp(np.linspace(0, progress_m[-1], count), progress_m, rows).round())
    return edges.astype(int)
