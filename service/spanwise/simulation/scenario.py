"""What a simulation needs to know beyond the site file. Everything has a default."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spanwise.simulation.fleet import Fleet
from spanwise.simulation.road import RoadClass
from spanwise.simulation.vehicles import VehicleModel
from spanwise.site import Positive, Settings

NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Celsius = Annotated[float, Field(ge=-50, le=80)]
FaultKind = Literal["dead", "missing", "loose", "noisy", "spikes", "jump", "drift"]

MOST_MODES = 50
# Each is plain to see beside a lorry's 20 to 100 microstrain, without burying it.
FAULT_SIZES: dict[FaultKind, float] = {"loose": 0.5, "noisy": 5, "spikes": 200, "jump": 100, "drift": 500}


class Structure(Settings):
    """The whole cross-section. What is left out is estimated from the longest span and the width."""

    deck: Literal["beam", "slab", "girders"] = "beam"
    elastic_modulus_gpa: float = Field(default=34.5, ge=1, le=1000)
    second_moment_m4: float | None = Field(default=None, ge=1e-5, le=1e4)
    mass_kg_m: float | None = Field(default=None, ge=10, le=1e6)
    damping_ratio: float = Field(default=0.03, ge=0, le=0.5)
    gauge_depth_m: Positive | None = None
    modes: int | None = Field(default=None, ge=1, le=MOST_MODES)
    lanes_y_m: tuple[float, ...] | None = None
    girders_y_m: tuple[float, ...] | None = Field(default=None, min_length=2, max_length=100)
    slab_thickness_m: float = Field(default=0.25, ge=0.01, le=5)
    torsion_ratio: NotNegative = 0.1
    softening_per_c: float = Field(default=0.0, ge=0, le=0.008)
    skew_deg: float = Field(default=0.0, ge=-60, le=60)
    end_restraint: float = Field(default=0.0, ge=0, le=1e6)
    edges_y_m: tuple[float, float] | None = None
    surfacing_m: float = Field(default=0.1, ge=0, le=2)


class Surface(Settings):
    road_class: RoadClass = "A"
    obstacle_x_m: float | None = None
    joint_step_mm: float = Field(default=0.0, ge=-100, le=100)


class Sensors(Settings):
    """Imperfections. Sizes are in microstrain; `sensors.ERROR_SCALE` converts them for other kinds."""

    gain_sd: float = Field(default=0.08, ge=0, le=0.25)
    offset_sd: NotNegative = 150.0
    drift: NotNegative = 10.0
    hum: NotNegative = 0.12
    hum_hz: Positive = 50.0
    noise_sd: NotNegative = 0.15
    zero_sd_per_c: NotNegative = 0.0
    low_pass_hz: float | None = Field(default=None, ge=0.1)
    detector_microstrain_t: Positive = 1.3
    detector_width_m: Positive = 0.7
    cross_talk: Fraction = 0.12
    detector_bending: Fraction = 0.08


class Queue(Settings):
    """Stop and go in one lane."""

    lane: int
    from_s: NotNegative = 0.0
    duration_s: Positive = 600.0


class Traffic(Settings):
    lorries_per_hour: float = Field(default=600.0, ge=1, le=10_000)
    cars_per_lorry: float = Field(default=1.0, ge=0, le=100)
    speed_kmh: float = Field(default=80.0, ge=1, le=200)
    wander_sd_m: float = Field(default=0.2, ge=0, le=1)
    model: VehicleModel = "lorry"
    fleet: Fleet = "basic"
    braking_share: Fraction = 0.0
    lane_change_share: Fraction = 0.0
    queues: tuple[Queue, ...] = ()


class Crack(Settings):
    """A patch of the deck, with any girder under it, that loses this part of its stiffness."""

    x_m: float
    y_m: float
    from_s: NotNegative = 0.0
    loss: float = Field(default=0.3, gt=0, le=0.95)
    length_m: float = Field(default=2.0, ge=0.3)
    width_m: float = Field(default=2.0, ge=0.3)

    @property
    def along_m(self) -> tuple[float, float]:
        return self.x_m - self.length_m / 2, self.x_m + self.length_m / 2

    @property
    def across_m(self) -> tuple[float, float]:
        return self.y_m - self.width_m / 2, self.y_m + self.width_m / 2


class Fault(Settings):
    """`size` is in microstrain, or in microstrain an hour for `drift`. For `loose` it is the part lost."""

    channel: str
    kind: FaultKind
    from_s: NotNegative = 0.0
    until_s: Positive | None = None
    size: float | None = None

    @property
    def amount(self) -> float:
        return FAULT_SIZES[self.kind] if self.size is None else self.size

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.until_s is not None and self.until_s <= self.from_s:
            raise ValueError("the fault ends before it starts; make until_s later than from_s")
        if self.kind == "loose" and not 0 <= self.amount <= 1:
            raise ValueError("a loose gauge's size is the part of its signal that is lost; give 0 to 1")
        return self


class History(Settings):
    """What befalls the bridge after its calibration, in seconds from the start of the recording."""

    temperatures_c: tuple[tuple[NotNegative, Celsius], ...] = ()
    crack: Crack | None = None
    faults: tuple[Fault, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(later[0] <= earlier[0] for earlier, later in pairwise(self.temperatures_c)):
            raise ValueError("temperatures_c holds pairs of seconds and °C; put them in order of time")
        return self


class Scenario(Settings):
    structure: Structure = Structure()
    surface: Surface = Surface()
    sensors: Sensors = Sensors()
    traffic: Traffic = Traffic()
    history: History = History()


def with_deck_defaults(scenario: Scenario) -> Scenario:
    """A deck stands for a real site, so the keys that were left out get harsher values than a beam's."""
    if scenario.structure.deck == "beam":
        return scenario
    defaults: dict[str, dict[str, object]] = {
        # Concrete under asphalt loses about 3 % of its stiffness in ten degrees.
        "structure": {"softening_per_c": 0.003},
        # A joint in fair repair.
        "surface": {"joint_step_mm": 0.0 if scenario.surface.road_class == "smooth" else 4.0},
        # What is left of a concrete's 10 microstrain a degree after a gauge's own compensation.
        "sensors": {"zero_sd_per_c": 2.0},
        # A busy main road.
        "traffic": {"fleet": "mixed", "cars_per_lorry": 3.0, "braking_share": 0.1, "lane_change_share": 0.04},
    }
    tables = {}
    for name, values in defaults.items():
        table: Settings = getattr(scenario, name)
        unset = {key: value for key, value in values.items() if key not in table.model_fields_set}
        tables[name] = table.model_copy(update=unset)
    return scenario.model_copy(update=tables)


PERFECT_SENSORS = Sensors(gain_sd=0, offset_sd=0, drift=0, hum=0, noise_sd=0, zero_sd_per_c=0)
