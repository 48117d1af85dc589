"""spanwise token: access tokens for the API and the dashboard."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spanwise.cli.output import JsonFlag, print_json, print_table, warn
from spanwise.cli.storage import DEFAULT_DATA_DIR, DatabaseOption, DataOption

if TYPE_CHECKING:
    from spanwise.store.database import Database

Name = Annotated[str, typer.Argument(metavar="NAME", help="Who or what holds the token.")]


class RoleChoice(StrEnum):
    READ = "read"
    ADMIN = "admin"


def create(
    name: Name,
    role: Annotated[RoleChoice, typer.Option(help="An admin may also change things.")] = RoleChoice.READ,
    data: DataOption = DEFAULT_DATA_DIR,
    database: DatabaseOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a token and print it, this once. From the first token on, every request needs one."""
    from spanwise.store import tokens
    from spanwise.store.database import open_database

    with open_database(data, database) as opened, opened.write() as connection:
        is_first = not tokens.ever_made(connection)
        secret = tokens.create(connection, name, "admin" if role is RoleChoice.ADMIN else "read")
    if is_first:
        warn(f"this is the first token in {opened}; from now on its service needs one for every request")
    if as_json:
        print_json({"name": name, "role": role, "token": secret})
    else:
        print(secret)


def list_tokens(
    data: DataOption = DEFAULT_DATA_DIR, database: DatabaseOption = None, as_json: JsonFlag = False
) -> None:
    """Show the tokens' names and roles."""
    from spanwise.store import tokens

    with _open_existing(data, database) as opened, opened.read() as connection:
        found = tokens.every_token(connection)
    rows = [(token.name, token.role, _iso(token.created_time), _iso(token.revoked_time)) for token in found]
    if as_json:
        print_json(
            [dict(zip(("name", "role", "created_time", "revoked_time"), row, strict=True)) for row in rows]
        )
    else:
        print_table(
            "Tokens", ("Name", "Role", "Created", "Revoked"), ([cell or "-" for cell in row] for row in rows)
        )


def revoke(name: Name, data: DataOption = DEFAULT_DATA_DIR, database: DatabaseOption = None) -> None:
    """End a token at once, with its browser sessions and event streams."""
    from spanwise.store import tokens

    with _open_existing(data, database) as opened, opened.write() as connection:
        tokens.revoke(connection, name)
    print(f"revoked {name}")


def _open_existing(data: Path, url: str | None) -> "Database":
    from spanwise.errors import InputError
    from spanwise.store.database import DATABASE_FILE, open_database

    if url is None and not (data / DATABASE_FILE).exists():
        raise InputError(f"{data} holds no database; give the service's --data or --database")
    return open_database(data, url)


def _iso(time: datetime | None) -> str | None:
    return None if time is None else f"{time:%Y-%m-%dT%H:%M:%SZ}"


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Make, list and revoke access tokens.")
    group.command()(create)
    group.command("list")(list_tokens)
    group.command()(revoke)
    app.add_typer(group, name="token")
