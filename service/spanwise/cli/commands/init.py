"""spanwise init: draft a site file."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from spanwise.cli.options import reads_files
from spanwise.errors import InputError
from spanwise.recordings.options import ReadOptions


def register(app: typer.Typer) -> None:
    app.command()(reads_files(init))


def init(
    file: Annotated[Path, typer.Argument(help="A recording from the bridge.")],
    options: ReadOptions,
    spans_m: Annotated[
        list[float] | None, typer.Option("--span", help="A span's length in metres; repeat it for each span.")
    ] = None,
    output: Annotated[Path | None, typer.Option(help="Write this new file instead of printing.")] = None,
) -> None:
    """Draft a site file from a recording's columns, units and sample rate."""
    from spanwise.recordings.draft import draft_site
    from spanwise.recordings.reader import Recording

    if not all(0 < span_m < math.inf for span_m in spans_m or ()):
        raise InputError("--span must be a length above 0 m")
    if output and output.exists():
        raise InputError(
            f"{output}: it exists and is left as it is; delete it, or give --output another name"
        )
    draft = draft_site(Recording([file], None, options), spans_m or []).encode()
    if output:
        output.write_bytes(draft)
        print(f"Wrote {output}. Check its lines marked TODO.", file=sys.stderr)
    else:
        sys.stdout.buffer.write(draft)
