"""Fits the stations' own influence lines to a vehicle: exact times, heights, and missed or stray axles."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from spanwise.arrays import Floats
from spanwise.flags import Flag
from spanwise.weighing.detectors.peaks import CLOSEST_AXLES_M, HEAVY_AXLE_T, LIGHTEST_AXLE_T
from spanwise.weighing.detectors.track import Track, fit_track
from spanwise.weighing.influence import InfluenceLines, interpolate

MARGIN_M = 4.0
STEP_M = 0.1
BASELINE_STEP_M = 4.0
# Against the vehicle's heaviest axle: a lighter one is a stray pulse, a larger residual is worth a search.
LIGHTEST_SHARE = 0.07
SUSPECT_SHARE = 0.12


@dataclass(frozen=True, eq=False)
class _Fit:
    """Heights and position errors are (axles, stations); the residual is (stations, points), in tonnes."""

    behind_m: Floats
    heights_t: Floats
    shifts_m: Floats
    residual_t: Floats

    @property
    def misfit(self) -> float:
        return float(np.sum(self.residual_t**2))


def running_sums(signals: Floats) -> Floats:
    """Sums from zero along each row, so that the mean over any stretch takes two look-ups."""
    integrals = np.zeros((len(signals), signals.shape[1] + 1))
    np.cumsum(signals, axis=1, out=integrals[:, 1:])
    return integrals


class PulseFitter:
    """Works against the distance travelled, in which pulses have one shape at any speed."""

    def __init__(self, lane: int, pulses: InfluenceLines, stations_m: tuple[float, float]) -> None:
        self._lane, self._stations_m = lane, stations_m
        self._start_m, self._step_m = pulses.start_m, pulses.step_m
        lines = pulses.arrays[lane].T
        self._points = lines.shape[1]
        self._peaks = lines.max(axis=1)
        shapes = lines / self._peaks[:, None]
        shapes[:, [0, -1]] = 0.0
        self._width_m = np.count_nonzero(shapes > 0.5) * self._step_m / 2
        self._table = np.stack([shapes.ravel(), np.gradient(shapes, self._step_m, axis=1).ravel()], axis=1)

    def refine(self, track: Track, integrals: Floats, rate_hz: float, *, repair: bool) -> Track | None:
        """The track with fitted times and heights, or None if no axle is left.

        `integrals` are the `running_sums` of the two stations' cleaned signals.
        """
        reach_m = 2 * MARGIN_M + track.behind_m[-1]
        past_m = np.arange(-MARGIN_M, reach_m - MARGIN_M, STEP_M)
        signals_t = self._resample(track, past_m, integrals, rate_hz)
        fit = self._fit(track.sign, past_m, signals_t, track.behind_m)
        flags = track.flags
        if repair:
            fit = self._repair(track.sign, past_m, signals_t, fit)
            if not len(fit.behind_m):
                return None
            if self._is_suspect(fit, 2 * SUSPECT_SHARE):
                flags |= {Flag.AXLES_UNCERTAIN}
        seen_m = (fit.behind_m[:, None] + fit.shifts_m) + track.sign * np.array(self._stations_m)
        passing_s = np.interp(seen_m, track.travel_m, track.times_s)
        heights_t = np.maximum(fit.heights_t, 0.05)
        refined = replace(
            fit_track(self._lane, self._stations_m, passing_s, heights_t, self._width_m), flags=flags
        )
        # The shifts are linearised, so large ones need a second look.
        if repair and np.abs(fit.shifts_m).max() > 0.06:
            return self.refine(refined, integrals, rate_hz, repair=False)
        return refined

    def _resample(self, track: Track, past_m: Floats, integrals: Floats, rate_hz: float) -> Floats:
        """Mean signals while the first axle is each distance past each station."""
        edges_m = np.append(past_m, past_m[-1] + STEP_M) - STEP_M / 2
        travel_m = edges_m + track.sign * np.array(self._stations_m)[:, None]
        rows = np.interp(travel_m, track.travel_m, track.times_s) * rate_hz + 0.5
        count = integrals.shape[1]
        clipped = np.clip(rows, 0, count - 1) + np.array([[0], [count]])
        sums = interpolate(integrals.reshape(-1, 1), clipped)[..., 0]
        means: Floats = np.diff(sums) / np.maximum(np.diff(rows), 1e-9) / self._peaks[:, None]
        return means

    def _shapes(self, sign: int, past_m: Floats, behind_m: Floats) -> Floats:
        """Each axle's pulse and its slope: (stations, points, axles, 2)."""
        x_m = np.array(self._stations_m)[:, None, None] + sign * (past_m[:, None] - behind_m)
        rows = np.clip((x_m - self._start_m) / self._step_m, 0, self._points - 1)
        rows[1] += self._points
        return interpolate(self._table, rows)

    def _fit(self, sign: int, past_m: Floats, signals_t: Floats, behind_m: Floats) -> _Fit:
        axles = len(behind_m)
        shapes = self._shapes(sign, past_m, behind_m)
        knots = int((past_m[-1] - past_m[0]) / BASELINE_STEP_M) + 2
        place = np.linspace(0, knots - 1, len(past_m))[:, None] - np.arange(knots)
        baseline = np.broadcast_to(np.maximum(1 - np.abs(place), 0.0), (2, *place.shape))
        design = np.concatenate([shapes[..., 0], -sign * shapes[..., 1], baseline], axis=2)
        across = design.transpose(0, 2, 1)
        solution = np.linalg.solve(
            across @ design + 1e-6 * np.eye(design.shape[2]), across @ signals_t[..., None]
        )
        heights_t, slopes = solution[:, :axles, 0].T, solution[:, axles : 2 * axles, 0].T
        shifts_m = np.clip(slopes / np.maximum(heights_t, 0.05), -0.25, 0.25)
        return _Fit(behind_m, heights_t, shifts_m, signals_t - (design @ solution)[..., 0])

    @staticmethod
    def _shared_residual_t(fit: _Fit) -> Floats:
        """What both stations see at the same point of the vehicle, as they would a missed axle."""
        smooth = (fit.residual_t[:, 2:] + fit.residual_t[:, 1:-1] + fit.residual_t[:, :-2]) / 3
        shared: Floats = smooth.min(axis=0)
        return shared

    def _is_suspect(self, fit: _Fit, share: float) -> bool:
        return bool(self._shared_residual_t(fit).max() > max(share * fit.heights_t.max(), 0.4))

    def _repair(self, sign: int, past_m: Floats, signals_t: Floats, fit: _Fit) -> _Fit:
        def settled(behind_m: Floats, rounds: int = 3) -> _Fit:
            trial = self._fit(sign, past_m, signals_t, np.sort(behind_m))
            for _ in range(rounds):
                if np.abs(trial.shifts_m.mean(axis=1)).max() < 0.05:
                    break
                trial = self._fit(sign, past_m, signals_t, trial.behind_m + trial.shifts_m.mean(axis=1))
            return trial

        if np.abs(fit.shifts_m).max() > 0.1:
            fit = settled(fit.behind_m + fit.shifts_m.mean(axis=1))

        def pruned(trial: _Fit) -> _Fit:
            while len(trial.behind_m) and not _is_sound(trial):
                behind_m = np.delete(trial.behind_m, _weakest(trial))
                trial = settled(behind_m) if len(behind_m) else replace(trial, behind_m=behind_m)
            return trial

        fit = pruned(fit)
        if fit.heights_t.max(initial=0.0) > HEAVY_AXLE_T and self._is_suspect(fit, SUSPECT_SHARE / 2):
            layout_m = self._deconvolve(sign, past_m, signals_t)
            trial = pruned(settled(layout_m)) if len(layout_m) else fit
            if len(trial.behind_m) and trial.misfit < 0.6 * fit.misfit:
                return trial
        return fit

    def _deconvolve(self, sign: int, past_m: Floats, signals_t: Floats) -> Floats:
        """Axle positions from non-negative loads on a fine grid, which separates pulses that have merged."""
        places_m = past_m[round(1 / STEP_M) : -round(1 / STEP_M) : 2]
        design = self._shapes(sign, past_m, places_m)[..., 0].mean(axis=0)
        line = np.linalg.qr(np.column_stack([np.ones_like(past_m), past_m]))[0]
        target_t = signals_t.mean(axis=0)
        loads_t = optimize.nnls(design - line @ (line.T @ design), target_t - line @ (line.T @ target_t))[0]
        axles: list[tuple[float, float]] = []
        while loads_t.max() > 0:
            near = np.abs(places_m - places_m[loads_t.argmax()]) < CLOSEST_AXLES_M
            axles.append((loads_t[near] @ places_m[near] / loads_t[near].sum(), loads_t[near].sum()))
            loads_t[near] = 0.0
        heaviest_t = max((load_t for _, load_t in axles), default=0.0)
        return np.array([place_m for place_m, load_t in axles if load_t > 2 * LIGHTEST_SHARE * heaviest_t])


def _weakest(fit: _Fit) -> int:
    strengths = fit.heights_t.min(axis=1)
    crowded = np.flatnonzero(np.diff(fit.behind_m) < CLOSEST_AXLES_M)
    if len(crowded):
        return int(crowded[0] + strengths[crowded[0] : crowded[0] + 2].argmin())
    return int(strengths.argmin())


def _is_sound(fit: _Fit) -> bool:
    least_t = max(LIGHTEST_SHARE * fit.heights_t.mean(axis=1).max(), LIGHTEST_AXLE_T)
    return bool(fit.heights_t.min() >= least_t and np.diff(fit.behind_m).min(initial=9.0) >= CLOSEST_AXLES_M)
