"""Entry point: gathers the commands and turns deliberate errors into messages."""

import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from spanwise.cli import commands
from spanwise.errors import SpanwiseError
from spanwise.version import __version__

BAD_INPUT_STATUS = 2


def _show_version(asked: bool) -> None:
    if asked:
        print(f"spanwise {__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def spanwise(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, help="Show the version.")
        ] = False,
    ) -> None:
        """Weigh vehicles on a bridge and measure their dynamic amplification."""

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    # The matrices are small: BLAS threads only fight each other and the service's own threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()()
    except SpanwiseError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT_STATUS)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"error: {error.filename}: {error.strerror}; check the path and its disk", file=sys.stderr)
        sys.exit(BAD_INPUT_STATUS)
