"""The channels of a gateway's configuration, and how counts become their units."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, TypeAlias

from spanwise_edge.documents import Between
from spanwise_edge.errors import SettingError
from spanwise_edge.frames import Chip
from spanwise_edge.samples import Values

GRAVITY_M_S2 = 9.80665
ADXL355_COUNTS_PER_G_AT_UNIT_RANGE = 512_000
ADS1220_FULL_SCALE = 2**23

NodeNumber: TypeAlias = Annotated[int, Between(1, 255)]


@dataclass(frozen=True, kw_only=True)
class _Channel:
    id: str
    node: NodeNumber

    def __post_init__(self) -> None:
        if not (0 < len(self.id) <= 64 and len(self.id.encode()) <= 255):
            raise SettingError("id must be 1 to 64 characters; give the channel's id in the site file")


@dataclass(frozen=True, kw_only=True)
class _Measured(_Channel):
    zero_counts: Annotated[int, Between(-ADS1220_FULL_SCALE, ADS1220_FULL_SCALE)] = 0
    scale: Annotated[float, Between(-1000, 1000)] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.scale:
            raise SettingError("scale is 0; give 1, -1 to reverse the sign, or a measured correction")


@dataclass(frozen=True, kw_only=True)
class Gauge(_Measured):
    """A strain bridge on an ADS1220 whose reference is the bridge's excitation. Tension is positive."""

    unit: ClassVar[str] = "microstrain"
    decimals: ClassVar[int] = 3
    chip: ClassVar[Chip] = Chip.ADS1220
    column: ClassVar[int] = 0

    sensor: Annotated[int, Between(1, 15)]
    bridge: Literal["quarter", "half", "half-poisson", "full", "full-poisson"]
    gauge_factor: Annotated[float, Between(0.1, 300)]
    poisson: Annotated[float, Between(0, 0.5)] = 0.3

    def convert(self, counts: Values, gain: int) -> Values:
        ratio, nu = (counts - self.zero_counts) / (gain * ADS1220_FULL_SCALE), self.poisson
        # The bridge gives ratio = GF * strain * arms / (4 + 2 * GF * strain * bend).
        arms, bend = {
            "quarter": (1, 1),
            "half": (2, 0),
            "half-poisson": (1 + nu, 1 - nu),
            "full": (4, 0),
            "full-poisson": (2 * (1 + nu), 1 - nu),
        }[self.bridge]
        return self.scale * 4e6 * ratio / (self.gauge_factor * (arms - 2 * ratio * bend))


@dataclass(frozen=True, kw_only=True)
class Accelerometer(_Measured):
    """One axis of a node's ADXL355."""

    unit: ClassVar[str] = "m/s2"
    decimals: ClassVar[int] = 5
    chip: ClassVar[Chip] = Chip.ADXL355
    sensor: ClassVar[int] = 0

    axis: Literal["x", "y", "z"]

    @property
    def column(self) -> int:
        return "xyz".index(self.axis)

    def convert(self, counts: Values, gain: int) -> Values:
        per_count = GRAVITY_M_S2 * gain / ADXL355_COUNTS_PER_G_AT_UNIT_RANGE
        return self.scale * per_count * (counts - self.zero_counts)


@dataclass(frozen=True, kw_only=True)
class Thermometer(_Channel):
    """The thermometer in a node's ADXL355."""

    unit: ClassVar[str] = "degC"
    decimals: ClassVar[int] = 2
    chip: ClassVar[Chip] = Chip.ADXL355
    sensor: ClassVar[int] = 0

    offset_c: Annotated[float, Between(-100, 100)] = 0.0


Source: TypeAlias = Gauge | Accelerometer | Thermometer
