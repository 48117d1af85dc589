"""Checked dataclasses from TOML and JSON, without a validation library on the gateway."""

import dataclasses
import difflib
import json
import math
import types
import typing
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, cast

from spanwise_edge.errors import MalformedError, SettingError

T = TypeVar("T")

FORMAT = 1
MAX_DOCUMENT_BYTES = 1 << 18
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


@dataclasses.dataclass(frozen=True)
class Between:
    """Annotates a number with its limits, both included."""

    low: float
    high: float


def build(kind: type[T], data: object, *, strict: bool, where: str = "") -> T:
    """Make a dataclass from parsed data, or raise a SettingError that names the key.

    Unknown keys are errors if `strict`; otherwise they are taken to come from a later release.
    """
    return cast(T, _convert(kind, data, where, strict))


def to_json(document: Any) -> bytes:
    return json.dumps({"format": FORMAT, **dataclasses.asdict(document)}, allow_nan=False).encode()


def from_json(kind: type[T], data: bytes) -> T:
    """Read what `to_json` wrote; anything else raises MalformedError."""
    if len(data) > MAX_DOCUMENT_BYTES:
        raise MalformedError(f"{len(data)} bytes are more than the limit of {MAX_DOCUMENT_BYTES}")
    try:
        parsed = json.loads(data)
        if not isinstance(parsed, dict) or parsed.get("format") != FORMAT:
            raise SettingError(f"it is not an object of format {FORMAT}")
        return build(kind, parsed, strict=False)
    except (ValueError, RecursionError) as error:
        raise MalformedError(f"not a valid {kind.__name__}: {str(error)[:200]}") from None


@cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind, include_extras=True)


def _convert(kind: Any, value: object, where: str, strict: bool) -> object:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):  # Only `X | None` occurs.
        return None if value is None else _convert(arguments[0], value, where, strict)
    if origin is Annotated:
        number, limits = cast(float, _convert(arguments[0], value, where, strict)), arguments[1]
        if not limits.low <= number <= limits.high:
            raise _wrong(where, value, f"from {limits.low:g} to {limits.high:g}")
        return number
    if origin is Literal:
        if not any(type(value) is type(choice) and value == choice for choice in arguments):
            raise _wrong(where, value, "one of " + ", ".join(map(repr, arguments)))
        return value
    if origin is tuple:
        return _convert_list(arguments, value, where, strict)
    if dataclasses.is_dataclass(kind):
        return _convert_table(kind, value, where, strict)
    return _convert_scalar(kind, value, where)


def _convert_scalar(kind: type, value: object, where: str) -> object:
    if isinstance(value, int) and abs(value) >= 2**63:
        raise _wrong(where, value, "a smaller number")
    if kind is float and type(value) is int:
        return float(value)
    if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
        raise _wrong(where, value, _KIND_NAMES[kind])
    # Neither a zero nor half a surrogate pair can be stored as text.
    if isinstance(value, str) and any(c == "\0" or "\ud800" <= c <= "\udfff" for c in value):
        raise _wrong(where, value, "plain text")
    return value


def _convert_list(kinds: tuple[Any, ...], value: object, where: str, strict: bool) -> tuple[object, ...]:
    if not isinstance(value, list):
        raise _wrong(where, value, "a list")
    if kinds[-1] is ...:
        kinds = kinds[:1] * len(value)
    if len(kinds) != len(value):
        raise _wrong(where, value, f"a list of {len(kinds)}")
    return tuple(_convert(kinds[at], item, f"{where} #{at + 1}", strict) for at, item in enumerate(value))


def _convert_table(kind: Any, table: object, where: str, strict: bool) -> object:
    if not isinstance(table, dict):
        raise _wrong(where, table, "a table")
    hints, prefix = _hints(kind), f"{where}: " if where else ""
    if strict and (unknown := [key for key in table if key not in hints]):
        close = difflib.get_close_matches(unknown[0], hints, n=1)
        remedy = f"did you mean {close[0]!r}?" if close else f"the keys here are {', '.join(hints)}"
        raise SettingError(f"{prefix}unknown key {unknown[0]!r}; {remedy}")
    for field in dataclasses.fields(kind):
        if field.name not in table and field.default is dataclasses.MISSING:
            raise SettingError(f"{prefix}{field.name} is missing; add it")
    known = {key: _convert(hints[key], table[key], prefix + key, strict) for key in hints if key in table}
    try:
        return kind(**known)
    except SettingError as error:
        raise SettingError(f"{prefix}{error}") from None


def _wrong(where: str, value: object, wanted: str) -> SettingError:
    return SettingError(f"{where} is {repr(value)[:60]}; it must be {wanted}")
