"""Recordings, in any form that docs/files.md lists, as evenly spaced samples of a site's channels."""

import itertools
import math
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.recordings import bounds
from spanwise.recordings.file import RecordingFile
from spanwise.recordings.grid import Grid
from spanwise.recordings.options import AUTOMATIC, ReadOptions
from spanwise.recordings.timebase import MEASURED_ROWS, calendar_start, settle
from spanwise.recordings.timestamps import StampReader
from spanwise.site import Site

_MOST_MEASURED_VALUES = 1_000_000
_CENTURY_S = 3.2e9


class Recording:
    """One stream of samples, from one file or from several that follow each other. It is read once.

    Attributes
    ----------
    source
        Name of the first file, or its path if another stream's file has that name.
    start_s
        The first row's time on the file's clock: as written if that is a number, and 0 for a timestamp.
    """

    def __init__(self, paths: Sequence[Path], site: Site | None, options: ReadOptions) -> None:
        self.source = paths[0].name
        self._paths, self._site, self._options = paths, site, options
        self._stamps = StampReader(options.date_order, options.timezone)
        self._notes: list[str] = []
        self._files_read = self._untimed = 0
        self._is_taken = False
        self.first_file: RecordingFile
        self._file: RecordingFile
        self._rows = self._all_rows()
        try:
            self._start(*self._read_head())
        except BaseException:
            self._rows.close()
            raise

    @property
    def start_time(self) -> datetime | None:
        """The first row's time in UTC; None if the file has no date, or one that can be read two ways."""
        starts = self._stamps.starts
        return starts[0] + timedelta(seconds=self.start_s) if len(starts) == 1 else self._numbered_start

    @property
    def fraction_read(self) -> float:
        return min((self._files_read + self._file.fraction_read) / len(self._paths), 1.0)

    @property
    def notes(self) -> list[str]:
        """What the user should be told. The list is whole once the samples have been read."""
        own = [self._timebase.note] if self._timebase.note else []
        if len(starts := self._stamps.starts) > 1:
            days = " or ".join(f"{start:%d %B %Y}" for start in starts)
            own.append(f"its date could be {days}, so none is used; give --date-order if it matters")
        if self._untimed:
            own.append(f"rows without a time were placed by their neighbours: {self._untimed}")
        unread = [] if self._files_read == len(self._paths) else self._file.notes(is_read=False)
        return [*self._notes, *unread, *(f"{self._paths[0]}: {note}" for note in own + self._grid.notes)]

    def clock_s(self, stream_s: float) -> float:
        """The time on the file's clock of a moment that is counted in samples from the first row."""
        return self.start_s + stream_s + self._grid.drift_s(stream_s)

    def chunks(self) -> Iterator[Floats]:
        """Arrays of shape (rows, channels), in the site's order and units. NaN is a missing sample."""
        if self._is_taken:
            raise RuntimeError("a Recording is read once; open it again")
        self._is_taken = True
        rows = itertools.chain([self._head.pop()], self._rows)
        try:
            if self.first_file.time is None:
                yield from (values for _, values in rows)
                return
            for times, values in rows:
                yield from self._grid.feed(self._seconds(times, values), values)
            yield from self._grid.finish()
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self._file.path}: {error}") from error
        finally:
            self._rows.close()

    def read(self) -> Floats:
        """All samples at once, for a recording of one crossing."""
        chunks, size = [], 0
        for chunk in self.chunks():
            chunks.append(chunk)
            size += chunk.size
            if size > bounds.WHOLE_VALUES:
                raise InputError(
                    f"{self._file.path}: it is past the limit of {bounds.WHOLE_VALUES:,} values for a "
                    "recording that is read whole; cut it down to the crossing"
                )
        return np.concatenate(chunks)

    def _read_head(self) -> tuple[Floats, Floats]:
        head, count, size = [], 0, 0
        for times, values in self._rows:
            head.append((times, values))
            count, size = count + len(values), size + values.size
            if count >= MEASURED_ROWS or size >= _MOST_MEASURED_VALUES:
                break
        return np.concatenate([times for times, _ in head]), np.concatenate([values for _, values in head])

    def _start(self, times: Floats, values: Floats) -> None:
        file, options = self.first_file, self._options
        timed = np.flatnonzero(~np.isnan(times))
        site_hz = self._site.sample_rate_hz if self._site else None
        self._timebase = base = settle(file, times[timed], values[timed], site_hz, options.rate_hz)
        self.rate_hz = base.rate_hz
        self._grid = Grid(base.rate_hz, base.is_coarse, values.shape[1])
        self._head = [(times, values)]
        first = float(times[timed].min()) if len(timed) else 0.0
        self.start_s = first * base.unit_s - (int(timed[0]) / base.rate_hz if len(timed) else 0.0)
        self._last_s = self.start_s - 1 / base.rate_hz
        if file.table.epoch is not None and abs(self.start_s) < _CENTURY_S:
            self._numbered_start: datetime | None = file.table.epoch + timedelta(seconds=self.start_s)
        else:
            self._numbered_start = calendar_start(first, base.unit_s, options.timezone)

    def _seconds(self, times: Floats, values: Floats) -> Floats:
        """Times in seconds. A row without one follows the row before it."""
        seconds = np.concatenate([[self._last_s], times * self._timebase.unit_s])
        if (is_untimed := np.isnan(seconds)).any():
            self._untimed += int(np.count_nonzero(is_untimed[1:] & ~np.isnan(values).all(axis=1)))
            rows = np.arange(len(seconds))
            timed = np.maximum.accumulate(np.where(is_untimed, 0, rows))
            seconds = seconds[timed] + (rows - timed) / self.rate_hz
        self._last_s = float(seconds[-1])
        return seconds[1:]

    def _all_rows(self) -> Generator[tuple[Floats, Floats], None, None]:
        """The rows of all files, with times on the first file's clock."""
        origin, following = math.nan, math.nan
        for path in self._paths:
            with ExitStack() as stack:
                self._open(path, stack)
                shift = None
                for times, values in self._file.rows(self._stamps):
                    known = times[~np.isnan(times)]
                    if shift is None:
                        start = float(known[0]) if len(known) else math.nan
                        shift = self._shift(start, origin, following)
                        origin = start if self._files_read == 0 else origin
                    if len(known) > 1:
                        following = float(known[-1] + np.median(np.diff(known[-100:]))) + shift
                    yield times + shift, values
                if shift is None:
                    raise InputError(f"{path}: it has no whole row of samples; export or copy it again")
                self._notes += self._file.notes(is_read=True)
                self._files_read += 1

    def _open(self, path: Path, stack: ExitStack) -> None:
        self._file = RecordingFile(path, self._site, self._options, stack)
        if self._files_read == 0:
            self.first_file = self._file
        if _joinable(self._file) != _joinable(self.first_file):
            raise InputError(
                f"{path}: its time or its channels are not written like those of {self._paths[0]}; "
                "leave out --join"
            )

    def _shift(self, start: float, origin: float, following: float) -> float:
        """What brings this file's times onto the first file's clock."""
        epoch, first_epoch = self._file.table.epoch, self.first_file.table.epoch
        if epoch is not None and first_epoch is not None and epoch != first_epoch:
            return (epoch - first_epoch).total_seconds()
        time = self._file.time
        if time and time.number is not None and start == origin and following > origin:
            self._notes.append(
                f"{self._file.path}: its time starts again, so it is taken to follow with no gap"
            )
            return following - start
        return 0.0


def _joinable(file: RecordingFile) -> tuple[object, ...]:
    time = file.time and (file.time.number is None, file.time.unit_s)
    return time, [(match.id, match.unit) for match in file.matches]


def open_recording(
    paths: str | Path | Sequence[str | Path], site: Site, options: ReadOptions = AUTOMATIC
) -> Recording:
    """Open one file, or several consecutive ones, as one stream."""
    return Recording([Path(p) for p in ([paths] if isinstance(paths, str | Path) else paths)], site, options)


def open_streams(paths: Sequence[Path], site: Site, options: ReadOptions = AUTOMATIC) -> Iterator[Recording]:
    """A stream for each file, or one for all if `options.join` is set."""
    names = Counter(path.name for path in set(paths))
    for group in [paths] if options.join else [[path] for path in paths]:
        recording = open_recording(group, site, options)
        if not options.join and names[group[0].name] > 1:
            recording.source = group[0].as_posix()  # The name alone would not tell the files apart.
        yield recording
