"""From one event to its vehicles."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from spanwise.amplification import two_pass
from spanwise.arrays import Floats, Mask
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.results import LORRY_MIN_T, EventResult, Fault, Trace, Vehicle
from spanwise.signals.faults import Screened, screen
from spanwise.site import Site
from spanwise.units import standard_scale
from spanwise.weighing import quality
from spanwise.weighing.calibration import Calibration
from spanwise.weighing.classes import axle_groups, cost323_class, fhwa_class
from spanwise.weighing.lane_gauges import LaneGauges
from spanwise.weighing.limits import overloads
from spanwise.weighing.model import model_columns
from spanwise.weighing.types import EventFit, Solver, Weighing
from spanwise.weighing.weigher import Weigher

logger = logging.getLogger(__name__)

MOST_REFITS = 3
# A gauge is suspected of straying only beyond this misfit, and is faulty if no more than this share of it
# stays.
SUSPECT_MISFIT, CURED = 1.6, 0.75
LEAST_SOUND_SHARE = 0.55
TRACE_MARGIN_S = 0.5
# The interval allows for the first, and the second is about the time alone.
NO_DOUBT_OF_LOADS = {Flag.REFERENCE_SCALED, Flag.CLOCK_UNCERTAIN}


class Analyser:
    """Weighs events and takes the first pass of the DAF. It keeps nothing from one event to the next."""

    def __init__(self, site: Site, calibration: Calibration | None, solver: Solver = "dynamic") -> None:
        self._calibrated = None if calibration is None else _Calibrated(site, calibration, solver)

    def analyse(self, event: Event) -> EventResult:
        """An event that cannot be analysed comes back flagged, so that it costs no other event."""
        if self._calibrated is None:
            return _without_vehicles(event, Flag.UNCALIBRATED)
        try:
            return self._calibrated.analyse(event)
        except Exception as error:
            logger.error("the event at %.1f s could not be analysed: %r", event.start_s, error)
            logger.debug("the failure in full", exc_info=True)
            return _without_vehicles(event, Flag.ANALYSIS_FAILED)


def _without_vehicles(event: Event, flag: Flag, faults: dict[str, Fault] | None = None) -> EventResult:
    return EventResult(event, (), tuple(sorted(event.flags | {flag})), faults or {})


def temperature_c(site: Site, event: Event) -> float | None:
    """The mean of the site's thermometers during the event."""
    readings_c = []
    for column in site.columns("temperature"):
        known = event.values[np.isfinite(event.values[:, column]), column]
        scale = standard_scale(site.channels[column].unit)
        if len(known) and scale:
            readings_c.append(float(np.median(known)) * scale[0] + scale[1])
    return float(np.mean(readings_c)) if readings_c else None


@dataclass(frozen=True, eq=False)
class _Fitted:
    """An event's fit with what is needed to judge it. `total` and `misfit` are sums over the used gauges."""

    screened: Screened
    fit: EventFit
    measured: Floats
    used: Mask
    total: Floats
    misfit: Floats
    unexplained_rows: Mask
    temperature_c: float | None


class _Calibrated:
    def __init__(self, site: Site, calibration: Calibration, solver: Solver) -> None:
        calibration.check_site(site)
        self._site, self._calibration = site, calibration
        self._gauges = site.columns("strain")
        self._lane_gauges = LaneGauges(site, calibration.lines)
        model, mode = calibration.deck_model(site), calibration.mode
        self._frequency_hz = mode.frequency_hz if mode else None
        self._polarity = self._lane_gauges.polarity()
        self._weigher = Weigher(site, model, solver)

    def analyse(self, event: Event) -> EventResult:
        screened = screen(self._site, event)
        if not event.flags:
            backwards = quality.reversed_gauges(screened.event.values[:, self._gauges], self._polarity)
            for column in np.compress(backwards & screened.sound[self._gauges], self._gauges).tolist():
                screened.sound[column], screened.faults[column] = False, "reversed"
        if not screened.sound[self._gauges].any():
            return _without_vehicles(event, Flag.SENSOR_FAULT, self._faults(screened))
        fitted = self._fit(screened, temperature_c(self._site, event))
        own = slice(*event.own_rows)
        first_s = own.start / event.rate_hz if own.start else -np.inf
        last_s = own.stop / event.rate_hz if own.stop < len(event.values) else np.inf
        vehicles = tuple(
            self._vehicle(weighing, fitted)
            for weighing in sorted(fitted.fit.weighings, key=lambda weighing: weighing.entry_s)
            if first_s <= weighing.entry_s < last_s
        )
        flags = set(event.flags)
        if fitted.unexplained_rows[own].any():
            flags.add(Flag.UNEXPLAINED_LOAD)
        if screened.guessed_rows.any():
            flags.add(Flag.MISSING_SAMPLES)
        return EventResult(event, vehicles, tuple(sorted(flags)), self._faults(screened))

    def _faults(self, screened: Screened) -> dict[str, Fault]:
        return {self._site.channels[column].id: fault for column, fault in sorted(screened.faults.items())}

    def _fit(self, screened: Screened, temperature_c: float | None) -> _Fitted:
        """Weigh, and weigh again without any gauge that contradicts the others."""
        event, sound = screened.event, screened.sound
        measured = event.values[:, self._gauges]
        fit = self._weigher.weigh(event, sound)
        for _ in range(MOST_REFITS):
            culprit = self._culprit(event, fit, sound)
            if culprit is None:
                break
            column, fault = culprit
            without = self._weigher.weigh(event, sound & (np.arange(len(sound)) != column))
            # A vehicle that fits poorly can make a sound gauge look wrong, but then leaving it out is no
            # cure.
            if fault in ("gain", "erratic") and without.misfit > CURED * fit.misfit:
                break
            sound[column], screened.faults[column], fit = False, fault, without
        used = sound[self._gauges]
        weights = self._lane_gauges.everything(used)
        total = fit.static[:, : len(used)] @ weights
        period_rows = event.rate_hz / (self._frequency_hz or self._site.usual_frequency_hz)
        misfit = quality.slow_misfit(measured @ weights, total, period_rows)
        allowed = quality.UNEXPLAINED_T * self._lane_gauges.peak_per_t(weights)
        nearby = quality.nearby_peak(total, event.rate_hz)
        unexplained = np.abs(misfit) > np.maximum(allowed, quality.UNEXPLAINED_SHARE * nearby)
        return _Fitted(screened, fit, measured, used, total, misfit, unexplained, temperature_c)

    def _culprit(self, event: Event, fit: EventFit, sound: Mask) -> tuple[int, Fault] | None:
        """The column of a sensor that contradicts the fit, with its fault."""
        columns, gauges = model_columns(self._site), len(self._gauges)
        values, used, noise = event.values[:, columns], sound[columns], event.noise[columns]
        silent = (
            quality.silent_detectors(values[:, gauges:], fit.static[:, gauges:], noise[gauges:])
            & used[gauges:]
        )
        if silent.any():
            return columns[gauges + int(silent.argmax())], "dead"
        worst = quality.worst_gauge(
            values[:, :gauges],
            fit.static[:, :gauges],
            used[:gauges],
            noise[:gauges],
        )
        if worst is None or (worst[1] in ("gain", "erratic") and fit.misfit < SUSPECT_MISFIT):
            return None
        return columns[worst[0]], worst[1]

    def _vehicle(self, weighing: Weighing, fitted: _Fitted) -> Vehicle:
        event = fitted.screened.event
        first = min(max(int(weighing.entry_s * event.rate_hz), 0), len(event.values) - 1)
        on = slice(first, min(max(int(weighing.exit_s * event.rate_hz), first) + 1, len(event.values)))
        scale = max(float(np.linalg.norm(fitted.total[on])), 1e-12)
        residual_pct = min(100 * float(np.linalg.norm(fitted.misfit[on])) / scale, 999.0)
        factor = self._calibration.corrections.factor(weighing.speed_m_s, fitted.temperature_c)
        loads_t = tuple(factor * load_t for load_t in weighing.axle_loads_t)
        spacings_m, uncertainty_t = weighing.axle_spacings_m, factor * weighing.gvw_uncertainty_t
        flags = self._flags(weighing, fitted, on) | quality.doubts(weighing, residual_pct)
        trace = self._trace(weighing.lane, fitted, on)
        has_daf = sum(loads_t) >= LORRY_MIN_T
        if has_daf and not two_pass.has_peaks(trace):
            has_daf, flags = False, flags | {Flag.POOR_FIT}
        exceeded = overloads(loads_t, spacings_m, uncertainty_t, self._site.limits)
        is_doubtful = not flags <= NO_DOUBT_OF_LOADS
        return Vehicle(
            entry_s=event.start_s + weighing.entry_s,
            exit_s=event.start_s + weighing.exit_s,
            lane=weighing.lane,
            speed_kmh=3.6 * weighing.speed_m_s,
            axle_loads_t=loads_t,
            axle_spacings_m=spacings_m,
            gvw_t=sum(loads_t),
            gvw_uncertainty_t=uncertainty_t,
            axle_groups=axle_groups(spacings_m),
            cost323_class=cost323_class(loads_t, spacings_m),
            fhwa_class=fhwa_class(loads_t, spacings_m),
            overloads=tuple(replace(one, certain=False) if is_doubtful else one for one in exceeded),
            shares_bridge=any(
                other is not weighing and other.entry_s < weighing.exit_s and other.exit_s > weighing.entry_s
                for other in fitted.fit.weighings
            ),
            astride=weighing.astride,
            condition_number=weighing.condition_number,
            residual_pct=residual_pct,
            own_cutoff_hz=two_pass.best_cutoff_hz(trace) if has_daf else None,
            daf=None,
            daf_model=two_pass.model_daf(trace, self._frequency_hz) if has_daf else None,
            flags=tuple(sorted(flags)),
            trace=trace,
        )

    def _flags(self, weighing: Weighing, fitted: _Fitted, on: slice) -> set[Flag]:
        screened = fitted.screened
        event = screened.event
        tests = {
            Flag.MISSING_SAMPLES: screened.guessed_rows[on].any(),
            Flag.UNEXPLAINED_LOAD: fitted.unexplained_rows[on].any(),
            Flag.REFERENCE_SCALED: self._calibration.reference is not None,
            Flag.SENSOR_FAULT: self._is_impaired(weighing.lane, fitted),
        }
        return {*event.flags, *weighing.flags, *(flag for flag, applies in tests.items() if applies)}

    def _is_impaired(self, lane: int, fitted: _Fitted) -> bool:
        """Whether the faults found leave too little to weigh this lane's vehicles with confidence."""
        faults, channels = fitted.screened.faults, self._site.channels
        if not faults:
            return False
        detectors = self._site.columns("axle_detector")
        broken = [c for c in detectors if not fitted.screened.sound[c] or faults.get(c) == "clipped"]
        return (
            self._lane_gauges.share_left(lane, fitted.used) < LEAST_SOUND_SHARE
            # With few gauges it is not certain which one has the wrong gain.
            or ("gain" in faults.values() and len(self._gauges) < 8)
            or any(channels[column].lane == lane for column in broken)
        )

    def _trace(self, lane: int, fitted: _Fitted, on: slice) -> Trace:
        rate_hz = fitted.screened.event.rate_hz
        margin = max(round(TRACE_MARGIN_S * rate_hz), (on.stop - on.start) // 4)
        first = max(on.start - margin, 0)
        rows = slice(first, first + fft.next_fast_len(on.stop + margin - first, real=True))
        weights = self._lane_gauges.responsive(lane, fitted.used)
        on_rows = on.start - rows.start, on.stop - rows.start
        return Trace(
            rate_hz,
            fitted.measured[rows] @ weights,
            fitted.fit.static[rows, : len(weights)] @ weights,
            on_rows,
        )
