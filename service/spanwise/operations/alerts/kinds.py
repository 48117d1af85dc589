"""What an alert can be about."""

from dataclasses import dataclass, field
from enum import StrEnum

from pydantic import JsonValue


class AlertKind(StrEnum):
    """The values are stored and served, so they never change."""

    SILENT_GATEWAY = "silent_gateway"
    SILENT_NODE = "silent_node"
    FAULTY_SENSOR = "faulty_sensor"
    DATA_REFUSED = "data_refused"
    OVERLOAD = "overload"
    EXTREME_DAF = "extreme_daf"
    CALIBRATION_DRIFT = "calibration_drift"
    CUTOFF_DRIFT = "cutoff_drift"
    FREQUENCY_CHANGE = "frequency_change"
    LOW_DISK = "low_disk"
    NO_BROKER = "no_broker"


@dataclass(frozen=True)
class Finding:
    """Something that is not well. What has no finding is well.

    One that is not `alarming` lies between the level that raises and the level that clears, or cannot be
    judged now: it raises no alert, and lets none clear. An alarming one must last for `after_s`.
    """

    kind: AlertKind
    subject: str
    alarming: bool
    message: str = ""
    details: dict[str, JsonValue] = field(default_factory=dict)
    after_s: float = 0.0
