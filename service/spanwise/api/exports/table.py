"""Vehicles as CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from spanwise.results import Overload
from spanwise.store.queries.vehicles import FIELD_NAMES, StoredVehicle

FORMULA_STARTS = ("=", "+", "-", "@")
DECIMALS = 6


def csv_text(pages: Iterable[Sequence[StoredVehicle]]) -> Iterator[str]:
    yield _lines([FIELD_NAMES])
    for page in pages:
        yield _lines([_cell(getattr(vehicle, name)) for name in FIELD_NAMES] for vehicle in page)


def _lines(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _cell(value: object) -> str:
    text = _text(value)
    if isinstance(value, str | list | tuple):
        # Some spreadsheets split on semicolons and tabs, which would start a cell within this one.
        text = " ".join(text.replace(";", ",").split())
        if text.startswith(FORMULA_STARTS):
            return "'" + text
    return text


def _text(value: object) -> str:
    match value:
        case float():
            return repr(round(value, DECIMALS))
        case None:
            return ""
        case bool():
            return "true" if value else "false"
        case list() | tuple():
            return " ".join(map(_text, value))
        case datetime():
            return value.isoformat(timespec="microseconds").replace("+00:00", "Z")
        case Overload():
            return value.rule
    return str(value)
