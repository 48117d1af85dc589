"""One run made ready: its crossing found, and its gauges zeroed, checked and filtered."""

from dataclasses import dataclass

import numpy as np

from spanwise.amplification.load_test import quality
from spanwise.amplification.load_test.crossing import find_crossing, noise_level
from spanwise.amplification.load_test.frequencies import separation_hz
from spanwise.amplification.load_test.methods import largest
from spanwise.amplification.load_test.types import LoadRun, LoadTestSettings, Mark
from spanwise.arrays import Floats, Mask
from spanwise.signals.filters import fill_gaps, ideal_lowpass, longest_run
from spanwise.site import Channel, Site
from spanwise.units import standard_scale

_ABOVE_NOISE = 10.0
_SHARE_OF_SECTION = 1 / 3
_SHARE_OF_BRIDGE = 0.1
_SAME_SECTION_SPANS = 0.05


@dataclass(frozen=True, eq=False)
class Response:
    """One gauge during the crossing. `fault` is what is wrong with the signal itself."""

    channel: Channel
    total: Floats
    slow: Floats
    empty: Floats
    filtered_empty: Floats
    noise: float
    outliers: int
    outlier_effect: float
    fault: Mark | None

    @property
    def load(self) -> float:
        """Size of the low-passed peak, in the standard unit where the channel has one."""
        return abs(largest(self.slow)) * (standard_scale(self.channel.unit) or (1.0,))[0]


@dataclass(frozen=True, eq=False)
class PreparedRun:
    """`marks` names the gauges whose DAF must not be quoted, and why."""

    run: LoadRun
    rows: slice
    lowpass_hz: float
    responses: dict[str, Response]
    marks: dict[str, Mark]
    notes: tuple[str, ...]


def same_section(site: Site, one: Channel, other: Channel) -> bool:
    x_m = one.x_m or 0.0
    return abs(x_m - (other.x_m or 0.0)) <= _SAME_SECTION_SPANS * site.span_at_m(x_m)


def prepare(
    site: Site,
    run: LoadRun,
    settings: LoadTestSettings,
    *,
    span_m: float,
    first_hz: float,
    cutoffs_hz: dict[str, float | None],
) -> PreparedRun:
    speed_m_s = run.speed_kmh / 3.6
    columns = site.columns("strain", "deflection")
    lowpass_hz = settings.lowpass_hz or separation_hz(
        speed_m_s / span_m, first_hz, crawl=settings.is_crawl(run)
    )
    if not columns:
        return PreparedRun(run, slice(0, len(run.values)), lowpass_hz, {}, {}, ())
    raw = run.values[:, columns]
    filled = fill_gaps(raw)
    outliers = np.column_stack([quality.find_outliers(values - np.median(values)) for values in filled.T])
    mended = quality.without(filled, outliers)
    crossing = find_crossing(mended, run.rate_hz, max(site.spans_m) / speed_m_s, site.length_m / speed_m_s)
    rows, noise = crossing.rows, noise_level(mended)
    responses = {}
    for index, column in enumerate(columns):
        channel = site.channels[column]
        clean = crossing.values[:, index]
        kept = clean + (filled - mended)[:, index]
        used = kept if settings.keep_outliers else clean
        cutoff_hz = cutoffs_hz[channel.kind]
        total = used if cutoff_hz is None else ideal_lowpass(used, run.rate_hz, cutoff_hz)
        slow = ideal_lowpass(used, run.rate_hz, lowpass_hz)[rows]
        responses[channel.id] = Response(
            channel=channel,
            total=total[rows],
            slow=slow,
            empty=used[crossing.empty],
            filtered_empty=total[crossing.empty],
            noise=float(noise[index]),
            outliers=int(outliers[rows, index].sum()),
            outlier_effect=_effect(kept[rows], clean[rows]),
            fault=_fault(raw[rows, index], np.abs(slow) >= np.abs(slow).max() / 2, run.rate_hz / first_hz),
        )
    return PreparedRun(run, rows, lowpass_hz, responses, _marks(site, responses), crossing.notes)


def _effect(kept: Floats, clean: Floats) -> float:
    return abs(largest(kept) / largest(clean)) - 1 if clean.any() else 0.0


def _fault(raw: Floats, near_peak: Mask, period: float) -> Mark | None:
    known = np.isfinite(raw)
    if not known.any() or np.ptp(raw[known]) == 0:
        return "no_signal"
    # A hole of a quarter period can hide a crest; a longer one can hide the whole peak from `near_peak`.
    if longest_run(~known & near_peak) > max(period / 4, 1) or longest_run(~known) > near_peak.sum() / 4:
        return "missing_samples"
    return "clipped" if quality.is_clipped(raw) else None


def _marks(site: Site, responses: dict[str, Response]) -> dict[str, Mark]:
    """A gauge that the vehicle hardly loads vibrates as much as its neighbours, so its DAF means little."""
    loads = {name: response.load for name, response in responses.items()}
    marks: dict[str, Mark] = {}
    for name, own in responses.items():
        peers = [other.channel for other in responses.values() if other.channel.kind == own.channel.kind]
        section = max(loads[peer.id] for peer in peers if same_section(site, own.channel, peer))
        needed = max(_SHARE_OF_SECTION * section, _SHARE_OF_BRIDGE * max(loads[peer.id] for peer in peers))
        if own.fault:
            marks[name] = own.fault
        elif loads[name] < needed or abs(largest(own.slow)) < _ABOVE_NOISE * own.noise:
            marks[name] = "lightly_loaded"
    return marks
