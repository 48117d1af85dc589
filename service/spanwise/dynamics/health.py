"""What the structure monitor reports for each window of a stream."""

from spanwise.site import Settings


class WindowMode(Settings):
    """A mode seen in one window.

    `decays` counts the free decays that showed it. It is 0 for a peak of the spectrum, which is what is
    left when the bridge never rings freely, and which the traffic's own mass can shift.
    """

    frequency_hz: float
    damping_ratio: float | None
    decays: int


class Vibration(Settings):
    """One accelerometer's level, without gravity or drift."""

    channel: str
    rms_m_s2: float
    peak_m_s2: float


class Cycles(Settings):
    """The rainflow cycles of one strain gauge that closed in a window, and their Miner damage.

    `counts[i]` cycles had a range of at most `ranges_microstrain[i]` and more than the class before it.
    The classes are fixed, so windows add up. Empty classes are left out.
    """

    channel: str
    ranges_microstrain: tuple[float, ...]
    counts: tuple[float, ...]
    damage: float


class HealthWindow(Settings):
    """One window. `start_s` counts from the stream's first sample.

    `coverage` is the share of its samples that arrived. `modes` has the lowest first. `rms_m_s2` and
    `peak_m_s2` are the largest among the accelerometers, and `damage` the largest among the gauges;
    each is None without such a sensor.
    """

    start_s: float
    duration_s: float
    coverage: float
    modes: tuple[WindowMode, ...]
    rms_m_s2: float | None
    peak_m_s2: float | None
    temperature_c: float | None
    damage: float | None
    vibration: tuple[Vibration, ...]
    cycles: tuple[Cycles, ...]
