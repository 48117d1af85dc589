"""spanwise site add"""

from pathlib import Path
from typing import Annotated

import typer

from spanwise.cli.storage import DEFAULT_DATA_DIR, DatabaseOption, DataOption


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Register bridges with the service.")
    group.command()(add)
    app.add_typer(group, name="site")


def add(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    calibration: Annotated[
        Path | None, typer.Option(metavar="CAL.json", help="Weigh with this calibration from now on.")
    ] = None,
    withdraw: Annotated[
        bool, typer.Option("--no-calibration", help="Withdraw the calibration that is in force.")
    ] = False,
    data: DataOption = DEFAULT_DATA_DIR,
    database: DatabaseOption = None,
) -> None:
    """Register a bridge, or change one. A running service follows within a second."""
    from spanwise.errors import InputError
    from spanwise.offline.calibration import load_calibration
    from spanwise.recordings.site_file import load_site
    from spanwise.store.database import open_database
    from spanwise.store.sites import add_site, load_registered

    if calibration and withdraw:
        raise InputError("--calibration and --no-calibration contradict each other; give only one")
    site = load_site(site_file)
    given = load_calibration(calibration, site) if calibration else None
    with open_database(data, database) as store, store.write() as connection:
        before = load_registered(connection, site.id)
        after = add_site(connection, site, given, withdraw=withdraw)
    if before is None:
        print(f"Added site {site.id} to {store}.")
    elif (before.revision, before.calibration_id) == (after.revision, after.calibration_id):
        print(f"Site {site.id} is unchanged in {store}.")
    else:
        print(f"Changed site {site.id} in {store}. Vehicles that are stored stay as they are.")
    if after.calibration:
        print(f"It is weighed with calibration {after.calibration_id}.")
    elif site.columns("axle_detector"):
        print("It has no calibration, and will learn one from its traffic.")
    elif site.columns("strain"):
        print("It has no calibration: its events are kept, and weighed once you add one with --calibration.")
