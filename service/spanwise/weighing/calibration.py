"""A site's calibration, and its file format."""

import hashlib
import json
from datetime import datetime
from functools import cached_property
from typing import Final, Literal, Self

from pydantic import Field, ValidationError, model_validator

from spanwise.errors import InputError
from spanwise.site import Positive, Reference, Settings, Site
from spanwise.weighing.corrections import Corrections
from spanwise.weighing.influence import InfluenceLines
from spanwise.weighing.model import DeckModel
from spanwise.weighing.types import BridgeMode, KnownRun, Weighing
from spanwise.weighing.version_1 import DetectorModel, RowModel

FORMAT: Final = 2


class AxleRecord(Settings):
    axle_loads_t: tuple[float, ...] = ()
    axle_spacings_m: tuple[float, ...] = ()


class CheckedRun(Settings):
    """A calibration run beside its weighing by a model that had not seen it; no axles if there was none."""

    name: str
    lane: int | None
    speed_kmh: float | None = None
    static: AxleRecord
    weighed: AxleRecord = AxleRecord()

    @classmethod
    def of(cls, run: KnownRun, weighing: Weighing | None, factor: float) -> Self:
        static = AxleRecord(axle_loads_t=run.axle_loads_t, axle_spacings_m=run.axle_spacings_m)
        if weighing is None:
            return cls(name=run.name, lane=run.lane, static=static)
        loads_t = tuple(factor * load_t for load_t in weighing.axle_loads_t)
        weighed = AxleRecord(axle_loads_t=loads_t, axle_spacings_m=weighing.axle_spacings_m)
        return cls(
            name=run.name, lane=run.lane, speed_kmh=3.6 * weighing.speed_m_s, static=static, weighed=weighed
        )

    @property
    def error_pct(self) -> float | None:
        """Of the gross weight."""
        weighed_t = sum(self.weighed.axle_loads_t)
        return 100 * (weighed_t / sum(self.static.axle_loads_t) - 1) if weighed_t else None


class Calibration(Settings):
    """All that weighing needs beyond the site file.

    `sensors` lists the gauges and detectors that it was made for. `reference` is set when it was learnt
    from traffic, and `cost323_class` when known runs were cross-validated. `notes` are warnings.
    """

    format: Literal[1, 2] = 1
    site_id: str
    made_at: datetime
    software_version: str
    sensors: tuple[str, ...]
    span_m: Positive
    mode: BridgeMode | None
    method: DeckModel | DetectorModel | RowModel = Field(union_mode="left_to_right")
    corrections: Corrections = Corrections()
    reference: Reference | None = None
    runs: tuple[CheckedRun, ...] = ()
    cost323_class: str | None = None
    notes: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check_gauges(self) -> Self:
        gauges = sum(sensor.startswith("strain ") for sensor in self.sensors)
        if any(len(lines) != gauges for lines in self.lines.lanes.values()):
            raise ValueError(f"it needs one influence line for each of its {gauges} gauges")
        if isinstance(self.method, DeckModel) and self.method.channels != len(self.sensors):
            raise ValueError(f"it needs one influence line for each of its {len(self.sensors)} sensors")
        return self

    @property
    def _has_detectors(self) -> bool:
        method = self.method
        return (
            method.detectors is not None
            if isinstance(method, DeckModel)
            else isinstance(method, DetectorModel)
        )

    def deck_model(self, site: Site) -> DeckModel:
        """What the weigher needs, in whichever format it was stored."""
        return self.method if isinstance(self.method, DeckModel) else self.method.converted(site, self.mode)

    @property
    def lines(self) -> InfluenceLines:
        """The strain gauges' influence lines, in the site file's order."""
        return self.method.lines

    @cached_property
    def id(self) -> str:
        """A digest of what determines the weights. The same file gives the same id in every release."""
        content = self.model_dump(
            mode="json", exclude={"made_at", "software_version", "runs", "notes"}, exclude_defaults=True
        )
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]

    def summary(self) -> dict[str, object]:
        """The calibration without its arrays, as JSON values."""
        return {
            "id": self.id,
            "method": "axle_detectors" if self._has_detectors else "gauge_rows",
            "lanes": sorted(self.lines.lanes),
            "runs": len(self.runs),
            **self.model_dump(
                mode="json",
                include={
                    "made_at",
                    "software_version",
                    "mode",
                    "corrections",
                    "reference",
                    "cost323_class",
                    "notes",
                },
            ),
        }

    def check_site(self, site: Site) -> None:
        """Refuse a site that it was not made for: the weights would look right and be wrong."""
        if site.id != self.site_id:
            raise InputError(
                f"the calibration is for site {self.site_id!r}, not {site.id!r}; use that site's own, "
                "or run spanwise calibrate"
            )
        now = describe_sensors(site)
        if now != self.sensors:
            changed = sorted(set(now) ^ set(self.sensors))
            cause = f"differ in {changed[0]!r}" if changed else "list the channels in another order"
            raise InputError(
                f"the site file and the calibration {cause}; restore the site file, or calibrate again"
            )
        for lane in self.lines.lanes:
            if lane not in site.lane_ids:
                raise InputError(
                    f"the site file lacks the calibrated lane {lane}; restore it, or calibrate again"
                )

    def to_json(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        try:
            return cls.model_validate_json(text)
        except ValidationError as error:
            problems = error.errors()
            if any(problem["loc"] == ("format",) for problem in problems):
                raise InputError(
                    f"the calibration's format is newer than {FORMAT}; upgrade Spanwise"
                ) from error
            place = ".".join(map(str, problems[0]["loc"])) or "its start"
            raise InputError(
                f"not a calibration, at {place}: {problems[0]['msg']}; "
                "use a file that spanwise calibrate wrote"
            ) from error


def describe_sensors(site: Site) -> tuple[str, ...]:
    """Each gauge and detector in words, such that any change that spoils a calibration shows."""
    return tuple(
        f"{channel.kind} {channel.id} in {channel.unit} at {channel.x_m:g} m"
        + (f" under lane {channel.lane}" if channel.kind == "axle_detector" else "")
        for channel in site.channels
        if channel.kind in ("strain", "axle_detector")
    )
