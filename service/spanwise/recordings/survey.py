"""One pass over a recording that says what is in it, in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.recordings.channels import stated_unit
from spanwise.recordings.reader import Recording

_MOST_BINS = 2000


@dataclass(frozen=True)
class ChannelSurvey:
    """`column` and `file_unit` are as the file writes them; the figures are in `unit`."""

    id: str
    column: str | None
    file_unit: str
    unit: str
    missing: int
    minimum: float | None
    mean: float | None
    maximum: float | None


@dataclass(frozen=True)
class Survey:
    """What was understood of a recording. `samples` includes those that gaps lack."""

    source: str
    form: str
    time_column: str | None
    rate_hz: float
    start_s: float
    start_time: datetime | None
    samples: int
    duration_s: float
    channels: list[ChannelSurvey]
    ignored_columns: list[str]
    notes: list[str]


class Envelope:
    """The lowest and highest value in each of a bounded number of bins, so that a plot loses no peak."""

    def __init__(self, channels: int) -> None:
        self.rows_per_bin = 1
        self.lows: Floats = np.empty((0, channels))
        self.highs: Floats = np.empty((0, channels))
        self._rows = 0

    def add(self, values: Floats) -> None:
        while self._rows + len(values) > _MOST_BINS * self.rows_per_bin:
            self._merge(np.arange(len(self.lows)) // 2, self.lows, self.highs)
            self.rows_per_bin *= 2
        new_bins = (self._rows + np.arange(len(values))) // self.rows_per_bin
        bins = np.concatenate([np.arange(len(self.lows)), new_bins])
        self._merge(bins, np.concatenate([self.lows, values]), np.concatenate([self.highs, values]))
        self._rows += len(values)

    def _merge(self, bins: Ints, lows: Floats, highs: Floats) -> None:
        if len(bins):
            starts = np.flatnonzero(np.diff(bins, prepend=-1))
            self.lows, self.highs = np.fmin.reduceat(lows, starts), np.fmax.reduceat(highs, starts)


def survey(recording: Recording, progress: Callable[[float], None]) -> tuple[Survey, Envelope]:
    file = recording.first_file
    envelope, samples = Envelope(len(file.matches)), 0
    sums, counts = np.zeros(len(file.matches)), np.zeros(len(file.matches), int)
    for values in recording.chunks():
        envelope.add(values)
        samples += len(values)
        sums += np.nansum(values, axis=0)
        counts += np.count_nonzero(~np.isnan(values), axis=0)
        progress(recording.fraction_read)
    columns, channels = file.table.columns, []
    lows, highs = np.fmin.reduce(envelope.lows), np.fmax.reduce(envelope.highs)
    for match, low, total, high, count in zip(file.matches, lows, sums, highs, counts.tolist(), strict=True):
        column = None if match.column is None else columns[match.column]
        least, mean, most = (float(low), float(total / count), float(high)) if count else (None, None, None)
        name, file_unit = (column.name, stated_unit(column)) if column else (None, "")
        channels.append(
            ChannelSurvey(match.id, name, file_unit, match.unit, samples - count, least, mean, most)
        )
    used = {match.column for match in file.matches} | set(file.time.columns if file.time else ())
    found = Survey(
        source=recording.source,
        form=file.form,
        time_column=file.time.name if file.time else None,
        rate_hz=recording.rate_hz,
        start_s=recording.start_s,
        start_time=recording.start_time,
        samples=samples,
        duration_s=samples / recording.rate_hz,
        channels=channels,
        ignored_columns=[column.name for at, column in enumerate(columns) if at not in used and column.name],
        notes=recording.notes,
    )
    return found, envelope
