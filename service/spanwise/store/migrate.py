"""Bringing a database's tables up to this release."""

import threading
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from spanwise.errors import InputError
from spanwise.version import __version__

# Alembic keeps the migration in progress in module globals.
_one_at_a_time = threading.Lock()


def configuration(connection: Connection | None = None) -> Config:
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_migrations"
    folder = in_wheel if in_wheel.is_dir() else package.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def is_current(connection: Connection, name: str) -> bool:
    """Whether there is nothing to migrate. Refuses the database of a later release."""
    scripts = ScriptDirectory.from_config(configuration())
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in {script.revision for script in scripts.walk_revisions()}:
        raise InputError(
            f"the database {name} has schema {revision}, which Spanwise {__version__} does not know; "
            "install the later release that wrote it"
        )
    return revision == scripts.get_current_head()


def migrate(connection: Connection) -> None:
    """Apply what is missing, within the connection's transaction: all of it or none."""
    with _one_at_a_time:
        command.upgrade(configuration(connection), "head")
