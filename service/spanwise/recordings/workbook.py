"""An Excel sheet as tab-separated lines, so that it is read like any other text table."""

import itertools
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from xml.etree.ElementTree import ParseError

import openpyxl

from spanwise.errors import InputError
from spanwise.recordings import bounds
from spanwise.recordings.containers import Source, check_unpacking, choose_part

_BLOCK_ROWS = 5000
_SEARCHED_ROWS = 100
_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, EOFError, LookupError, OSError, TypeError, ValueError)


class Sheet:
    """The sheet that `part` names, or the only one with a row of which `is_header` approves."""

    def __init__(self, source: Source, part: str | None, is_header: Callable[[list[str]], bool]) -> None:
        self._source = source
        with self._reading():
            self._check_size()
            self._book = openpyxl.load_workbook(source.stream, read_only=True, data_only=True)
            names = [sheet.title for sheet in self._book.worksheets]
            likely = [
                n for n in names if any(map(is_header, itertools.islice(self._rows(n), _SEARCHED_ROWS)))
            ]
        self.name = choose_part(source.path, "sheet", names, likely, part)

    def blocks(self) -> Iterator[bytes]:
        rows, width = self._rows(self.name), 2
        while True:
            with self._reading():
                batch = list(itertools.islice(rows, _BLOCK_ROWS))
            if not batch:
                return
            width = max(width, *map(len, batch))
            yield "".join("\t".join(row) + "\t" * (width - max(len(row), 1)) + "\n" for row in batch).encode()

    def _rows(self, name: str) -> Iterator[list[str]]:
        sheet = self._book[name]
        # Some programs state a wrong size, which would cut the sheet short.
        sheet.reset_dimensions()
        for count, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if count > bounds.SHEET_ROWS or len(row) > bounds.COLUMNS:
                raise InputError(
                    f"{self._source.path}: sheet {name!r} is past the limit of {bounds.SHEET_ROWS:,} rows "
                    f"or {bounds.COLUMNS} columns; export the table as CSV"
                )
            yield [_as_text(value) for value in row]

    def _check_size(self) -> None:
        members = zipfile.ZipFile(self._source.stream).infolist()
        path = self._source.path
        check_unpacking(path, sum(member.file_size for member in members), path.stat().st_size)
        for member in members:
            is_held = member.filename.endswith(".xml") and "worksheets/" not in member.filename
            if is_held and member.file_size > bounds.WORKBOOK_PART_BYTES:
                raise InputError(
                    f"{path}: its text and styles are past the limit of "
                    f"{bounds.WORKBOOK_PART_BYTES // bounds.MEGABYTE} MB; export the sheet as CSV"
                )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # They concern styles and extensions, never values.
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"{self._source.path}: the workbook is damaged ({error}); save it again, or export it as CSV"
            ) from error


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if isinstance(value, float):
        # With three decimals, a number would look like thousands among cells of text with decimal commas.
        return f"{value:.4f}" if round(value, 3) == value else repr(value)
    return " ".join(str(value).replace('"', "'").split())
