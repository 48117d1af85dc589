"""The options for reading files, which every command that reads them shares."""

import functools
import inspect
import typing
from collections.abc import Callable
from typing import Annotated

import typer

from spanwise.recordings.options import AUTOMATIC, ReadOptions

_FLAGS = {
    "join": ("--join", "Read consecutive files, in the order given, as one stream."),
    "rate_hz": ("--rate", "The true sample rate in Hz, where the file and the site file disagree."),
    "time_column": ("--time-column", "The column that holds the time, or 'none' to count rows."),
    "date_order": ("--date-order", "How to read a date such as 01/02/2024."),
    "timezone": ("--timezone", "Zone of timestamps that name none, such as Europe/Berlin; else UTC."),
    "encoding": ("--encoding", "Code page of text that is not Unicode, such as cp1250."),
    "decimal": ("--decimal", "The decimal mark."),
    "part": ("--part", "The sheet, TDMS group or file within a zip to read."),
    "allow_missing": ("--allow-missing", "Carry on without gauges that have no column."),
    "ignore_units": (
        "--ignore-units",
        "Take values to be in the site file's units, whatever the header says.",
    ),
    "microstrain_per_mv_v": ("--microstrain-per-mv-v", "Converts columns in mV/V to strain."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading options. It receives them as its parameter `options: ReadOptions`."""
    types = typing.get_type_hints(ReadOptions)
    shared = [
        inspect.Parameter(
            field,
            inspect.Parameter.KEYWORD_ONLY,
            default=getattr(AUTOMATIC, field),
            annotation=Annotated[
                types[field], typer.Option(flag, help=text, rich_help_panel="Reading files")
            ],
        )
        for field, (flag, text) in _FLAGS.items()
    ]
    signature = inspect.signature(command, eval_str=True)
    parameters = [own for own in signature.parameters.values() if own.name != "options"] + shared

    def run(**arguments: typing.Any) -> None:
        options = ReadOptions(**{field: arguments.pop(field) for field in _FLAGS})
        command(**arguments, options=options)

    functools.update_wrapper(run, command)
    run.__dict__["__signature__"] = signature.replace(parameters=parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
