"""Triggers that mark a digest as stale whenever one of its vehicles changes, whoever changes it.

On SQLite, a later migration that rebuilds `vehicles` drops them and must create them again.
"""

from alembic import op

revision = "0002"
down_revision = "0001"

BUCKET_NS = 4 * 3600 * 10**9
ROWS_BY_CHANGE = {"INSERT": ("NEW",), "UPDATE": ("OLD", "NEW"), "DELETE": ("OLD",)}


def _mark_stale(changed: str) -> str:
    # The join leaves out a site that is itself being deleted.
    return f"""
        INSERT INTO vehicle_digests (site_id, bucket, revision)
        SELECT DISTINCT changed.site_id, changed.entry_ns / {BUCKET_NS}, 1
        FROM {changed} AS changed JOIN sites ON sites.id = changed.site_id WHERE true
        ON CONFLICT (site_id, bucket) DO UPDATE SET revision = vehicle_digests.revision + 1, packed = NULL;
    """


def _sqlite(change: str, rows: tuple[str, ...]) -> None:
    body = "".join(
        _mark_stale(f"(SELECT {row}.site_id AS site_id, {row}.entry_ns AS entry_ns)") for row in rows
    )
    op.execute(f"CREATE TRIGGER stale_on_{change} AFTER {change} ON vehicles BEGIN {body} END")


def _postgresql(change: str, rows: tuple[str, ...]) -> None:
    body = "".join(_mark_stale(f"{row}_rows") for row in rows)
    tables = " ".join(f"{row} TABLE AS {row}_rows" for row in rows)
    op.execute(
        f"CREATE FUNCTION stale_on_{change}() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN {body} RETURN NULL; END $$"
    )
    op.execute(
        f"CREATE TRIGGER stale_on_{change} AFTER {change} ON vehicles REFERENCING {tables} "
        f"FOR EACH STATEMENT EXECUTE FUNCTION stale_on_{change}()"
    )


def upgrade() -> None:
    on_sqlite = op.get_bind().dialect.name == "sqlite"
    for change, rows in ROWS_BY_CHANGE.items():
        (_sqlite if on_sqlite else _postgresql)(change, rows)
    if not on_sqlite:
        # Floats hardly compress, and trying slows every read.
        op.execute("ALTER TABLE vehicle_digests ALTER COLUMN packed SET STORAGE EXTERNAL")
