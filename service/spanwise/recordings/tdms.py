"""NI TDMS files, through npTDMS."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.recordings.containers import Source, choose_part
from spanwise.recordings.names import NameIndex, count_named, is_time_name
from spanwise.recordings.table import Column, Texts

if TYPE_CHECKING:
    from nptdms import TdmsChannel, TdmsFile

_BLOCK_VALUES = 250_000
_SECOND = np.timedelta64(1, "s")
# LabVIEW writes its own epoch, 1904, where it has no date.
_EARLIEST = np.datetime64("1971-01-01")


class _Cursor:
    """Reads a channel forwards, holding no more than the file's own chunk."""

    def __init__(self, channel: "TdmsChannel", epoch: np.datetime64 | None) -> None:
        self._chunks = channel.data_chunks()
        self._epoch = epoch
        self._held: Floats = np.empty(0)
        self._first = 0

    def at(self, positions: Floats) -> Floats:
        """Values at rising positions, which may lie between samples; NaN outside the channel."""
        pieces = [self._held]
        end = self._first + len(self._held)
        while end <= positions[-1] + 1 and (chunk := next(self._chunks, None)) is not None:
            data = chunk[:]
            pieces.append((data - self._epoch) / _SECOND if data.dtype.kind == "M" else data.astype(float))
            end += len(data)
        held = np.concatenate(pieces) if len(pieces) > 1 else self._held
        passed = int(np.clip(positions[0] - self._first, 0, len(held)))
        self._held, self._first = held[passed:], self._first + passed
        near = self._held[: max(int(positions[-1]) - self._first + 2, 0)]
        if not len(near):
            return np.full(len(positions), np.nan)
        return np.interp(positions - self._first, np.arange(len(near)), near, left=np.nan, right=np.nan)


class TdmsTable:
    """The numeric channels. Waveforms get a last column, Time, on the clock of the fastest one."""

    def __init__(self, source: Source, wanted: Collection[str], part: str | None) -> None:
        try:
            from nptdms import TdmsFile
        except ImportError:
            raise InputError(f"{source.path}: TDMS needs npTDMS; run pip install nptdms") from None
        self._path = source.path
        self.notes: list[str] = []
        self.fraction_read = 0.0
        self.stated_rate_hz: float | None = None
        with self._reading():
            file = TdmsFile.open(source.stream)
            self._channels = self._choose(file, wanted, part)
            if file.file_status.incomplete_final_segment:
                self.notes.append("the file is cut off; it was read as far as it goes")
            self.columns = [_column(channel) for channel in self._channels]
            self._lead = max(self._channels, key=lambda c: (1 / (_step_s(c) or np.inf), len(c)))
            stamps = [c[0] for c in self._channels if c.dtype.kind == "M"]
        self._has_clock = bool(_step_s(self._lead)) and not any(is_time_name(c.name) for c in self.columns)
        if self._has_clock:
            self.columns.append(Column("Time", "s", ("0",)))
        self._epoch = stamps[0] if stamps and not self._has_clock else _start(self._lead)
        moment = None if self._epoch is None else self._epoch.astype("datetime64[us]").item()
        self.epoch = moment.replace(tzinfo=UTC) if isinstance(moment, datetime) else None

    def blocks(self, numbers: Sequence[int], texts: Sequence[int]) -> Iterator[tuple[Floats, list[Texts]]]:
        channels = {at: self._channels[at] for at in numbers if at < len(self._channels)}
        cursors = {at: _Cursor(channel, self._epoch) for at, channel in channels.items()}
        timing = {at: self._timing(channel) for at, channel in channels.items()}
        count, size = len(self._lead), _BLOCK_VALUES // len(numbers)
        for first in range(0, count, size):
            rows = np.arange(first, min(first + size, count), dtype=float)
            values = np.empty((len(rows), len(numbers)))
            with self._reading():
                for column, at in enumerate(numbers):
                    if at in cursors:
                        ratio, shift = timing[at]
                        values[:, column] = cursors[at].at(np.round(rows * ratio + shift, 6))
                    else:
                        values[:, column] = _offset_s(self._lead) + rows * _step_s(self._lead)
            self.fraction_read = (first + len(rows)) / count
            yield values, []

    def _timing(self, channel: "TdmsChannel") -> tuple[float, float]:
        """A channel's samples per row, and its position at the first row."""
        step_s, lead_step_s = _step_s(channel), _step_s(self._lead)
        if not step_s:
            if 2 * len(channel) < len(self._lead):
                raise InputError(
                    f"{self._path}: channel {channel.name!r} is much shorter than {self._lead.name!r} and "
                    "states no rate; name a group with --part, or leave it out of the site file"
                )
            return 1.0, 0.0
        late_s = _offset_s(channel) - _offset_s(self._lead)
        start, lead_start = _start(channel), _start(self._lead)
        if start is not None and lead_start is not None:
            late_s += float((start - lead_start) / _SECOND)
        if abs(step_s / lead_step_s - 1) < 1e-9:
            return 1.0, -round(late_s / step_s)
        self.notes.append(
            f"channel {channel.name!r} was sampled at {1 / step_s:g} Hz and is interpolated to "
            f"{1 / lead_step_s:g} Hz"
        )
        return lead_step_s / step_s, -late_s / step_s

    def _choose(self, file: "TdmsFile", wanted: Collection[str], part: str | None) -> list["TdmsChannel"]:
        groups = {
            group.name: [c for c in group.channels() if len(c) and c.dtype.kind in "fiubM"]
            for group in file.groups()
        }
        filled = [name for name, channels in groups.items() if channels]
        likely = [name for name in filled if count_named([c.name for c in groups[name]], wanted)] or filled
        channels = [channel for name in likely for channel in groups[name]]
        if part in groups or not channels or max(Counter(c.name for c in channels).values()) > 1:
            channels = groups[choose_part(self._path, "group of samples", filled, likely, part)]
        index = NameIndex([channel.name for channel in channels])
        asked = {at for channel_id in wanted for at in index.find(channel_id)}
        return [c for at, c in enumerate(channels) if not asked or at in asked or _is_time(c)]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # npTDMS raises all kinds, the base class among them.
            raise InputError(f"{self._path}: the TDMS file is damaged ({error}); copy it again") from error


def _is_time(channel: "TdmsChannel") -> bool:
    return channel.dtype.kind == "M" or is_time_name(channel.name)


def _column(channel: "TdmsChannel") -> Column:
    if channel.dtype.kind == "M":
        return Column(channel.name if is_time_name(channel.name) else "Time", "s", ("0",))
    return Column(channel.name, str(channel.properties.get("unit_string", "")), ("0",))


def _step_s(channel: "TdmsChannel") -> float:
    return max(float(channel.properties.get("wf_increment", 0.0)), 0.0)


def _offset_s(channel: "TdmsChannel") -> float:
    return float(channel.properties.get("wf_start_offset", 0.0))


def _start(channel: "TdmsChannel") -> np.datetime64 | None:
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > _EARLIEST else None
