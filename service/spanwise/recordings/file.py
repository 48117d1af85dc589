"""One file of a recording: its rows as times and values of the channels."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.recordings.channels import listed, match_all, match_site
from spanwise.recordings.clock import MIDNIGHT, find_time
from spanwise.recordings.containers import Source
from spanwise.recordings.decoding import Text
from spanwise.recordings.delimited import DelimitedTable
from spanwise.recordings.names import count_named, is_time_name
from spanwise.recordings.options import ReadOptions
from spanwise.recordings.table import Table, Texts
from spanwise.recordings.tdms import TdmsTable
from spanwise.recordings.timestamps import StampReader
from spanwise.site import Site
from spanwise.units import find_unit

# What loggers write for a reading that failed or was out of range.
_ERROR_CODES = (-9999.0, -99999.0, -999999.0)
_OVERFLOW = 1e30

# No bridge stays below the one, and no gauge survives the other.
_LEAST_MICROSTRAIN, _MOST_MICROSTRAIN = 0.01, 2e4
_TOO_SMALL = f"no gauge reaches {_LEAST_MICROSTRAIN} microstrain; check the unit in the site file"


class RecordingFile:
    """An open file, with its columns matched to a site's channels or, without a site, all taken."""

    def __init__(self, path: Path, site: Site | None, options: ReadOptions, stack: ExitStack) -> None:
        self.path = path
        self._source = Source(path, options.part, stack)
        self.table, form = _open_table(self._source, [c.id for c in site.channels] if site else [], options)
        self.form = ", ".join([*self._source.wrappers, form])
        columns = self.table.columns
        matches = match_site(path, columns, site, options) if site else []
        taken = [match.column for match in matches if match.column is not None]
        self.time = find_time(path, columns, taken, options.time_column)
        self.matches = matches or match_all(columns, self.time.columns if self.time else ())
        if not self.matches:
            raise InputError(f"{path}: no named column holds numbers; check that it is a recording")
        self._site = site
        self._peaks = np.full(len(self.matches), np.nan)

    @property
    def fraction_read(self) -> float:
        return self.table.fraction_read if isinstance(self.table, TdmsTable) else self._source.fraction_read

    def notes(self, *, is_read: bool) -> list[str]:
        pairs = list(zip(self.matches, ~np.isnan(self._peaks), strict=True))
        absent = [match.id for match, _ in pairs if match.column is None]
        empty = [match.id for match, has in pairs if is_read and match.column is not None and not has]
        notes = [
            *([f"there is no column for {listed(absent)}; taken as missing"] if absent else []),
            *([f"there are no values for {listed(empty)}"] if empty else []),
            *([_TOO_SMALL] if is_read and self._is_too_small() else []),
            *self.table.notes,
        ]
        return [f"{self.path}: {note}" for note in notes]

    def rows(self, stamps: StampReader) -> Iterator[tuple[Floats, Floats]]:
        """Times, in the column's own unit and NaN where there is none, and values in the channels' units."""
        present = [at for at, match in enumerate(self.matches) if match.column is not None]
        numbers = [match.column for match in self.matches if match.column is not None]
        factors, offsets = np.array([(self.matches[at].factor, self.matches[at].offset) for at in present]).T
        is_numbered = self.time is not None and self.time.number is not None
        if self.time and is_numbered:
            numbers += self.time.columns
        for block, texts in self.table.blocks(numbers, self.time.texts if self.time else ()):
            if not len(block):
                continue
            values = _without_error_codes(block[:, : len(present)]) * factors + offsets
            if len(present) < len(self.matches):
                values, found = np.full((len(block), len(self.matches)), np.nan), values
                values[:, present] = found
            self._check_scaling(values)
            if not np.all(self._peaks[present] >= _LEAST_MICROSTRAIN):
                self._peaks = np.fmax(self._peaks, np.fmax.reduce(np.abs(values.T), axis=1))
            times = block[:, -1] if is_numbered else self._stamp_seconds(texts, stamps, len(block))
            yield np.where(np.abs(times) < _OVERFLOW, times, np.nan), values

    def _check_scaling(self, values: Floats) -> None:
        """In `gauge 1 (strain)`, the word may say what is measured and not in which unit."""
        for match, column in zip(self.matches, values.T, strict=True):
            if match.factor >= 1e6 and np.mean(np.abs(column) > _MOST_MICROSTRAIN) > 0.1:
                raise InputError(
                    f"{self.path}: the header puts {match.id!r} in plain strain, but its values are far too "
                    "large for that; correct the header, or give --ignore-units"
                )

    def _is_too_small(self) -> bool:
        gauges = self._site.columns("strain") if self._site else []
        peaks = [self._peaks[at] for at in gauges if find_unit(self.matches[at].unit) == find_unit("ue")]
        return bool(peaks) and 0 < np.fmax.reduce(peaks) < _LEAST_MICROSTRAIN

    def _stamp_seconds(self, texts: list[Texts], stamps: StampReader, count: int) -> Floats:
        if self.time is None:
            return np.full(count, np.nan)
        if len(texts) == 2:
            dates = np.strings.add(np.strings.replace(texts[0], MIDNIGHT.encode(), b""), b" ")
            texts = [np.where(texts[1] == b"", b"", np.strings.add(dates, texts[1]))]
        try:
            return stamps.seconds(texts[0])
        except ValueError as error:
            raise InputError(f"{self.path}: column {self.time.name!r}: {error}") from None


def _without_error_codes(values: Floats) -> Floats:
    is_bad = ~(np.abs(values) < _OVERFLOW)
    if (values <= max(_ERROR_CODES)).any():
        is_bad |= np.isin(values, _ERROR_CODES)
    return np.where(is_bad, np.nan, values) if is_bad.any() else values


def _open_table(source: Source, wanted: list[str], options: ReadOptions) -> tuple[Table, str]:
    if source.kind == "TDMS":
        return TdmsTable(source, wanted, options.part), "TDMS"
    if source.kind == "xlsx":
        from spanwise.recordings.workbook import Sheet  # openpyxl is slow to import.

        def is_header(row: list[str]) -> bool:
            return 2 * count_named(row, wanted) >= len(wanted) if wanted else any(map(is_time_name, row))

        sheet = Sheet(source, options.part, is_header)
        return DelimitedTable(
            source.path, sheet.blocks(), wanted, options.decimal
        ), f"xlsx, sheet {sheet.name}"
    text = Text(source, options.encoding, wanted)
    table = DelimitedTable(source.path, text.blocks(), wanted, options.decimal)
    return table, f"{text.encoding}, {table.form}"
