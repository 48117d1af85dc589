"""What a user can say about a file that the file itself leaves open."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a command-line option, described in docs/files.md. None means: find out from the file."""

    join: bool = False
    rate_hz: float | None = None
    time_column: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    part: str | None = None
    allow_missing: bool = False
    ignore_units: bool = False
    microstrain_per_mv_v: float | None = None


AUTOMATIC = ReadOptions()
