"""What a site's sensors feel, and how they spoil it.

Responses are in microstrain (tension positive), mm (downwards), m/s² (upwards) and °C.
"""

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.simulation.beam import Modes
from spanwise.simulation.history import MEAN_TEMPERATURE_C, fault_error, temperature_c
from spanwise.simulation.scenario import History, Sensors
from spanwise.simulation.section import Section
from spanwise.simulation.wheels import Wheels
from spanwise.site import Channel, ChannelKind, Site
from spanwise.units import GRAVITY_M_S2, standard_scale

# What one microstrain of noise, hum, drift or offset amounts to in each kind of channel.
ERROR_SCALE: dict[ChannelKind, float] = {
    "strain": 1.0,
    "axle_detector": 1.0,
    "deflection": 0.02,
    "acceleration": 0.02,
    "temperature": 0.1,
}
DRIFT_PERIODS_S = (3600.0, 14_400.0)
DETECTOR_REACH_M = 1.6


class Layout:
    """The true response of each channel to axle forces and to the modes' vibration.

    The response to the forces is the exact static one, shared across the deck. The modes add only what
    inertia and damping change, so that a few are enough even for strain.
    """

    def __init__(self, site: Site, section: Section, modes: Modes, sensors: Sensors) -> None:
        self.modes = modes
        self._section, self._sensors = section, sensors
        self._x_m = np.array([channel.x_m or 0.0 for channel in site.channels])
        self._y_m = np.array(section.channels_y_m)
        self._sections_m, self._section_of = np.unique(self._x_m, return_inverse=True)
        self._detectors = site.columns("axle_detector")

        def of_kind(kind: ChannelKind) -> Floats:
            return np.array([channel.kind == kind for channel in site.channels], dtype=float)

        bending = of_kind("strain") + sensors.detector_bending * of_kind("axle_detector")
        self._per_curvature = 1e6 * section.gauge_depth_m * bending
        self._per_deflection = 1e3 * of_kind("deflection")
        shapes, curvatures = modes.shapes(self._x_m).T, modes.curvatures(self._x_m).T
        self._per_displacement = curvatures * self._per_curvature + shapes * self._per_deflection
        self._per_acceleration = -shapes * of_kind("acceleration")

    def influence(self, wheels: Wheels) -> Floats:
        """Static response to 1 N on each axle: shape (steps, axles, channels)."""
        axles_m, vehicle_y_m = wheels.x_m, float(wheels.y_m)
        beam = self._section.beam
        sharing = self._section.sharing(vehicle_y_m)
        moments = beam.moment_lines(self._sections_m, axles_m)[..., self._section_of]
        lines = moments * (sharing * self._per_curvature / beam.stiffness_n_m2)
        if self._per_deflection.any():
            deflections = beam.deflection_lines(self._sections_m, axles_m)[..., self._section_of]
            lines += deflections * (sharing * self._per_deflection)
        lines[..., self._detectors] += self._wheel_peaks(axles_m, vehicle_y_m)
        return lines

    def shapes(self, wheels: Wheels) -> Floats:
        """The modes under each axle: shape (steps, axles, modes)."""
        return self.modes.shapes(wheels.x_m)

    def vibration(self, displacements: Floats, accelerations: Floats) -> Floats:
        """Response to the modes' displacements beyond their static ones, and to their accelerations."""
        return displacements @ self._per_displacement + accelerations @ self._per_acceleration

    def _wheel_peaks(self, axles_m: Floats, vehicle_y_m: float) -> Floats:
        """The slab's local bending under a wheel: a bell `detector_width_m` wide at half its height."""
        sensors = self._sensors
        along = 2 * (axles_m[..., None] - self._x_m[self._detectors]) / sensors.detector_width_m
        near = np.exp(-(((vehicle_y_m - self._y_m[self._detectors]) / DETECTOR_REACH_M) ** 2))
        across = sensors.cross_talk + (1 - sensors.cross_talk) * near
        height = across * sensors.detector_microstrain_t / (1000 * GRAVITY_M_S2)
        return np.asarray(height / (1 + (np.sqrt(2) - 1) * along**2) ** 2)


def _unit_scale(channel: Channel) -> tuple[float, float]:
    scale = standard_scale(channel.unit)
    if scale is None:
        raise InputError(
            f"channel {channel.id!r} is in {channel.unit!r}, whose size depends on the hardware; "
            "to simulate it, give its unit as microstrain, m/s2, mm or degC"
        )
    return scale


class Instruments:
    """Each channel's own gain, zero, drift and hum, which stay the same from recording to recording."""

    def __init__(self, site: Site, sensors: Sensors, history: History, rng: np.random.Generator) -> None:
        count = len(site.channels)
        self._sensors, self._history = sensors, history
        self._columns = {channel.id: column for column, channel in enumerate(site.channels)}
        self._thermometers = site.columns("temperature")
        self._scale = np.array([ERROR_SCALE[channel.kind] for channel in site.channels])
        # Only bonded gauges have an unknown gain and a zero that wanders far; the rest come calibrated.
        bonded = np.isin(np.arange(count), site.columns("strain", "axle_detector"))
        self._gains = 1 + bonded * sensors.gain_sd * rng.standard_normal(count).clip(-3, 3)
        wander = np.where(bonded, 1.0, 0.01) * self._scale
        self._zeros = wander * sensors.offset_sd * rng.standard_normal(count)
        self._zeros[site.columns("acceleration")] += GRAVITY_M_S2
        self._drift = wander * sensors.drift
        self._drift_hz = 1 / rng.uniform(*DRIFT_PERIODS_S, count)
        self._drift_phases, self._hum_phases = rng.uniform(0, 2 * np.pi, (2, count))
        self._hum = bonded * sensors.hum
        self._zeros_per_c = bonded * sensors.zero_sd_per_c * rng.standard_normal(count)
        self._unit_factors, self._unit_offsets = np.array(
            [_unit_scale(channel) for channel in site.channels]
        ).T

    def scaled(self, response: Floats) -> Floats:
        """A response with the channels' gains and in their units, but with no other error."""
        return np.asarray(response * self._gains / self._unit_factors)

    def read(self, times_s: Floats, response: Floats, rng: np.random.Generator) -> Floats:
        """What the logger records, in the channels' units, when the true response is this."""
        turns = 2 * np.pi * times_s[:, None]
        values = self._gains * response + self._zeros
        values += self._drift * np.sin(turns * self._drift_hz + self._drift_phases)
        values += self._hum * np.sin(turns * self._sensors.hum_hz + self._hum_phases)
        chance = rng.standard_normal(response.shape)
        values += self._scale * self._sensors.noise_sd * chance
        temperatures_c = temperature_c(self._history, times_s)[:, None]
        values += self._zeros_per_c * (temperatures_c - MEAN_TEMPERATURE_C)
        values[:, self._thermometers] += temperatures_c
        for fault in self._history.faults:
            column = self._columns[fault.channel]
            scale = self._scale[column]
            signal = self._gains[column] * response[:, column] / scale
            unrest = (values[:, column] - self._zeros[column]) / scale
            values[:, column] += scale * fault_error(fault, times_s, signal, unrest, chance[:, column])
        return np.asarray((values - self._unit_offsets) / self._unit_factors)
