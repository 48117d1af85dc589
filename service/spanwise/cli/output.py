"""Tables, JSON, warnings and progress bars. Only results go to standard output."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from spanwise.errors import InputError

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]


def check_page_path(path: Path | None) -> Path | None:
    """An option's callback: refuses before the work, and keeps a slip from overwriting a recording."""
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: this will be a web page; give it a name that ends in .html")
    if path and not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}; make it, or choose another place")
    return path


ReportOption = Annotated[
    Path | None,
    typer.Option(metavar="OUT.html", callback=check_page_path, help="Write a printable report with plots."),
]


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print cells as plain text: brackets in a file name are not markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(title=Text(title, style="bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    table.min_width = len(title)
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal, and yield the function that sets the fraction done."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(escape(description), total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
