"""The columns of a table of known vehicles: their names, units and cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from spanwise.recordings.cells import loose_key, readings, suggestion, unbracket
from spanwise.units import FOOT_M, GRAVITY_M_S2, POUND_T

Field = Literal["file", "entry", "lane", "speed", "gvw", "loads", "spacings"]


class _Kind(NamedTuple):
    """`names` and `units` are matched without spaces, brackets or case. `usual` is in the first unit."""

    example: str
    names: str
    units: dict[str, float]
    usual: tuple[float, float]


def _spelt(factors: dict[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in factors.items() for word in words.split()}


_MASS = _spelt(
    {
        "t tonne tonnes": 1.0,
        "kg": 1e-3,
        "kn": 1 / GRAVITY_M_S2,
        "lb lbs lbf pounds": POUND_T,
        "kip kips": 1e3 * POUND_T,
        "shorttons": 2e3 * POUND_T,
    }
)
_LENGTH = _spelt(
    {"m metres meters": 1.0, "cm": 0.01, "mm": 1e-3, "ft feet": FOOT_M, "in inches": FOOT_M / 12}
)
_SPEED = _spelt({"kmh km/h kph kmph km/hr": 1.0, "mph mi/h": 5.28 * FOOT_M, "m/s ms mps": 3.6})

# No range spans a factor of 1000, so only one reading of `7,403` can lie in it.
_KINDS: dict[Field, _Kind] = {
    "file": _Kind("file", r"file(name|path)?|path|recording|source", {"": 1.0}, (0, 0)),
    "entry": _Kind("entry_s", r"entry(time)?", {"s": 1.0}, (-1e10, 1e10)),
    "lane": _Kind("lane", r"lane(id|no\.?|number)?", {"": 1.0}, (0, 999)),
    "speed": _Kind("speed_kmh", r"(nominal|vehicle)?speed|velocity", _SPEED, (0.3, 250)),
    "gvw": _Kind("gvw_t", r"(static)?(gvw|gross(vehicle)?(weight|mass)?|totalweight)", _MASS, (0.5, 450)),
    "loads": _Kind(
        "axle_loads_t",
        r"(static)?(axle\d*(loads?|weights?|mass(es)?)|loads?|axle(?=\d))\d*",
        _MASS,
        (0.1, 40),
    ),
    "spacings": _Kind("axle_spacings_m", r"(axle)?(spacings?|distances)\d*", _LENGTH, (0.3, 40)),
}
_LISTS = ("loads", "spacings")


@dataclass(frozen=True)
class Heading:
    """A column that is read. `factor` brings its numbers to the standard unit."""

    name: str
    column: int
    field: Field
    factor: float


def _field_of(name: str) -> tuple[Field, str] | None:
    """The field that a name starts with, and the rest of the name."""
    key = re.sub(r"[()\[\]{},#]", "", loose_key(name))
    for field, kind in _KINDS.items():
        if match := re.match(kind.names, key):
            rest = key[match.end() :]
            return field, rest if rest in kind.units else re.sub(r"^(in|/)(?=.)", "", rest)
    return None


def count_fields(names: Sequence[str]) -> int:
    found = filter(None, map(_field_of, names))
    return len({field for field, rest in found if not rest or rest in _KINDS[field].units})


def read_headings(names: Sequence[str], units: Sequence[str]) -> list[Heading]:
    """The columns to read. Raises ValueError for one that may be meant but cannot be read safely."""
    headings, doubts = [], {}
    for column, name in enumerate(names):
        field, rest = _field_of(name) or (None, "")
        if field is None:
            continue
        known = _KINDS[field].units
        below = loose_key(unbracket(units[column])) if column < len(units) and "" not in known else ""
        if rest in known and below in known and known[rest] != known[below]:
            raise ValueError(f"column {name!r} has {below} below its name; make the two units agree")
        if (rest or below) in known:
            headings.append(Heading(name, column, field, known[rest or below]))
        elif "" not in known and len(rest) < 7:
            doubts[field] = name
    _check_headings(names, headings, doubts)
    return sorted(headings, key=lambda heading: [int(n) for n in re.findall(r"\d+", heading.name)])


def _check_headings(names: Sequence[str], headings: list[Heading], doubts: dict[Field, str]) -> None:
    spare = [name for column, name in enumerate(names) if name and column not in {h.column for h in headings}]
    for field, kind in _KINDS.items():
        own = [heading.name for heading in headings if heading.field == field]
        numbers = {tuple(re.findall(r"\d+", name)) for name in own}
        if len(own) > 1 and (field not in _LISTS or len(numbers) < len(own) or () in numbers):
            raise ValueError(f"columns {own[0]!r} and {own[1]!r} give the same thing; delete or rename one")
        if not own and field in doubts:
            one_each = {factor: word for word, factor in reversed(kind.units.items())}
            raise ValueError(
                f"column {doubts[field]!r} names no known unit; name it like {kind.example}, "
                f"with one of {', '.join(reversed(one_each.values()))}"
            )
        for name in [] if own else spare:
            if sorted(loose_key(name)) == sorted(loose_key(kind.example)) or _is_misspelt(name, kind.example):
                raise ValueError(f"column {name!r} is not known; did you mean {kind.example!r}?")


def _is_misspelt(name: str, example: str) -> bool:
    return (
        len(example) > 4
        and abs(len(name) - len(example)) < 3
        and suggestion(name, [example], 0.8) is not None
    )


def read_values(cell: str, heading: Heading) -> list[float]:
    """A cell's numbers in the standard unit. Raises ValueError unless each has one likely reading."""
    kind = _KINDS[heading.field]
    values = []
    for item in _items(cell) if heading.field in _LISTS else [cell]:
        meanings = {value * heading.factor for value in readings(item).values()}
        if not meanings:
            raise ValueError(f"column {heading.name!r}: {item[:40]!r} is not a number; give numbers only")
        likely = sorted(value for value in meanings if kind.usual[0] <= value <= kind.usual[1])
        if not likely:
            least, most = (limit / heading.factor for limit in kind.usual)
            raise ValueError(
                f"column {heading.name!r}: {item} is outside the limits of {least:.6g} to {most:.6g}; "
                "check it, and the unit in the column's name"
            )
        # Times are never written with their thousands grouped.
        values.append(likely[0])
    return values


def _items(cell: str) -> list[str]:
    items = [item for item in re.split(r",?[\s;|/]+|(?<=\d)[+-](?=\d)", cell.strip("[]()")) if item]
    is_comma_list = len(items) == 1 and not readings(items[0])
    return items[0].split(",") if is_comma_list else items
