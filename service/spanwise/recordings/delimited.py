"""Text tables, TOA5 among them. Arrow parses each block; one that it cannot take goes cell by cell."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.recordings import bounds
from spanwise.recordings.cells import (
    MISSING_WORDS,
    SEPARATORS,
    SPACES,
    Mark,
    is_remark,
    read_number,
    readings,
    split_line,
)
from spanwise.recordings.layout import find_layout, stated_rate_hz
from spanwise.recordings.table import TEXT_BYTES, Texts

_NULLS = sorted({form for word in MISSING_WORDS for form in (word, word.upper(), word.title())})
_LAST_LINES = 50
_SHORT_ROWS_ALLOWED, _SHORT_SHARE_ALLOWED = 20, 0.02


class DelimitedTable:
    """A table in blocks of UTF-8 lines."""

    def __init__(
        self, path: Path, blocks: Iterator[bytes], wanted: Collection[str], mark: Mark | None
    ) -> None:
        self._path = path
        first = next(blocks, b"")
        if first.count(b"\n") < bounds.HEADER_LINES:
            first += next(blocks, b"")
        lines = [line.decode() for line in first.split(b"\n", bounds.HEADER_LINES)[: bounds.HEADER_LINES]]
        self._layout = layout = find_layout(path, lines, wanted)
        self._header = {line.strip() for line in lines[: layout.header_lines]}
        self._blocks = itertools.chain([first.split(b"\n", layout.header_lines)[-1]], blocks)
        self._mark, self._is_sure = mark or layout.mark, mark is not None
        self._short_lines: list[int] = []
        self._remarks = 0
        self.columns = layout.columns
        self.epoch: datetime | None = None
        self.stated_rate_hz = stated_rate_hz(lines[: layout.header_lines])
        self.notes: list[str] = []
        style = "TOA5, " if lines[0].lstrip('"').startswith("TOA5") else ""
        self.form = f"{style}{SEPARATORS[layout.separator]}, decimal {self._mark or 'point'}"

    def blocks(self, numbers: Sequence[int], texts: Sequence[int]) -> Iterator[tuple[Floats, list[Texts]]]:
        line = self._layout.header_lines + 1
        for block in self._whole_lines():
            count = block.count(b"\n")
            yield self._parse_fast(block, count, numbers, texts) or self._parse(block, line, numbers, texts)
            line += count
        if self._short_lines:
            self.notes.append(
                f"rows with too few cells were taken as missing: {len(self._short_lines)}, "
                f"the first on line {self._short_lines[0]}"
            )
        if self._remarks:
            self.notes.append(f"lines of text among the samples were skipped: {self._remarks}")

    def _whole_lines(self) -> Iterator[bytes]:
        """The blocks, without a last line that was cut off."""
        before = b""
        for block in self._blocks:
            end = block.rfind(b"\n") + 1
            if end:
                before = block[:end]
                yield before
            if last := block[end:].decode().strip():
                earlier = [line.decode() for line in before.rsplit(b"\n", _LAST_LINES + 1)[-_LAST_LINES:]]
                if self._is_cut(last, [line for line in earlier if line.strip()]):
                    self.notes.append("the last line is cut off and was left out")
                else:
                    yield block[end:] + b"\n"

    def _is_cut(self, line: str, earlier: list[str]) -> bool:
        """A line without its end may be whole, or may stop inside a number that still looks right."""
        cells, *others = (split_line(text, self._layout.separator) for text in (line, *earlier))
        if len(cells) < self._layout.width or line.count('"') % 2:
            return True
        above = [row[-1] for row in others if len(row) == len(cells)]
        if len(above) < 2:
            return False
        if _tail_length(cells[-1]) < min(map(_tail_length, above)):
            return True
        known = [min(found.values(), key=abs) for cell in above if (found := readings(cell))]
        if len(known) < len(above):
            return False
        spread = max(known) - min(known)
        return not any(min(known) - spread <= x <= max(known) + spread for x in readings(cells[-1]).values())

    def _parse_fast(
        self, block: bytes, lines: int, numbers: Sequence[int], texts: Sequence[int]
    ) -> tuple[Floats, list[Texts]] | None:
        layout = self._layout
        if max([*numbers, *texts]) >= layout.width:
            return None
        if layout.separator == SPACES:
            block = _single_spaced(block)
        types = {str(at): pa.float64() for at in numbers} | {str(at): pa.binary() for at in texts}
        try:
            table = csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(
                    use_threads=False, block_size=len(block) + 1, column_names=map(str, range(layout.width))
                ),
                csv.ParseOptions(delimiter=layout.separator),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=_NULLS,
                    decimal_point="," if self._mark == "comma" else ".",
                ),
                memory_pool=pa.system_memory_pool(),
            )
        except pa.ArrowInvalid:
            return None
        # A stray quotation mark swallows the lines after it.
        if table.num_rows != lines and table.num_rows != lines - _count_empty_lines(block):
            return None
        values = np.empty((len(numbers), table.num_rows))
        for row, at in zip(values, numbers, strict=True):
            row[:] = _floats(table[str(at)].combine_chunks())
        words = [np.array(table[str(at)].to_pylist(), f"S{TEXT_BYTES}") for at in texts]
        # Blank rows and remarks parse here as samples.
        is_blank = np.isnan(values).all(axis=0) & (words[-1] == b"" if words else True)
        if is_blank.any() or any(_has_words(column) for column in words):
            return None
        return np.ascontiguousarray(values.T), words

    def _parse(
        self, block: bytes, first_line: int, numbers: Sequence[int], texts: Sequence[int]
    ) -> tuple[Floats, list[Texts]]:
        values, words = [], []
        for line, text in enumerate(block.decode().split("\n"), first_line):
            cells = split_line(text, self._layout.separator)
            if not any(cells) or text.strip() in self._header:
                continue
            if is_remark(cells):
                self._remarks += 1
                continue
            cells = self._of_full_width(cells, line)
            values.append([self._number(cells, at, line) for at in numbers])
            words.append([cells[at].encode() for at in texts])
        table = np.array(words, f"S{TEXT_BYTES}").reshape(len(words), len(texts))
        return np.array(values, float).reshape(len(values), len(numbers)), list(table.T)

    def _of_full_width(self, cells: list[str], line: int) -> list[str]:
        named = len(self.columns)
        # Nobody can tell which cell a short row has lost, so none of its cells is trusted.
        is_short = len(cells) < min(named, self._layout.width)
        if is_short:
            self._short_lines.append(line)
        too_many = len(self._short_lines) > _SHORT_ROWS_ALLOWED + _SHORT_SHARE_ALLOWED * line
        if any(cells[named:]) or too_many:
            raise InputError(
                f"{self._path}: line {line} has {len(cells)} cells under {named} column names; "
                "correct or delete it, and any like it"
            )
        return [""] * named if is_short else cells + [""] * (named - len(cells))

    def _number(self, cells: list[str], at: int, line: int) -> float:
        try:
            return read_number(cells[at], self._mark, is_sure=self._is_sure)
        except ValueError as error:
            raise InputError(
                f"{self._path}: line {line}, column {self.columns[at].name!r}: {error}"
            ) from None


def _floats(column: pa.Array) -> Floats:
    # Arrow's own conversion imports pandas where that is installed, which costs 60 MB.
    validity, data = column.buffers()
    values = np.frombuffer(data or b"", np.float64, len(column))
    if not column.null_count:
        return values
    is_valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=len(column), bitorder="little")
    return np.where(is_valid, values, math.nan)


def _has_words(column: Texts) -> bool:
    first = column.astype("S1")
    return any(is_remark([cell.decode(errors="replace")]) for cell in column[~np.strings.isdigit(first)])


def _tail_length(cell: str) -> int:
    """Characters from the last decimal mark on; -1 for an empty cell."""
    mark = max(cell.rfind("."), cell.rfind(","))
    return len(cell) - mark if mark >= 0 else 0 if cell else -1


def _count_empty_lines(block: bytes) -> int:
    ends = np.frombuffer(b"\n" + block, np.uint8) == ord("\n")
    return int(np.count_nonzero(ends[1:] & ends[:-1]))


def _single_spaced(block: bytes) -> bytes:
    codes = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    is_space = codes == ord(" ")
    follows_blank = np.concatenate([[True], (is_space | (codes == ord("\n")))[:-1]])
    return bytes(codes[~(is_space & follows_blank)].data).replace(b" \n", b"\n")
