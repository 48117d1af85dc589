"""Finding the separator, the names, the units and the first row of samples at the top of a text table."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from spanwise.errors import InputError
from spanwise.recordings import bounds
from spanwise.recordings.cells import (
    SEPARATORS,
    SPACES,
    Mark,
    decimal_mark,
    is_missing,
    is_remark,
    readings,
    split_line,
    unbracket,
)
from spanwise.recordings.names import count_named, is_time_name, time_unit_s
from spanwise.recordings.table import Column
from spanwise.recordings.timestamps import is_date, is_timestamp
from spanwise.units import find_unit

_SAMPLE_ROWS = 12
_RUN_OF_DATA = 5
# Splitting at spaces also cuts timestamps into two good cells, so it must win clearly.
_SPACES_HANDICAP = 0.7
_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)|scan)[ _]?(?:rate|freq[a-z]*)(?:[\W_]|k?hz)*?(\d+(?:[.,]\d+)?)(?:\W*$|\W*k?hz)", re.I
)


@dataclass(frozen=True)
class Layout:
    """`header_lines` come before the samples, whose rows mostly have `width` cells."""

    separator: str
    mark: Mark | None
    columns: list[Column]
    header_lines: int
    width: int


def find_layout(path: Path, lines: Sequence[str], wanted: Collection[str]) -> Layout:
    """Lay out a table from its first lines. `wanted` are names that the header is expected to hold."""
    sample = [line for line in lines if line.strip(" \t,;|")][-_SAMPLE_ROWS:]
    scores = {separator: _score(sample, separator) for separator in SEPARATORS}
    problems = []
    for separator in sorted((s for s in scores if scores[s]), key=lambda s: -scores[s]):
        try:
            return _lay_out(path, lines, sample, separator, wanted)
        except InputError as problem:
            problems.append(problem)
    raise problems[0] if problems else _no_samples(path)


def stated_rate_hz(titles: Sequence[str]) -> float | None:
    """The sample rate, if a title row gives one."""
    for title in titles:
        if (match := _STATED_RATE.search(title[:200])) and len(set(readings(match[1]).values())) == 1:
            return max(readings(match[1]).values()) * (1000 if "khz" in title.casefold() else 1) or None
    return None


def _no_samples(path: Path) -> InputError:
    return InputError(
        f"{path}: no rows of samples were found in the first {bounds.HEADER_LINES} lines; a recording has "
        "a row of column names, then a row of numbers for each sample"
    )


def _is_value(cell: str) -> bool:
    return len(cell) < 80 and (bool(readings(cell)) or is_timestamp(cell) or is_date(cell))


def _score(sample: Sequence[str], separator: str) -> float:
    rows = [[cell for cell in split_line(line, separator)[:40] if not is_missing(cell)] for line in sample]
    if separator != SPACES and not any(separator in line for line in sample[-3:]):
        return 0.0
    share = sum(sum(map(_is_value, row)) / len(row) for row in rows if row)
    return share * (_SPACES_HANDICAP if separator == SPACES else 1.0)


def _lay_out(
    path: Path, lines: Sequence[str], sample: Sequence[str], separator: str, wanted: Collection[str]
) -> Layout:
    body = [split_line(line, separator) for line in sample]
    if max(map(len, body)) > bounds.COLUMNS:
        raise InputError(f"{path}: it has more than the limit of {bounds.COLUMNS} columns; export fewer")
    body = [row for row in body if _is_data(row, has_labels=True)]
    if not body:
        raise _no_samples(path)
    has_labels = not any(_is_value(row[0]) for row in body)
    top = _top_rows(lines, separator, has_labels)
    names_at = _names_row(path, top, wanted)
    start = next((at for at in range(names_at + 1, len(top)) if _is_data(top[at], has_labels)), None)
    if start is None:
        raise _no_samples(path)
    body = [split_line(line, separator) for line in lines[start : start + _SAMPLE_ROWS]] + body[-4:]
    body = [row for row in body if _is_data(row, has_labels)]
    width = Counter(map(len, body)).most_common(1)[0][0]
    names, units = _names(top[names_at], separator), _units(top, names_at, start)
    if separator == SPACES:
        names, units = (_align(cells, body[0], width) for cells in (names, units))
    if all(any(row[len(names) :]) for row in body) or (separator == SPACES and len(names) != width):
        raise InputError(
            f"{path}: line {names_at + 1} has {len(names)} names, but line {start + 1} has {len(top[start])} "
            "values; name every column, and separate with semicolons or tabs if names hold spaces or "
            "numbers hold commas"
        )
    if separator == SPACES and len(units) != width and len(set(units[1:])) > 0:
        raise InputError(f"{path}: the row of units has blanks, which spaces cannot show; write - for each")
    columns = [
        Column(name, _cell(units, at), tuple(_cell(row, at) for row in body)) for at, name in enumerate(names)
    ]
    mark = decimal_mark(cell for row in body for cell in row[:40])
    return Layout(separator, mark, columns, start, width)


def _cell(row: Sequence[str], at: int) -> str:
    return row[at] if at < len(row) else ""


def _is_data(row: list[str], has_labels: bool) -> bool:
    """`has_labels` says that rows of samples start with text too, so that a label marks no header row."""
    filled = [cell for cell in row[:40] if not is_missing(cell)]
    if not filled or is_remark(row):
        return False
    # A mistyped number is no label: its row must be refused, not skipped.
    is_labelled = not (is_missing(row[0]) or _is_value(row[0]) or re.search(r"^\d|\d[.,]\d", row[0]))
    return (has_labels or not is_labelled) and 3 * sum(map(_is_value, filled)) >= len(filled)


def _top_rows(lines: Sequence[str], separator: str, has_labels: bool) -> list[list[str]]:
    """The rows up to the first unbroken run of samples."""
    rows: list[list[str]] = []
    run = 0
    for line in lines:
        rows.append(split_line(line, separator))
        if any(rows[-1]):
            run = run + 1 if _is_data(rows[-1], has_labels) else 0
        if run == _RUN_OF_DATA and len({len(row) for row in rows[-2:] if any(row)}) == 1 and not has_labels:
            break
        if run == 4 * _RUN_OF_DATA:
            break
    return rows


def _names_row(path: Path, top: list[list[str]], wanted: Collection[str]) -> int:
    def rank(at: int) -> tuple[int, bool, bool, int, int]:
        names = [cell for cell in _names(top[at], "") if cell]
        is_wide = 2 * len(names) > len(top[-1])
        has_time = is_wide and any(map(is_time_name, names))
        return count_named(names, wanted), has_time, not _is_unit_row(top[at]), len(set(names)), at

    def may_be_names(row: list[str]) -> bool:
        filled = [cell for cell in row if not is_missing(cell)]
        values = sum(map(_is_value, filled))
        # Channels can be named by numbers.
        is_numbered = bool(filled) and (is_time_name(filled[0]) or set(filled) == set(wanted))
        return 3 * values < len(filled) or is_numbered

    candidates = [at for at, row in enumerate(top[:-1]) if may_be_names(row)]
    if not candidates:
        raise InputError(f"{path}: there is no row of column names; add one above the samples")
    return max(candidates, key=rank)


def _names(row: list[str], separator: str) -> list[str]:
    names = [row[0].lstrip("#% "), *row[1:]]
    if separator != SPACES:
        return names
    joined: list[str] = []
    for name in filter(None, names):
        if joined and name[0] in "([":
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def _align(cells: list[str], row: list[str], width: int) -> list[str]:
    """Spaces cut a timestamp into two cells under one name."""
    dates = [at for at, cell in enumerate(row) if is_date(cell)]
    if dates and len(cells) == width - 1:
        return [*cells[: dates[0] + 1], "", *cells[dates[0] + 1 :]]
    return cells


def _is_unit_row(row: list[str]) -> bool:
    filled = [cell for cell in row if unbracket(cell) not in ("", "-")]
    known = [cell[0] in "([" or find_unit(cell) or time_unit_s(cell) for cell in filled]
    is_labelled = unbracket(row[0] if row else "").casefold().rstrip(":") in ("ts", "unit", "units")
    return is_labelled or (bool(filled) and 2 * sum(map(bool, known)) >= len(filled))


def _units(top: list[list[str]], names_at: int, start: int) -> list[str]:
    rows = [*top[names_at + 1 : start], *top[max(names_at - 1, 0) : names_at]]
    row = next((row for row in rows if _is_unit_row(row) and 2 * len(row) > len(top[names_at])), [])
    return [unbracket(cell) for cell in row]
