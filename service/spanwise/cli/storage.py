"""The options that say where the service keeps its data."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATA_DIR = Path("spanwise-data")

DataOption = Annotated[
    Path,
    typer.Option("--data", envvar="SPANWISE_DATA", metavar="DIR", help="The service's folder."),
]
DatabaseOption = Annotated[
    str | None,
    typer.Option(
        "--database",
        envvar="SPANWISE_DATABASE",
        metavar="URL",
        help="postgresql://USER:PASSWORD@HOST/NAME. Without it, a SQLite file in the folder.",
    ),
]
