"""What one run's strain and deflection gauges say."""

from statistics import median

import numpy as np

from spanwise.amplification.load_test import methods
from spanwise.amplification.load_test.prepare import PreparedRun, same_section
from spanwise.amplification.load_test.quality import noise_indicator
from spanwise.amplification.load_test.statics import Statics, sum_of
from spanwise.amplification.load_test.types import Dafs, DeflectionOverMoment, GaugeResult, Method
from spanwise.arrays import Floats
from spanwise.site import Site


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def gauge_result(site: Site, own: PreparedRun, name: str, statics: Statics, first_hz: float) -> GaugeResult:
    response, run = own.responses[name], own.run
    total, slow = response.total, response.slow
    mark = own.marks.get(name)
    static_peak = statics.peak(run, name)
    reference = static_peak or methods.largest(slow)
    dafs, average = Dafs(), None
    if mark is None:
        period = run.rate_hz / first_hz
        span = site.span_at_m(response.channel.x_m or 0.0) / (run.speed_kmh / 3.6) * run.rate_hz
        left, right = methods.experimental_dafs(total, slow, period)
        average = methods.weighted_average(total, slow, period, span)
        dafs = Dafs(
            theoretical=methods.theoretical_daf(total, static_peak) if static_peak else None,
            experimental_left=left,
            experimental_right=right,
            lowpass=methods.lowpass_daf(total, slow),
            weighted=average.daf if average else None,
        )
    return GaugeResult(
        mark=mark,
        daf=dafs,
        peak=methods.largest(total),
        static_peak=static_peak,
        rms=rms(total),
        dynamic_rms=rms(total - slow),
        weighted_average=average,
        noise_indicator=noise_indicator(response.empty, reference) if reference else None,
        filtered_noise_indicator=noise_indicator(response.filtered_empty, reference) if reference else None,
        outliers=response.outliers,
        outlier_effect=response.outlier_effect,
    )


def section_daf(site: Site, own: PreparedRun, key: str, statics: Statics) -> float | None:
    """Theoretical DAF of the sum of the gauges in a key gauge's section, if there are several.

    A vehicle that strays from its crawl's path moves load between girders, which one gauge reads as a
    change of DAF. The sum does not.
    """
    channel = own.responses[key].channel
    section = {
        name: response
        for name, response in own.responses.items()
        if response.channel.unit == channel.unit
        and same_section(site, channel, response.channel)
        and not response.fault
    }
    top = np.argmax(np.abs(own.responses[key].slow))
    signs = {name: float(np.sign(response.slow[top])) for name, response in section.items()}
    peaks = statics.crawl_peaks(own.run, signs) if len(section) > 1 and key not in own.marks else []
    if not peaks:
        return None
    return methods.theoretical_daf(
        sum_of({name: one.total for name, one in section.items()}, signs), median(peaks)
    )


def deflection_over_moment(
    site: Site, own: PreparedRun, results: dict[str, GaugeResult]
) -> tuple[DeflectionOverMoment, ...]:
    """Each deflection gauge against the strain gauge of its section that is nearest, then most loaded."""
    quoted = [response for name, response in own.responses.items() if name not in own.marks]
    ratios = []
    for deflection in (response.channel for response in quoted if response.channel.kind == "deflection"):
        strains = [
            r for r in quoted if r.channel.kind == "strain" and same_section(site, deflection, r.channel)
        ]
        if not strains:
            continue
        strain = min(
            strains, key=lambda r: (abs((r.channel.y_m or 0) - (deflection.y_m or 0)), -r.load)
        ).channel
        method: Method
        for method in ("theoretical", "weighted", "lowpass"):
            above, below = (results[channel.id].daf.by(method) for channel in (deflection, strain))
            if above and below:
                ratios.append(DeflectionOverMoment(deflection.id, strain.id, method, above / below))
                break
    return tuple(ratios)
