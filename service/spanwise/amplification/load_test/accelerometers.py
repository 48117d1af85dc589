"""What one run's accelerometers say: levels, dynamic displacement, and the impact factor from it."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from spanwise.amplification.load_test.crossing import noise_level
from spanwise.amplification.load_test.gauges import rms
from spanwise.amplification.load_test.prepare import PreparedRun, Response, same_section
from spanwise.amplification.load_test.statics import Statics
from spanwise.amplification.load_test.types import AccelerometerResult
from spanwise.arrays import Floats, Mask
from spanwise.dynamics.integration import band_pass, displacement_mm, integrated_noise_mm
from spanwise.signals.filters import fill_gaps
from spanwise.site import Channel, Site
from spanwise.units import standard_scale

_NEAR_PEAK = 0.8
_SAME_PLACE_M = 1.0


@dataclass(frozen=True, eq=False)
class Motion:
    """An accelerometer's result, its displacement, and the band-passed deflection beside it, if any."""

    result: AccelerometerResult
    displacement_mm: Floats
    measured_mm: Floats | None


def find_motion(
    site: Site, own: PreparedRun, column: int, statics: Statics, band_hz: tuple[float, float]
) -> Motion | None:
    """None for an accelerometer without a signal, or in raw units."""
    run, rows, channel = own.run, own.rows, site.channels[column]
    scale, filled = standard_scale(channel.unit), fill_gaps(run.values[:, column])
    if scale is None or np.ptp(filled) == 0:
        return None
    acceleration = scale[0] * signal.detrend(filled)
    displacement = displacement_mm(acceleration, run.rate_hz, band_hz)[rows]
    static_mm, measured, error_pct = statics.given(run, channel.id), None, None
    if (beside := _deflection_beside(site, own, channel)) is not None:
        gauge, to_mm = beside
        recorded = fill_gaps(run.values[:, site.channels.index(gauge)])
        measured = to_mm * band_pass(recorded, run.rate_hz, band_hz)[rows]
        # One sensor may count upwards and the other downwards.
        displacement = displacement if displacement @ measured >= 0 else -displacement
        error_pct = 100 * rms(displacement - measured) / rms(measured)
        static_mm = static_mm or to_mm * (statics.peak(run, gauge.id) or 0.0)
    # The hardest jolt often comes as the vehicle leaves a far span, which the gauges hardly feel.
    reach = round(site.length_m / (run.speed_kmh / 3.6) * run.rate_hz)
    around = slice(max(rows.start - reach, 0), rows.stop + reach)
    near_peak = _near_static_peak(own, channel)
    result = AccelerometerResult(
        peak_m_s2=float(np.abs(acceleration[around]).max()),
        rms_m_s2=rms(acceleration[rows]),
        band_hz=band_hz,
        peak_displacement_mm=float(np.abs(displacement).max()),
        rms_displacement_mm=rms(displacement),
        noise_displacement_mm=integrated_noise_mm(
            noise_level(acceleration[:, None])[0], run.rate_hz, band_hz
        ),
        displacement_error_pct=error_pct,
        impact_factor=float(np.abs(displacement[near_peak]).max() / static_mm) if static_mm else None,
    )
    return Motion(result, displacement, measured)


def _deflection_beside(site: Site, own: PreparedRun, channel: Channel) -> tuple[Channel, float] | None:
    """A sound deflection gauge at an accelerometer's place, and its factor to mm."""
    for name, response in own.responses.items():
        gauge = response.channel
        scale = standard_scale(gauge.unit)
        across_m = abs((gauge.y_m or 0.0) - (channel.y_m or 0.0))
        here = same_section(site, channel, gauge) and across_m <= _SAME_PLACE_M
        if gauge.kind == "deflection" and here and scale and name not in own.marks:
            return gauge, scale[0]
    return None


def _near_static_peak(own: PreparedRun, channel: Channel) -> Mask | slice:
    """When the gauge nearest to an accelerometer is loaded most; without a gauge, all the time."""

    def remoteness(response: Response) -> tuple[float, bool, float]:
        gauge = response.channel
        return abs((gauge.x_m or 0.0) - (channel.x_m or 0.0)), gauge.kind != "deflection", -response.load

    quoted = [response for name, response in own.responses.items() if name not in own.marks]
    if not quoted:
        return slice(None)
    slow = np.abs(min(quoted, key=remoteness).slow)
    near: Mask = slow >= _NEAR_PEAK * slow.max()
    return near
