"""What a load test takes and what it finds. Responses are in their channel's unit, without the zero."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from spanwise.amplification.codes import Allowance
from spanwise.arrays import Floats
from spanwise.dynamics.modes import ModalAnalysis

Method = Literal["theoretical", "experimental_left", "experimental_right", "lowpass", "weighted"]
METHODS: tuple[Method, ...] = (
    "theoretical",
    "experimental_left",
    "experimental_right",
    "lowpass",
    "weighted",
)
METHOD_NAMES: dict[Method, str] = {
    "theoretical": "Theoretical",
    "experimental_left": "Experimental, left",
    "experimental_right": "Experimental, right",
    "lowpass": "Low-pass",
    "weighted": "Weighted average",
}
CutoffMode = Literal["K1", "K2"]
Effect = Literal["sagging", "hogging", "deflection"]
# Why a channel's DAF is not quoted for a run.
Mark = Literal["lightly_loaded", "no_signal", "clipped", "missing_samples"]


@dataclass(frozen=True, eq=False)
class LoadRun:
    """One crossing. `values` has shape (rows, site channels) and starts on the empty bridge.

    A run is compared with the crawl runs of the same `lane` and the same `vehicle`, which is any label.
    """

    file: str
    values: Floats
    rate_hz: float
    speed_kmh: float
    lane: int | None = None
    vehicle: str = ""
    obstacle: bool = False


@dataclass(frozen=True)
class LoadTestSettings:
    """What an engineer may choose. Each frequency that is None is derived from the data.

    Attributes
    ----------
    static
        Static peaks by channel id and lane, which replace the crawl runs'; lane None is every lane. For
        an accelerometer it is the static deflection at its place, in mm.
    cutoff_mode, cutoff_hz
        The mode above which everything counts as noise, or a frequency in its place.
    lowpass_hz
        Separates static from dynamic in the low-pass method and in the crawl runs.
    band_hz
        The band in which acceleration becomes displacement.
    """

    crawl_kmh: float = 10.0
    static: Mapping[tuple[str, int | None], float] = field(default_factory=dict)
    cutoff_mode: CutoffMode = "K1"
    cutoff_hz: float | None = None
    lowpass_hz: float | None = None
    band_hz: tuple[float, float] | None = None
    keep_outliers: bool = False

    def is_crawl(self, run: LoadRun) -> bool:
        return run.speed_kmh <= self.crawl_kmh and not run.obstacle


@dataclass(frozen=True)
class Dafs:
    """One response's DAF by each method; None where the method cannot be applied."""

    theoretical: float | None = None
    experimental_left: float | None = None
    experimental_right: float | None = None
    lowpass: float | None = None
    weighted: float | None = None

    def by(self, method: Method) -> float | None:
        daf: float | None = getattr(self, method)
        return daf


@dataclass(frozen=True)
class WeightedAverage:
    """The weighted-average DAF of the segments 10L/16 to L, and the spread of their local bands.

    `spread` is the weighted standard deviation, and `variation` is that over DAF - 1.
    """

    daf: float
    segments: tuple[float, ...]
    spread: float
    variation: float | None


@dataclass(frozen=True)
class GaugeResult:
    """One strain or deflection channel in one run.

    Attributes
    ----------
    peak
        The largest response of either sign, with its sign.
    static_peak
        Size of the static response from the crawl runs, or as given.
    rms, dynamic_rms
        Of the response during the crossing, and of its part above the low-pass.
    noise_indicator, filtered_noise_indicator
        Range on the empty bridge over twice the static peak, before and after the cut-off filter.
    outlier_effect
        The share by which the outliers raise the peak if they are kept.
    """

    mark: Mark | None
    daf: Dafs
    peak: float
    static_peak: float | None
    rms: float
    dynamic_rms: float
    weighted_average: WeightedAverage | None
    noise_indicator: float | None
    filtered_noise_indicator: float | None
    outliers: int
    outlier_effect: float


@dataclass(frozen=True)
class AccelerometerResult:
    """One accelerometer during one crossing.

    `noise_displacement_mm` is the RMS that the sensor's own noise gives once integrated.
    `displacement_error_pct` is the RMS difference from a deflection channel at the same place, both
    band-passed alike. `impact_factor` is the largest dynamic displacement near the static peak, over the
    static deflection; it is None unless that is known from elsewhere.
    """

    peak_m_s2: float
    rms_m_s2: float
    band_hz: tuple[float, float]
    peak_displacement_mm: float
    rms_displacement_mm: float
    noise_displacement_mm: float
    displacement_error_pct: float | None
    impact_factor: float | None


@dataclass(frozen=True)
class DeflectionOverMoment:
    """Deflection DAF over moment DAF at one section (RDM; Wang 2024, eq. 17)."""

    deflection: str
    strain: str
    method: Method
    ratio: float


@dataclass(frozen=True, eq=False)
class Traces:
    """A run's signals around the crossing, by channel id, for plots. Time counts from the file's start."""

    times_s: Floats
    response: dict[str, Floats]
    lowpassed: dict[str, Floats]
    displacement_mm: dict[str, Floats]
    measured_displacement_mm: dict[str, Floats]


@dataclass(frozen=True)
class RunResult:
    """One run. `section_daf` is, by key gauge, the theoretical DAF of the summed gauges of its section."""

    file: str
    lane: int | None
    speed_kmh: float
    vehicle: str
    crawl: bool
    obstacle: bool
    lowpass_hz: float
    channels: dict[str, GaugeResult]
    section_daf: dict[str, float]
    accelerometers: dict[str, AccelerometerResult]
    deflection_over_moment: tuple[DeflectionOverMoment, ...]
    traces: Traces = field(repr=False, compare=False)


@dataclass(frozen=True)
class KeyGauge:
    """The gauge that a lane loads most, for one effect, and its highest DAF by the advised method.

    Runs over an obstacle, and crawl runs if there are others, do not count towards the highest.
    `crawl_scatter_pct` is the standard deviation of its static peak among the crawl runs.
    """

    lane: int | None
    effect: Effect
    channel: str
    crawl_runs: int
    crawl_scatter_pct: float | None
    method: Method
    reason: str
    highest_daf: float | None
    highest_run: str | None

    @property
    def name(self) -> str:
        return self.channel if self.lane is None else f"{self.channel}, lane {self.lane}"


@dataclass(frozen=True)
class SampleRateCheck:
    """Whether the slowest recording follows the highest mode found; Wang 2022 asks for 8 samples a cycle."""

    rate_hz: float
    frequency_hz: float
    samples_per_cycle: float
    peak_loss_pct: float
    sufficient: bool


@dataclass(frozen=True)
class LoadTest:
    """A whole test. `cutoff_hz` is by kind of channel, and None where nothing is filtered out.

    `first_frequency_hz` set the filters; it is a guess from the span unless `frequency_measured`.
    """

    settings: LoadTestSettings
    runs: tuple[RunResult, ...]
    key_gauges: tuple[KeyGauge, ...]
    modal: ModalAnalysis
    first_frequency_hz: float
    frequency_measured: bool
    cutoff_hz: dict[str, float | None]
    sample_rate: SampleRateCheck
    span_m: float
    codes: tuple[Allowance, ...]
    warnings: tuple[str, ...]

    @property
    def highest_daf(self) -> float | None:
        return max((key.highest_daf for key in self.key_gauges if key.highest_daf is not None), default=None)
