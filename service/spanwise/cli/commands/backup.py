"""spanwise backup and spanwise restore"""

from pathlib import Path
from typing import Annotated

import typer

from spanwise.cli.output import progress
from spanwise.cli.storage import DEFAULT_DATA_DIR, DatabaseOption, DataOption


def register(app: typer.Typer) -> None:
    app.command()(backup)
    app.command()(restore)


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE.zip", help="The backup to write; it must be new.")],
    data: DataOption = DEFAULT_DATA_DIR,
    database: DatabaseOption = None,
) -> None:
    """Copy all that the service has stored into one file. The service may keep running."""
    from spanwise.operations.backup import back_up

    with progress("Backing up") as show:
        made = back_up(data, database, file, show)
    size_mb = file.stat().st_size / 1e6
    print(f"Backed up {made.sites} site(s) and {made.vehicles} vehicles to {file} ({size_mb:.1f} MB).")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE.zip", help="A file from `spanwise backup`.")],
    data: DataOption = DEFAULT_DATA_DIR,
    database: DatabaseOption = None,
) -> None:
    """Fill a new folder or an empty database from a backup. It never overwrites data."""
    from spanwise.operations import backup

    with progress("Restoring") as show:
        made = backup.restore(file, data, database, show)
    when = f"{made.made_time:%Y-%m-%d %H:%M:%S} UTC"
    print(f"Restored {made.sites} site(s) and {made.vehicles} vehicles, as of {when}.")
