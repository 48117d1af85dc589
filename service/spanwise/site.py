"""A bridge and its sensors, as the site file describes them."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

ChannelKind = Literal["strain", "axle_detector", "acceleration", "deflection", "temperature"]
Positive = Annotated[float, Field(gt=0)]

# A site id is a level of MQTT topics and URLs, so it may hold nothing that they interpret.
SITE_ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"


class Settings(BaseModel):
    """Base of what users write or store: immutable, finite, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Lane(Settings):
    """A traffic lane; `forward` is towards rising `x_m`."""

    id: int = Field(ge=0, le=999)
    direction: Literal["forward", "backward"]


class Channel(Settings):
    """One sensor. Its samples are in `unit` everywhere."""

    id: str = Field(min_length=1, max_length=64)
    kind: ChannelKind
    unit: str
    x_m: float | None = None
    y_m: float | None = None
    lane: int | None = None


class Limits(Settings):
    """The user's own legal limits. A limit that is left out is not checked."""

    gross_t: Positive | None = None
    gross_t_by_axles: dict[int, Positive] = Field(default_factory=dict)
    single_t: Positive | None = None
    tandem_t: Positive | None = None
    tridem_t: Positive | None = None


class Reference(Settings):
    """What scales the weights when the influence lines are learnt from traffic."""

    axles: int = Field(default=5, ge=2)
    steer_axle_t: Positive = 6.5


class Fatigue(Settings):
    """The detail whose Miner damage is summed from the strain gauges."""

    detail_category_mpa: Positive = 71.0
    elastic_modulus_gpa: Positive = 210.0


class Site(Settings):
    """A bridge. Sample arrays have one column per channel, in the order of `channels`."""

    id: str = Field(pattern=SITE_ID_PATTERN)
    name: str = Field(default="", max_length=200)
    spans_m: tuple[Positive, ...] = Field(min_length=1)
    sample_rate_hz: float = Field(ge=1, le=20_000)
    lanes: tuple[Lane, ...] = ()
    channels: tuple[Channel, ...] = Field(min_length=1, max_length=255)
    limits: Literal["eu", "us"] | Limits = "eu"
    reference: Reference = Reference()
    fatigue: Fatigue = Fatigue()

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        names = [channel.id.strip().casefold() for channel in self.channels]
        for what, ids in (("channel", names), ("lane", [str(lane.id) for lane in self.lanes])):
            for repeated, count in Counter(ids).items():
                if count > 1:
                    raise ValueError(f"{what} id {repeated!r} is used {count} times; give each its own id")
        for channel in self.channels:
            if channel.x_m is None and channel.kind != "temperature":
                raise ValueError(f"channel {channel.id!r} has no x_m; give its position along the bridge")
            if channel.kind == "axle_detector" and channel.lane is None:
                raise ValueError(f"axle detector {channel.id!r} has no lane; add the lane it lies under")
            if channel.lane is not None and channel.lane not in self.lane_ids:
                raise ValueError(f"channel {channel.id!r} names lane {channel.lane}; add it under [[lanes]]")
        return self

    @property
    def length_m(self) -> float:
        """Length from the first support to the last."""
        return sum(self.spans_m)

    @property
    def usual_frequency_hz(self) -> float:
        """The rule of thumb for a road bridge's first frequency, for use until it is measured."""
        return 100 / max(self.spans_m)

    @property
    def lane_ids(self) -> tuple[int, ...]:
        return tuple(lane.id for lane in self.lanes)

    def columns(self, *kinds: ChannelKind) -> list[int]:
        """Columns of the channels of these kinds."""
        return [column for column, channel in enumerate(self.channels) if channel.kind in kinds]

    def is_forward(self, lane_id: int) -> bool:
        return self.lanes[self.lane_ids.index(lane_id)].direction == "forward"

    def span_at_m(self, x_m: float) -> float:
        """Length of the span that holds this position."""
        for span_m in self.spans_m:
            x_m -= span_m
            if x_m <= 0:
                return span_m
        return self.spans_m[-1]
