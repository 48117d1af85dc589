"""What a user can say about a file that the file itself leaves open."""

import math
from dataclasses import dataclass
from typing import Literal

from spanwise.errors import InputError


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

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 1 <= self.rate_hz <= 1e6:
            raise InputError(f"--rate {self.rate_hz:g} is not a sample rate; give one from 1 to 1,000,000 Hz")
        factor = self.microstrain_per_mv_v
        if factor is not None and not (factor and math.isfinite(factor)):
            raise InputError(
                f"--microstrain-per-mv-v {factor:g} would lose the signal; give a factor like 2000"
            )


AUTOMATIC = ReadOptions()
