"""Which gauges speak for the bridge, which method to trust for them, and what is in doubt."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from statistics import mean, median, stdev

from spanwise.amplification.load_test.frequencies import WAVES_PER_SPAN
from spanwise.amplification.load_test.prepare import PreparedRun
from spanwise.amplification.load_test.quality import MIN_SAMPLES_PER_CYCLE, NOISE_LIMIT
from spanwise.amplification.load_test.statics import Statics
from spanwise.amplification.load_test.types import (
    Effect,
    GaugeResult,
    KeyGauge,
    LoadTest,
    Method,
    RunResult,
)
from spanwise.site import Channel, Site

_HOGGING_SPANS = 0.15
_OUTLIERS_MATTER = 0.02
_CRAWLS_DISAGREE_PCT = 3.0
_PATH_MATTERS = 0.05
_LOWEST_CREDIBLE = 0.85

Key = tuple[int | None, Effect, str]


def effect_of(site: Site, channel: Channel) -> Effect:
    """A strain gauge near an inner support measures hogging, whatever its sign."""
    if channel.kind == "deflection":
        return "deflection"
    x_m = channel.x_m or 0.0
    near = any(
        abs(x_m - pier) <= _HOGGING_SPANS * site.span_at_m(x_m) for pier in accumulate(site.spans_m[:-1])
    )
    return "hogging" if near else "sagging"


def choose_keys(site: Site, runs: Sequence[PreparedRun]) -> list[Key]:
    """For each lane and effect, the gauge with the largest load; a run that marks it counts as none."""
    loads: dict[tuple[int | None, Effect], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for own in runs:
        for name, response in own.responses.items():
            load = 0.0 if name in own.marks else response.load
            loads[own.run.lane, effect_of(site, response.channel)][name].append(load)
    keys = []
    for (lane, effect), gauges in loads.items():
        best = max(gauges, key=lambda name: mean(gauges[name]))
        if any(gauges[best]):
            keys.append((lane, effect, best))
    return sorted(keys, key=lambda key: (key[0] is None, key[0] or 0))


def judge_key(
    key: Key, prepared: Sequence[PreparedRun], results: Sequence[RunResult], statics: Statics, kept: bool
) -> KeyGauge:
    """Advise a method for a key gauge, and find its highest DAF. `kept` says that outliers were left in."""
    lane, effect, name = key
    quoted = [run for run in results if run.lane == lane and run.channels[name].mark is None]
    plain = [run for run in quoted if not run.obstacle]
    counted = [run for run in plain if not run.crawl] or plain
    method, reason = _advise([run.channels[name] for run in counted or quoted], kept)
    dafs = [(daf, run.file) for run in counted if (daf := run.channels[name].daf.by(method)) is not None]
    highest_daf, highest_run = max(dafs) if dafs else (None, None)
    peaks = max(
        (statics.crawl_peaks(own.run, {name: 1.0}) for own in prepared if own.run.lane == lane), key=len
    )
    scatter_pct = 100 * stdev(peaks) / mean(peaks) if len(peaks) > 1 else None
    return KeyGauge(lane, effect, name, len(peaks), scatter_pct, method, reason, highest_daf, highest_run)


def _advise(gauges: Sequence[GaugeResult], outliers_kept: bool) -> tuple[Method, str]:
    """Wang 2022, sections 5.2 and 7."""
    has_static = all(gauge.daf.theoretical is not None for gauge in gauges)
    has_weighted = any(gauge.daf.weighted is not None for gauge in gauges)
    spoilt = any(gauge.outlier_effect > _OUTLIERS_MATTER for gauge in gauges)
    noise = median(gauge.filtered_noise_indicator or 0.0 for gauge in gauges)
    if spoilt and outliers_kept and has_weighted:
        return "weighted", "Outliers raise the peaks and were kept; the weighted average feels them least."
    if has_static:
        reason = "There is a static reference, so the DAF follows from its definition."
        if spoilt:
            reason += " Outliers lay at the peaks: confirm it with the weighted average."
        if noise > NOISE_LIMIT:
            reason += f" Noise can raise it by up to {noise:.2f}."
        return "theoretical", reason
    remedy = "Add a crawl run of the same vehicle, or give the static value."
    if has_weighted:
        return (
            "weighted",
            f"Runs lack a static reference. The weighted average can miss the worst peak. {remedy}",
        )
    return "lowpass", f"Runs lack a static reference, and are too short for the weighted average. {remedy}"


def find_warnings(test: LoadTest, prepared: Sequence[PreparedRun]) -> Iterator[str]:
    yield from _about_frequencies(test)
    for own in prepared:
        yield from (f"{own.run.file}: {note}." for note in own.notes)
    yield from _about_signals(test.runs, test.settings.keep_outliers)
    doubts = defaultdict(list)
    for key in test.key_gauges:
        for doubt, figure in _about_key(key, test.runs):
            doubts[doubt].append(f"{key.name} ({figure})")
    yield from (f"{doubt}: {'; '.join(gauges)}." for doubt, gauges in doubts.items())


def _about_frequencies(test: LoadTest) -> Iterator[str]:
    if not test.frequency_measured:
        yield (
            "The bridge did not ring freely after the runs, so its first frequency is not known, and "
            f"{test.first_frequency_hz:.1f} Hz is assumed from the span. The theoretical DAF hardly depends "
            "on that; the other methods do."
        )
    check = test.sample_rate
    if not check.sufficient:
        yield (
            f"The sample rate gives {check.samples_per_cycle:.1f} samples a cycle at "
            f"{check.frequency_hz:.1f} Hz, so up to {check.peak_loss_pct:.0f} % of a crest of that vibration "
            f"can be missed. Sample at {MIN_SAMPLES_PER_CYCLE * check.frequency_hz:.0f} Hz or more."
        )
    first = test.modal.modes[0] if test.frequency_measured else None
    if first and "acceleration" in test.modal.spectra and "acceleration" not in first.seen_in:
        yield (
            f"The accelerometers hardly feel the mode at {first.frequency_hz:.2f} Hz. Check their place and "
            "direction before using the displacements from them."
        )
    fast = [
        run.speed_kmh
        for run in test.runs
        if run.lowpass_hz < 0.95 * WAVES_PER_SPAN * run.speed_kmh / 3.6 / test.span_m
    ]
    if fast and test.key_gauges:
        yield (
            f"From {min(fast):g} km/h, static and dynamic response overlap in frequency. The low-pass, "
            "experimental and weighted methods then take part of the static peak for vibration."
        )


def _about_signals(runs: Sequence[RunResult], kept: bool) -> Iterator[str]:
    for mark, fault in (
        ("no_signal", "No signal"),
        ("clipped", "Clipped"),
        ("missing_samples", "Samples missing"),
    ):
        found = [name for run in runs for name, gauge in run.channels.items() if gauge.mark == mark]
        if found:
            listed = ", ".join(
                f"{name} ({found.count(name)} of {len(runs)} runs)" for name in dict.fromkeys(found)
            )
            yield f"{fault}, so no DAF is quoted: {listed}."
    counts = [gauge.outliers for run in runs for gauge in run.channels.values() if gauge.mark is None]
    if any(counts):
        yield (
            f"Outliers were {'kept' if kept else 'replaced by straight lines'}: {sum(counts)} samples, in "
            f"{sum(map(bool, counts))} of the {len(counts)} quoted signals."
        )


def _about_key(key: KeyGauge, runs: Sequence[RunResult]) -> Iterator[tuple[str, str]]:
    """Each doubt about a key gauge, and the figure behind it."""
    own = [run for run in runs if run.lane == key.lane and run.channels[key.channel].mark is None]
    noise = max(run.channels[key.channel].filtered_noise_indicator or 0.0 for run in own)
    if noise > NOISE_LIMIT:
        yield f"The noise indicator is above {NOISE_LIMIT}, so noise raises the peaks", f"{noise:.3f}"
    if key.crawl_scatter_pct is not None and key.crawl_scatter_pct > _CRAWLS_DISAGREE_PCT:
        yield "The crawl runs scatter, and so may each theoretical DAF", f"{key.crawl_scatter_pct:.0f} %"
    dafs = [(daf, run) for run in own if (daf := run.channels[key.channel].daf.theoretical)]
    strayed = sum(abs(daf - run.section_daf.get(key.channel, daf)) > _PATH_MATTERS for daf, run in dafs)
    if strayed:
        yield (
            f"A gauge's DAF is more than {_PATH_MATTERS} from its whole section's, as when the vehicle "
            "leaves the path of the crawl runs",
            f"{strayed} of {len(dafs)} runs",
        )
    if dafs and (lowest := min(daf for daf, _ in dafs)) < _LOWEST_CREDIBLE:
        yield "A theoretical DAF is far below 1; check the lane, vehicle and static value", f"{lowest:.2f}"
