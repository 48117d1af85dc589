"""The two-pass DAF of Kalin 2022, sections 4.3 and 4.4.

The first pass finds, for each lorry, the low-pass cut-off at which the measured signal best matches the
fitted static one. The second filters every signal at the mean cut-off and divides peak by filtered peak.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from spanwise.arrays import Floats
from spanwise.results import Trace
from spanwise.signals.filters import cosine_spectrum, ideal_lowpass

PROVISIONAL_AFTER = 8
SETTLED_AFTER = 128
HIGHEST_CUTOFF_HZ = 30.0
RESPONSE_BAND_HZ = 45.0
# The paper keeps lanes apart whose cut-offs differ by 8 %; its means are good to 2 % once settled.
AGREEMENT = 0.03


def best_cutoff_hz(trace: Trace) -> float:
    """The cut-off that minimises χ² of eq. 5, over the whole range.

    By Parseval's theorem χ² is the misfit below the cut-off plus the static signal above it, so one
    running sum gives every cut-off's χ², and no local minimum can mislead.
    """
    frequencies_hz, both = cosine_spectrum(np.column_stack([trace.measured, trace.fitted]), trace.rate_hz)
    measured, fitted = both[frequencies_hz <= HIGHEST_CUTOFF_HZ].T
    last_kept = int(np.argmin(np.cumsum((measured - fitted) ** 2 - fitted**2)))
    return (last_kept + 0.5) * float(frequencies_hz[1])


def filtered(trace: Trace, cutoff_hz: float) -> Floats:
    """The quasi-static response."""
    return ideal_lowpass(trace.measured, trace.rate_hz, cutoff_hz)


def has_peaks(trace: Trace) -> bool:
    """Whether the gauges are loaded at all while the vehicle crosses; if not, it has no DAF."""
    on = slice(*trace.on_rows)
    return on.stop - on.start > 2 and bool(trace.measured[on].mean() > 0 and trace.fitted[on].max() > 0)


def daf(trace: Trace, cutoff_hz: float) -> float:
    """Eq. 7, over the time that the vehicle is on the bridge."""
    on = slice(*trace.on_rows)
    return float(trace.measured[on].max() / filtered(trace, cutoff_hz)[on].max())


def model_daf(trace: Trace, first_frequency_hz: float | None) -> float:
    """Peak response over the peak of the fitted static response.

    Noise and mains hum would raise the measured peak, so what lies far above the first mode is removed.
    """
    on = slice(*trace.on_rows)
    total = filtered(trace, max(RESPONSE_BAND_HZ, 3 * (first_frequency_hz or 0.0)))
    return float(total[on].max() / trace.fitted[on].max())


@dataclass(frozen=True)
class LaneCutoffs:
    """Running sums of the first pass's cut-offs."""

    count: int = 0
    sum_hz: float = 0.0
    sum_squares_hz2: float = 0.0

    @classmethod
    def of(cls, cutoffs_hz: Iterable[float]) -> Self:
        values = list(cutoffs_hz)
        return cls(len(values), math.fsum(values), math.fsum(value * value for value in values))

    def __add__(self, other: "LaneCutoffs") -> "LaneCutoffs":
        return LaneCutoffs(
            self.count + other.count, self.sum_hz + other.sum_hz, self.sum_squares_hz2 + other.sum_squares_hz2
        )

    @property
    def mean_hz(self) -> float:
        return self.sum_hz / self.count

    @property
    def scatter_hz2(self) -> float:
        """Sum of squared deviations from the mean."""
        return max(self.sum_squares_hz2 - self.sum_hz * self.mean_hz, 0.0)


def join_cutoffs(lanes: Mapping[int, LaneCutoffs]) -> dict[int, float]:
    """Each lane's mean cut-off (eq. 6), pooled over the lanes that agree. Lanes with no lorry are absent."""
    seen = sorted((lane for lane in lanes if lanes[lane].count), key=lambda lane: (lanes[lane].mean_hz, lane))
    groups: list[tuple[list[int], LaneCutoffs]] = []
    for lane in seen:
        if groups and _agree(groups[-1][1], lanes[lane]):
            groups[-1] = [*groups[-1][0], lane], groups[-1][1] + lanes[lane]
        else:
            groups.append(([lane], lanes[lane]))
    return dict(sorted((lane, pooled.mean_hz) for members, pooled in groups for lane in members))


def _agree(first: LaneCutoffs, second: LaneCutoffs) -> bool:
    """Within two standard errors of each other, or too close to matter."""
    freedom = first.count + second.count - 2
    if freedom < 1:
        return True
    variance_hz2 = (first.scatter_hz2 + second.scatter_hz2) / freedom * (1 / first.count + 1 / second.count)
    margin_hz = max(2 * math.sqrt(variance_hz2), AGREEMENT * (first + second).mean_hz)
    return abs(first.mean_hz - second.mean_hz) <= margin_hz


@dataclass(frozen=True)
class Convergence:
    """The mean of the first `count` cut-offs, and its distance from the mean of all (eq. 8 and 9)."""

    count: int
    cutoff_hz: float
    delta_pct: float


def convergence(cutoffs_hz: Sequence[float] | Floats) -> list[Convergence]:
    """Partial means after 2, 4, 8 ... lorries and after the last."""
    total = len(cutoffs_hz)
    means_hz = np.cumsum(cutoffs_hz) / np.arange(1, total + 1)
    counts = sorted({2**power for power in range(1, total.bit_length())} | {total}) if total else []
    return [
        Convergence(count, float(means_hz[count - 1]), float(100 * (means_hz[count - 1] / means_hz[-1] - 1)))
        for count in counts
    ]


def premise_warnings(
    cutoffs_hz: Mapping[int, float], speed_kmh: float, length_m: float, first_frequency_hz: float | None
) -> list[str]:
    """Where v/L < cut-off < first frequency fails (sections 5.2 and 5.3), for the traffic's mean speed."""
    crossing_hz = speed_kmh / 3.6 / length_m
    warnings = []
    for lane, cutoff_hz in cutoffs_hz.items():
        start = f"lane {lane}: the cut-off of {cutoff_hz:.2f} Hz is not"
        if cutoff_hz <= crossing_hz:
            warnings.append(
                f"{start} above v/L = {crossing_hz:.2f} Hz, so the filter removes static response "
                "and daf is too high; use daf_model"
            )
        if first_frequency_hz is not None and cutoff_hz >= first_frequency_hz:
            warnings.append(
                f"{start} below the first frequency of {first_frequency_hz:.2f} Hz, so the filter keeps "
                "vibration and daf is too low; use daf_model"
            )
    return warnings
