"""What a simulation needs to know beyond the site file. Everything has a default."""

from typing import Annotated

from pydantic import Field

from spanwise.simulation.road import RoadClass
from spanwise.simulation.vehicles import VehicleModel
from spanwise.site import Positive, Settings

NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Structure(Settings):
    """The whole cross-section. What is left out is estimated from the longest span and the width."""

    elastic_modulus_gpa: float = Field(default=34.5, ge=1, le=1000)
    second_moment_m4: float | None = Field(default=None, ge=1e-5, le=1e4)
    mass_kg_m: float | None = Field(default=None, ge=10, le=1e6)
    damping_ratio: float = Field(default=0.03, ge=0, le=0.5)
    gauge_depth_m: Positive | None = None
    modes: int | None = Field(default=None, ge=1, le=50)
    lanes_y_m: tuple[float, ...] | None = None
    girders_y_m: tuple[float, ...] | None = Field(default=None, min_length=2, max_length=100)
    slab_thickness_m: float = Field(default=0.25, ge=0.01, le=5)
    torsion_ratio: NotNegative = 0.1


class Surface(Settings):
    road_class: RoadClass = "A"
    obstacle_x_m: float | None = None


class Sensors(Settings):
    """Imperfections. Sizes are in microstrain; `sensors.ERROR_SCALE` converts them for other kinds."""

    gain_sd: float = Field(default=0.08, ge=0, le=0.25)
    offset_sd: NotNegative = 150.0
    drift: NotNegative = 10.0
    hum: NotNegative = 0.12
    hum_hz: Positive = 50.0
    noise_sd: NotNegative = 0.15
    detector_microstrain_t: Positive = 1.3
    detector_width_m: Positive = 0.7
    cross_talk: Fraction = 0.12
    detector_bending: Fraction = 0.08


class Traffic(Settings):
    lorries_per_hour: float = Field(default=600.0, ge=1, le=10_000)
    cars_per_lorry: float = Field(default=1.0, ge=0, le=100)
    speed_kmh: float = Field(default=80.0, ge=1, le=200)
    wander_sd_m: float = Field(default=0.2, ge=0, le=1)
    model: VehicleModel = "lorry"


class Scenario(Settings):
    structure: Structure = Structure()
    surface: Surface = Surface()
    sensors: Sensors = Sensors()
    traffic: Traffic = Traffic()


PERFECT_SENSORS = Sensors(gain_sd=0, offset_sd=0, drift=0, hum=0, noise_sd=0)
