"""A whole load test, from its runs' samples to its results."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spanwise.amplification.codes import allowances, measured_span_m
from spanwise.amplification.load_test import advice, frequencies, gauges
from spanwise.amplification.load_test.accelerometers import find_motion
from spanwise.amplification.load_test.prepare import PreparedRun, prepare
from spanwise.amplification.load_test.quality import check_sample_rate
from spanwise.amplification.load_test.statics import Statics
from spanwise.amplification.load_test.types import LoadRun, LoadTest, LoadTestSettings, RunResult, Traces
from spanwise.dynamics.modes import ModeFinder
from spanwise.errors import InputError
from spanwise.site import Site

_MIN_ROWS = 32
_MIN_DURATION_S = 1.5
_DEFAULTS = LoadTestSettings()


def analyse_load_test(
    site: Site,
    runs: Sequence[LoadRun],
    settings: LoadTestSettings = _DEFAULTS,
    progress: Callable[[float], None] = lambda _: None,
) -> LoadTest:
    """Evaluate a dynamic load test. It needs no calibration; `progress` is told the fraction done."""
    _check_settings(site, settings)
    _check_runs(site, runs)
    finder = ModeFinder(site)
    for number, run in enumerate(runs):
        finder.add([run.values], run.rate_hz)
        progress(number / len(runs) / 2)
    modal = finder.result()
    rung_hz = [mode.frequency_hz for mode in modal.modes if mode.source == "decay"]
    span_m = measured_span_m(site)
    first_hz = rung_hz[0] if rung_hz else frequencies.guess_first_frequency_hz(max(site.spans_m))
    rate_hz = min(run.rate_hz for run in runs)
    cutoffs_hz = _cutoffs_hz(site, settings, first_hz if rung_hz else math.inf, rate_hz)

    prepared = []
    for number, run in enumerate(runs):
        prepared.append(prepare(site, run, settings, span_m=span_m, first_hz=first_hz, cutoffs_hz=cutoffs_hz))
        progress((1 + number / len(runs)) / 2)
    statics = Statics(prepared, settings)
    keys = advice.choose_keys(site, prepared)
    results = tuple(_run_result(site, own, keys, statics, settings, first_hz) for own in prepared)
    test = LoadTest(
        settings=settings,
        runs=results,
        key_gauges=tuple(
            advice.judge_key(key, prepared, results, statics, settings.keep_outliers) for key in keys
        ),
        modal=modal,
        first_frequency_hz=first_hz,
        frequency_measured=bool(rung_hz),
        cutoff_hz=cutoffs_hz,
        # The first three modes carry nearly all of the vibration (Wang 2024, section 5).
        sample_rate=check_sample_rate(
            rate_hz, max((mode.frequency_hz for mode in modal.modes[:3]), default=first_hz)
        ),
        span_m=span_m,
        codes=allowances(span_m, first_hz if rung_hz else None),
        warnings=(),
    )
    return replace(test, warnings=tuple(advice.find_warnings(test, prepared)))


def _cutoffs_hz(
    site: Site, settings: LoadTestSettings, first_hz: float, rate_hz: float
) -> dict[str, float | None]:
    """An unknown first frequency is infinite here: a filter set by a guess could remove real vibration."""
    cutoffs_hz: dict[str, float | None] = {}
    for kind in filter(site.columns, frequencies.CUTOFF_MODES):
        cutoff_hz = settings.cutoff_hz or frequencies.cutoff_frequency_hz(
            kind, site.spans_m, first_hz, settings.cutoff_mode
        )
        cutoffs_hz[kind] = cutoff_hz if cutoff_hz < rate_hz / 2 else None
    return cutoffs_hz


def _run_result(
    site: Site,
    own: PreparedRun,
    keys: Sequence[advice.Key],
    statics: Statics,
    settings: LoadTestSettings,
    first_hz: float,
) -> RunResult:
    run = own.run
    channels = {name: gauges.gauge_result(site, own, name, statics, first_hz) for name in own.responses}
    band_hz = settings.band_hz or frequencies.displacement_band_hz(
        run.speed_kmh / 3.6 / measured_span_m(site), first_hz
    )
    motions = {
        site.channels[column].id: motion
        for column in site.columns("acceleration")
        if (motion := find_motion(site, own, column, statics, band_hz))
    }
    sections = {
        name: gauges.section_daf(site, own, name, statics) for lane, _, name in keys if lane == run.lane
    }
    return RunResult(
        file=run.file,
        lane=run.lane,
        speed_kmh=run.speed_kmh,
        vehicle=run.vehicle,
        crawl=settings.is_crawl(run),
        obstacle=run.obstacle,
        lowpass_hz=own.lowpass_hz,
        channels=channels,
        section_daf={name: daf for name, daf in sections.items() if daf is not None},
        accelerometers={name: motion.result for name, motion in motions.items()},
        deflection_over_moment=gauges.deflection_over_moment(site, own, channels),
        traces=Traces(
            times_s=np.arange(own.rows.start, own.rows.stop) / run.rate_hz,
            response={name: response.total for name, response in own.responses.items()},
            lowpassed={name: response.slow for name, response in own.responses.items()},
            displacement_mm={name: motion.displacement_mm for name, motion in motions.items()},
            measured_displacement_mm={
                n: m.measured_mm for n, m in motions.items() if m.measured_mm is not None
            },
        ),
    )


def _check_runs(site: Site, runs: Sequence[LoadRun]) -> None:
    if not runs:
        raise InputError("a load test needs at least one run; list its recordings")
    for run in runs:
        if run.values.ndim != 2 or run.values.shape[1] != len(site.channels):
            raise InputError(
                f"{run.file}: give one column for each of the site's {len(site.channels)} channels"
            )
        if not 0 < run.speed_kmh < math.inf:
            raise InputError(f"{run.file}: speed_kmh is {run.speed_kmh}; give the vehicle's speed")
        if run.lane is not None and run.lane not in site.lane_ids:
            raise InputError(
                f"{run.file}: the site has no lane {run.lane}; add it, or correct the run's lane"
            )
        if len(run.values) < max(_MIN_ROWS, _MIN_DURATION_S * run.rate_hz):
            raise InputError(
                f"{run.file}: {len(run.values)} samples are too few; record from before the vehicle enters "
                "until the bridge is at rest"
            )


def _check_settings(site: Site, settings: LoadTestSettings) -> None:
    for name in ("crawl_kmh", "cutoff_hz", "lowpass_hz"):
        value = getattr(settings, name)
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value}; give a positive number")
    known = [site.channels[column].id for column in site.columns("strain", "deflection", "acceleration")]
    for (channel, lane), value in settings.static.items():
        if channel not in known:
            raise InputError(f"a static value is given for {channel!r}; name one of {', '.join(known)}")
        if lane is not None and lane not in site.lane_ids:
            raise InputError(f"a static value is given for lane {lane}, which the site lacks; correct it")
        if not 0 < abs(value) < math.inf:
            raise InputError(f"the static value of {channel!r} is {value}; give its peak, without the zero")
