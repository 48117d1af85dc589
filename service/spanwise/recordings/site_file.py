"""Reading a site file, or any other settings in TOML, with messages that name the key and the remedy."""

import re
import tomllib
import typing
import unicodedata
from contextlib import ExitStack
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from spanwise.errors import InputError
from spanwise.recordings import bounds
from spanwise.recordings.cells import loose_key, name_key, suggestion
from spanwise.recordings.containers import Source
from spanwise.recordings.decoding import Text
from spanwise.site import Settings, Site
from spanwise.units import RAW_QUANTITIES, find_unit, unit_names

FORMAT = 1

_Model = TypeVar("_Model", bound=Settings)
_Place = tuple[str | int, ...]
_SHOWN_PROBLEMS = 8
_TYPOGRAPHY = str.maketrans("\xa0\u202f“”„‘’−", '  """\'\'-')
_GARBLED = re.compile(r"^[^#\n]*?[^\x00-\x7f]{3}", re.MULTILINE)
_TWO_NUMBERS = re.compile(r"^\s*spans_m\s*=\s*\[\s*(\d+),(\d+)\s*\]", re.IGNORECASE | re.MULTILINE)


def load_site(path: str | Path) -> Site:
    """Read and check a site file."""
    path = Path(path)
    text = _read(path)
    _check_spans(path, text)
    site = _Reader(path, text).settings(Site)
    check_units(str(path), site)
    return site


def load_settings(path: Path, model: type[_Model]) -> _Model:
    return _Reader(path, _read(path)).settings(model)


def _read(path: Path) -> str:
    with ExitStack() as stack:
        file = Text(Source(path, None, stack), None)
        text = unicodedata.normalize("NFC", file.whole(bounds.SITE_FILE_BYTES, "a site file"))
    # Western text has a few accents here and there; other scripts, read as Western, give long runs.
    if not file.encoding.startswith("utf") and (garbled := _GARBLED.search(text)):
        line = text.count("\n", 0, garbled.start()) + 1
        raise InputError(f"{path}: line {line} is in a code page that cannot be told; save the file as UTF-8")
    return text


class _Reader:
    def __init__(self, path: Path, text: str) -> None:
        self._path, self._text = path, text
        self._problems: list[str] = []

    def settings(self, model: type[_Model]) -> _Model:
        table = self._parse()
        version = table.pop("format", FORMAT)
        if version != FORMAT:
            raise InputError(
                f"{self._path}: its format is {version!r}, and this release reads {FORMAT}; upgrade Spanwise"
            )
        table = self._table(table, model, ())
        try:
            if not self._problems:
                return model.model_validate(table)
        except ValidationError as error:
            self._problems = [self._explain(detail) for detail in _most_specific(error.errors())]
        raise InputError("\n".join(f"{self._path}: {text}" for text in self._problems[:_SHOWN_PROBLEMS]))

    def _parse(self) -> dict[str, object]:
        # Word processors and web pages bring their own spaces and quotation marks.
        for text in (self._text, self._text.translate(_TYPOGRAPHY)):
            try:
                return tomllib.loads(text)
            except (ValueError, RecursionError) as error:
                problem = str(error)
        line = re.search(r"at line (\d+)", problem)
        shown = f" in {self._text.split(chr(10))[int(line[1]) - 1][:80]!r}" if line else ""
        raise InputError(
            f"{self._path}: this is not valid TOML: {problem}{shown}; write each key once, text in double "
            "quotes and numbers with a decimal point"
        )

    def _table(self, table: dict[str, object], model: type[Settings], place: _Place) -> dict[str, object]:
        """The table with its keys spelt as the model's."""
        fields = {loose_key(name): name for name in model.model_fields}
        tidied: dict[str, object] = {}
        for key, value in table.items():
            name = fields.get(loose_key(key))
            if name is None:
                self._problems.append(
                    f"{self._where(place)}unknown key {key!r}; {_advice(key, model, place)}"
                )
            elif name in tidied:
                self._problems.append(f"{self._where(place)}{name} is given twice; delete one")
            else:
                tidied[name] = self._value(value, model.model_fields[name].annotation, (*place, name))
        return tidied

    def _value(self, value: object, annotation: object, place: _Place) -> object:
        """The value, with the liberties that people take put right where they have only one meaning."""
        kinds = _kinds(annotation)
        if typing.get_origin(annotation) is tuple:
            items = value if isinstance(value, list) else [value]
            item_kind = typing.get_args(annotation)[0]
            return [self._value(item, item_kind, (*place, at)) for at, item in enumerate(items)]
        models = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Settings)]
        if isinstance(value, dict) and models:
            return self._table(value, models[0], place)
        if isinstance(value, bool) and bool not in kinds:
            self._problems.append(f"{self._where(place)}it cannot be true or false; give its value")
        words = {loose_key(kind): kind for kind in kinds if isinstance(kind, str)}
        if isinstance(value, str):
            if words and loose_key(value) not in words and not {str, int, float} & set(kinds):
                near = suggestion(value, words.values())
                advice = f"did you mean {near!r}?" if near else f"give one of {', '.join(words.values())}"
                self._problems.append(f"{self._where(place)}{value!r} is not known; {advice}")
            return words.get(loose_key(value), value.strip())
        return str(value) if annotation is str and isinstance(value, int) else value

    def _explain(self, detail: ErrorDetails) -> str:
        place = tuple(part for part in detail["loc"] if isinstance(part, int) or part.islower())
        if detail["type"] == "missing":
            return f"{self._where(place[:-1])}{place[-1]} is missing; add it"
        if detail["type"] == "value_error":
            return self._where(place) + detail["msg"].removeprefix("Value error, ")
        if detail["type"] == "string_pattern_mismatch":
            rule = "it may hold only letters, digits and _ . -, up to 64 in all"
        else:
            rule = re.sub(r"^(Input|String|Tuple)", "it", detail["msg"]).replace(" after validation", "")
        return f"{self._where(place)}{repr(detail['input'])[:60]} will not do; {rule}"

    @staticmethod
    def _where(place: _Place) -> str:
        parts = [f" number {part + 1}" if isinstance(part, int) else f", {part}" for part in place]
        return "".join(parts).removeprefix(", ") + ": " if parts else ""


def _kinds(annotation: object) -> list[object]:
    """The types and literal values that an annotation allows."""
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Literal:
        return list(inner)
    if origin is typing.Annotated:
        return _kinds(inner[0])
    return [kind for part in inner for kind in _kinds(part)] if inner else [annotation]


def _advice(key: str, model: type[Settings], place: _Place) -> str:
    if place and model is not Site and name_key(key) in Site.model_fields:
        return "move it above the first line in square brackets"
    near = suggestion({"type": "kind"}.get(name_key(key), key), model.model_fields)
    return f"did you mean {near!r}?" if near else f"the keys here are {', '.join(model.model_fields)}"


def _most_specific(details: list[ErrorDetails]) -> list[ErrorDetails]:
    """Without what pydantic adds about the other arm of a union, or about a list whose items failed."""
    return [
        detail
        for detail in details
        if not (detail["type"] == "literal_error" and isinstance(detail["input"], dict))
        and not (detail["type"] == "too_short" and detail["input"])
    ]


def _check_spans(path: Path, text: str) -> None:
    match = _TWO_NUMBERS.search(text)
    if match and (len(match[2]) == 1 or int(match[2]) > 2 * int(match[1])):
        raise InputError(
            f"{path}: spans_m = [{match[1]},{match[2]}] could be one span or two; "
            f"write [{match[1]}.{match[2]}] or [{match[1]}, {match[2]}]"
        )


def check_units(source: str, site: Site) -> None:
    """Refuse a unit that does not suit its channel. `source` says where the site came from."""
    for channel in site.channels:
        # Anything that feels an axle can be an axle detector.
        kinds = (
            ("strain", "acceleration", "deflection") if channel.kind == "axle_detector" else (channel.kind,)
        )
        unit, allowed = find_unit(channel.unit), unit_names(*kinds, *RAW_QUANTITIES)
        if unit is None or unit.name not in allowed:
            near = suggestion(channel.unit, allowed) if unit is None else None
            advice = f"did you mean {near!r}?" if near else f"give one of {', '.join(allowed)}"
            raise InputError(
                f"{source}: channel {channel.id!r}: {channel.unit!r} is not a unit of {channel.kind}; "
                f"{advice}"
            )
