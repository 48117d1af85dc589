"""Copying every table from one database to an empty one, of the same kind or the other."""

from collections.abc import Callable

from sqlalchemy import (
    JSON,
    ColumnElement,
    Connection,
    Table,
    Text,
    bindparam,
    cast,
    func,
    insert,
    literal,
    select,
    text,
)

from spanwise.store.schema import fatigue_days, metadata, vehicle_digests

BATCH_ROWS = 200

# The caches fill again by themselves.
TABLES = [table for table in metadata.sorted_tables if table not in (vehicle_digests, fatigue_days)]
_NUMBERED = [table for table in TABLES if table.autoincrement_column is not None]


def is_empty(connection: Connection) -> bool:
    return not any(connection.scalar(select(literal(1)).select_from(table).limit(1)) for table in TABLES)


def copy_tables(source: Connection, target: Connection, progress: Callable[[float], None]) -> None:
    total, done = (
        sum(source.execute(select(func.count()).select_from(table)).scalar_one() for table in TABLES),
        0,
    )
    for table in TABLES:
        # JSON travels as text: parsing and writing it again would take most of the time.
        texts = [column.name for column in table.c if isinstance(column.type, JSON)]
        query = select(
            *(
                cast(column, Text).label(f"{column.name}_text") if column.name in texts else column
                for column in table.c
            )
        )
        statement = insert(table).values({name: _json_from(target, f"{name}_text") for name in texts})
        for rows in source.execute(query.execution_options(yield_per=BATCH_ROWS)).mappings().partitions():
            target.execute(statement, [dict(row) for row in rows])
            done += len(rows)
            progress(done / total)
    for table in _NUMBERED:
        if last_id := _last_id(source, table):
            _set_last_id(target, table, last_id)


def _json_from(connection: Connection, parameter: str) -> ColumnElement[str]:
    value = bindparam(parameter, type_=Text)
    return value if connection.dialect.name == "sqlite" else cast(value, JSON)


def _last_id(connection: Connection, table: Table) -> int | None:
    """The highest id ever given. A vehicle may name a deleted trace, whose id must not be given again."""
    if connection.dialect.name == "sqlite":
        query = "SELECT seq FROM sqlite_sequence WHERE name = :name"
    else:
        query = "SELECT pg_sequence_last_value(pg_get_serial_sequence(:name, 'id'))"
    last_id: int | None = connection.scalar(text(query), {"name": table.name})
    return last_id


def _set_last_id(connection: Connection, table: Table, last_id: int) -> None:
    if connection.dialect.name == "sqlite":
        statements = [
            "DELETE FROM sqlite_sequence WHERE name = :name",
            "INSERT INTO sqlite_sequence VALUES (:name, :id)",
        ]
    else:
        statements = ["SELECT setval(pg_get_serial_sequence(:name, 'id'), :id)"]
    for statement in statements:
        connection.execute(text(statement), {"name": table.name, "id": last_id})
