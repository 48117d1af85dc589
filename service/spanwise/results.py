"""What the analysis finds."""

from dataclasses import dataclass, field
from typing import Literal

from spanwise.arrays import Floats
from spanwise.event import Event
from spanwise.flags import Flag

# Kalin 2022, section 5.1.
LORRY_MIN_T = 5.0
SELECTED_MAX_KMH = 120.0

Fault = Literal["dead", "stuck", "clipped", "spiking", "erratic", "reversed", "missing", "gain"]


@dataclass(frozen=True, eq=False)
class Trace:
    """The sum of a lane's most responsive gauges around one crossing.

    `fitted` is the static response to the weighed axles. The vehicle is on the bridge during the
    half-open range `on_rows`.
    """

    rate_hz: float
    measured: Floats
    fitted: Floats
    on_rows: tuple[int, int]


@dataclass(frozen=True)
class Overload:
    """A limit that is exceeded. `certain` says that the excess outweighs the weighing's uncertainty."""

    rule: str
    axles: tuple[int, ...]
    load_t: float
    limit_t: float
    certain: bool


@dataclass(frozen=True)
class Vehicle:
    """One weighed vehicle. Times are on its stream's clock.

    `own_cutoff_hz` is the first pass's result for this crossing. `daf` is the second pass's, and is None
    until the lane has a cut-off. All three DAF fields are None below 5 t.
    """

    entry_s: float
    exit_s: float
    lane: int
    speed_kmh: float
    axle_loads_t: tuple[float, ...]
    axle_spacings_m: tuple[float, ...]
    gvw_t: float
    gvw_uncertainty_t: float
    axle_groups: tuple[int, ...]
    cost323_class: int
    fhwa_class: int
    overloads: tuple[Overload, ...]
    shares_bridge: bool
    astride: bool
    condition_number: float
    residual_pct: float
    own_cutoff_hz: float | None
    daf: float | None
    daf_model: float | None
    flags: tuple[Flag, ...]
    trace: Trace | None = field(default=None, repr=False, compare=False)

    @property
    def selected(self) -> bool:
        """Whether it counts towards the cut-off and DAF_p. A DAF does not depend on the weights' scale."""
        return (
            self.gvw_t >= LORRY_MIN_T
            and self.speed_kmh <= SELECTED_MAX_KMH
            and set(self.flags) <= {Flag.REFERENCE_SCALED}
        )


@dataclass(frozen=True, eq=False)
class EventResult:
    """An event, its vehicles, and the channels found faulty in it, by id."""

    event: Event
    vehicles: tuple[Vehicle, ...]
    flags: tuple[Flag, ...]
    faults: dict[str, Fault]
