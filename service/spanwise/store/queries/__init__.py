"""Reading the database: each function takes a snapshot and returns what the API serves."""

from typing import Any, TypeAlias

from sqlalchemy import Row

AnyRow: TypeAlias = "Row[*tuple[Any, ...]]"
