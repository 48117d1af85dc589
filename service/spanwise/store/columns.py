"""Column types and helpers that behave alike on SQLite and PostgreSQL."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from sqlalchemy import ColumnElement, Dialect, Text, TypeDecorator, type_coerce

from spanwise.flags import Flag

NS_PER_S = 1_000_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_ns(time: datetime) -> int:
    """A time as it is stored: nanoseconds since 1970, UTC."""
    return (time - _EPOCH) // timedelta(microseconds=1) * 1000


def from_ns(time_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_ns // 1000)


class Flags(TypeDecorator[tuple[Flag, ...]]):
    """Flags as sorted words with a space between; no flag is the empty string."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Iterable[Flag] | None, dialect: Dialect) -> str:
        return " ".join(sorted(set(value or ())))

    def process_result_value(self, value: str | None, dialect: Dialect) -> tuple[Flag, ...]:
        return tuple(map(Flag, value.split())) if value else ()


def has_flag(column: ColumnElement[tuple[Flag, ...]], flag: Flag) -> ColumnElement[bool]:
    return (" " + type_coerce(column, Text) + " ").contains(f" {flag} ", autoescape=True)
