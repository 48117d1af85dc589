"""Tables of known vehicles, as people keep them in spreadsheets: any separator, any usual unit."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from spanwise.errors import InputError
from spanwise.recordings import bounds
from spanwise.recordings.cells import SEPARATORS, SPACES, is_remark, split_line, tidy
from spanwise.recordings.containers import Source
from spanwise.recordings.decoding import Text, join_blocks
from spanwise.recordings.options import ReadOptions
from spanwise.recordings.vehicle_columns import Field, Heading, count_fields, read_headings, read_values

_WEIGHT_TOLERANCE = 0.03
# A spreadsheet's error is not among them: an empty lane has a meaning.
_LEFT_EMPTY = ("", "-", "n/a", "na", "nan", "none")


@dataclass(frozen=True)
class KnownVehicle:
    """One row, in standard units. What the table does not give is None or empty."""

    line: int
    file: str
    entry_s: float | None
    lane: int | None
    speed_kmh: float | None
    gvw_t: float | None
    axle_loads_t: tuple[float, ...]
    axle_spacings_m: tuple[float, ...]


def read_vehicle_table(path: Path, options: ReadOptions) -> list[KnownVehicle]:
    rows = _split(path, _read(path, options))
    at = max(range(min(len(rows), bounds.HEADER_LINES)), key=lambda at: count_fields(rows[at][1]))
    (line, names), body = rows[at], rows[at + 1 :]
    has_units = bool(body) and _is_unit_row(body[0][1])
    try:
        headings = read_headings(names, body.pop(0)[1] if has_units else [])
        vehicles = []
        for line, cells in body:
            if cells != names and not is_remark(cells):
                vehicles.append(_vehicle(line, _one_per_name(cells, names), headings))
    except ValueError as error:
        raise InputError(f"{path}: line {line}: {error}") from None
    if not vehicles:
        raise InputError(f"{path}: there are no rows below the column names; add one for each crossing")
    return vehicles


def _read(path: Path, options: ReadOptions) -> str:
    with ExitStack() as stack:
        source = Source(path, options.part, stack)
        if source.kind == "xlsx":
            from spanwise.recordings.workbook import Sheet  # openpyxl is slow to import.

            blocks = Sheet(source, options.part, lambda row: count_fields(row) > 1).blocks()
        else:
            blocks = Text(source, options.encoding).blocks()
        return join_blocks(source, blocks, bounds.RUN_LIST_BYTES, "a list of vehicles")


def _split(path: Path, text: str) -> list[tuple[int, list[str]]]:
    """The rows that hold anything, with their line numbers, under the separator that shows most names."""
    top = text.split("\n", bounds.HEADER_LINES)[: bounds.HEADER_LINES]
    lines = [line[:10_000] for line in top if re.search(r"[a-z]{3}", line, re.IGNORECASE)][:50]

    def names_found(separator: str) -> int:
        return max((count_fields(split_line(line, separator)) for line in lines), default=0)

    separator = max(SEPARATORS, key=names_found)
    if not names_found(separator):
        raise InputError(
            f"{path}: no row of column names was found; a run list starts with "
            "file,lane,speed_kmh,axle_loads_t,axle_spacings_m"
        )
    return [(line, cells) for line, cells in _rows(path, text, separator) if any(cells)]


def _rows(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == SPACES:
        yield from enumerate((split_line(line, SPACES) for line in text.split("\n")), 1)
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.count(separator) > 2 and "\n" in cell for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}: at or before line {reader.line_num}: {error}; check the quotes") from None


def _is_unit_row(cells: list[str]) -> bool:
    """A row of a vehicle has a number or a file's extension in it."""
    return not re.search(r"\d|\.[a-z]{2}", " ".join(cells), re.IGNORECASE)


def _one_per_name(cells: list[str], names: list[str]) -> list[str]:
    if any(cells[len(names) :]):
        raise ValueError(
            f"there are {len(cells)} cells under {len(names)} column names; put quotes round a cell that "
            "holds the separator"
        )
    return cells + [""] * (len(names) - len(cells))


def _vehicle(line: int, cells: list[str], headings: list[Heading]) -> KnownVehicle:
    file = next((cells[heading.column] for heading in headings if heading.field == "file"), "")
    found: dict[Field, list[float]] = {}
    for heading in headings:
        cell = tidy(cells[heading.column])
        if heading.field != "file" and cell.casefold() not in _LEFT_EMPTY:
            found.setdefault(heading.field, []).extend(read_values(cell, heading))
    loads_t, spacings_m = tuple(found.get("loads", ())), tuple(found.get("spacings", ()))
    singles: tuple[Field, ...] = ("entry", "lane", "speed", "gvw")
    entry_s, lane, speed_kmh, gvw_t = (found[field][0] if field in found else None for field in singles)
    if lane is not None and not lane.is_integer():
        raise ValueError(f"lane {lane:g} is not a lane's id; leave it empty for a run astride two lanes")
    if loads_t and spacings_m and len(spacings_m) != len(loads_t) - 1:
        raise ValueError(
            f"{len(loads_t)} axle loads need {len(loads_t) - 1} spacings, not {len(spacings_m)}; "
            "list each, with spaces between them"
        )
    if loads_t and gvw_t and abs(sum(loads_t) / gvw_t - 1) > _WEIGHT_TOLERANCE:
        raise ValueError(
            f"the axle loads add up to {sum(loads_t):.2f} t, not the gross {gvw_t:.2f} t; correct one"
        )
    lane_id = None if lane is None else int(lane)
    return KnownVehicle(line, file, entry_s, lane_id, speed_kmh, gvw_t, loads_t, spacings_m)
