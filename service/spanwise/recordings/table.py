"""What every format of recording is turned into: named columns, read in blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spanwise.arrays import Floats
from spanwise.recordings.cells import is_missing, readings

Texts: TypeAlias = NDArray[np.bytes_]
# No timestamp is longer.
TEXT_BYTES = 64


@dataclass(frozen=True)
class Column:
    """`unit` comes from a row of units or from the format. `samples` are a few of its cells."""

    name: str
    unit: str
    samples: tuple[str, ...]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.samples if not is_missing(cell)]

    @property
    def is_numeric(self) -> bool:
        return 2 * sum(bool(readings(cell)) for cell in self.filled) >= len(self.filled)


class Table(Protocol):
    """`epoch` is the moment that its seconds count from."""

    columns: list[Column]
    epoch: datetime | None
    stated_rate_hz: float | None
    notes: list[str]

    def blocks(self, numbers: Sequence[int], texts: Sequence[int]) -> Iterator[tuple[Floats, list[Texts]]]:
        """Runs of rows: the `numbers` columns as one array, NaN where empty, and each of `texts`."""
        ...
