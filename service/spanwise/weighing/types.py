"""What weighing and calibration take and return."""

from dataclasses import dataclass
from typing import Literal

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.site import Settings

Solver = Literal["dynamic", "moses"]


class BridgeMode(Settings):
    """The bridge's first mode of vibration."""

    frequency_hz: float
    damping_ratio: float


@dataclass(frozen=True, eq=False)
class KnownRun:
    """The crossing of a vehicle of known weight. `lane` is None for a run astride two lanes."""

    name: str
    event: Event
    lane: int | None
    axle_loads_t: tuple[float, ...]
    axle_spacings_m: tuple[float, ...]


class MislistedRun(InputError):
    """The recording of a known run does not show the vehicle that is listed for it."""

    def __init__(self, run: KnownRun, cause: str) -> None:
        super().__init__(
            f"{run.name}: {cause}; correct its lane, loads and spacings, or remove it from the list"
        )
        self.run, self.cause = run, cause


@dataclass(frozen=True)
class Weighing:
    """One vehicle of an event. Times count from the event's first row.

    It enters when its first axle reaches the bridge and exits when its last leaves. The uncertainty is
    the half-width of a 95 % interval.
    """

    lane: int
    entry_s: float
    exit_s: float
    speed_m_s: float
    axle_loads_t: tuple[float, ...]
    axle_spacings_m: tuple[float, ...]
    gvw_uncertainty_t: float
    condition_number: float
    astride: bool = False
    flags: frozenset[Flag] = frozenset()

    @property
    def gvw_t(self) -> float:
        return sum(self.axle_loads_t)


@dataclass(frozen=True, eq=False)
class EventFit:
    """An event's vehicles and their static response, of shape (samples, the model's channels).

    The response covers the channels that were left out of the fit too. `misfit` is how far the heaviest
    vehicle departs from its track's lines, in the calibration's deviations.
    """

    weighings: tuple[Weighing, ...]
    static: Floats
    misfit: float = 0.0
