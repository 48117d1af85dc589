"""Matching a table's columns to a site's channels, and their units to the site's."""

import re
from dataclasses import dataclass
from pathlib import Path

from spanwise.errors import InputError
from spanwise.recordings.cells import name_key, suggestion, tidy
from spanwise.recordings.names import NameIndex, split_unit
from spanwise.recordings.options import ReadOptions
from spanwise.recordings.table import Column
from spanwise.site import Channel, Site
from spanwise.units import find_unit

_NO_UNIT = ("", "-", "unitless", "none", "n/a")
_WEIGHING_KINDS = ("strain", "axle_detector")


@dataclass(frozen=True)
class Match:
    """Where a channel is in a table; `value * factor + offset` is in `unit`. An absent one has no column."""

    id: str
    unit: str
    column: int | None
    factor: float = 1.0
    offset: float = 0.0


def stated_unit(column: Column) -> str:
    unit = tidy(column.unit)
    unit = split_unit(column.name)[1] if unit.casefold() in _NO_UNIT else unit
    return "" if unit.casefold() in _NO_UNIT else unit


def match_all(columns: list[Column], skipped: tuple[int, ...]) -> list[Match]:
    """Every named column of numbers as a channel, for a file that has no site yet."""
    chosen = [at for at, c in enumerate(columns) if at not in skipped and c.name and c.is_numeric]
    bare = [split_unit(columns[at].name)[0] for at in chosen]
    return [
        Match(name if bare.count(name) == 1 else columns[at].name, stated_unit(columns[at]), at)
        for at, name in zip(chosen, bare, strict=True)
    ]


def match_site(path: Path, columns: list[Column], site: Site, options: ReadOptions) -> list[Match]:
    index = NameIndex([column.name for column in columns])
    ids = {name_key(channel.id) for channel in site.channels}
    matches = []
    for channel in site.channels:
        # A column with exactly the name of another channel is not this one's.
        others = ids - {name_key(channel.id)}
        found = [at for at in index.find(channel.id) if name_key(columns[at].name) not in others]
        if len(found) > 1:
            raise InputError(
                f"{path}: columns {found[0] + 1} and {found[1] + 1} could both be channel {channel.id!r}; "
                "rename one, or give the column's whole name as the channel's id"
            )
        scale = _scale(path, columns[found[0]], channel, options) if found else ()
        matches.append(Match(channel.id, channel.unit, found[0] if found else None, *scale))
    _check_presence(path, columns, site, matches, options)
    return matches


def _check_presence(
    path: Path, columns: list[Column], site: Site, matches: list[Match], options: ReadOptions
) -> None:
    absent = [channel for channel, match in zip(site.channels, matches, strict=True) if match.column is None]
    taken = [match.column for match in matches if match.column is not None]
    if len(set(taken)) < len(taken):
        twice = columns[max(taken, key=taken.count)].name
        raise InputError(f"{path}: column {twice!r} fits two channels; make their ids the columns' names")
    spare = [column.name for at, column in enumerate(columns) if at not in taken and column.name]
    if not taken:
        raise InputError(
            f"{path}: no column is named after a channel of site {site.id!r} "
            f"({listed([channel.id for channel in absent])}); its columns are {listed(spare)}. "
            "Check that the files belong together"
            + ("" if "".join(spare).isascii() else ", or name the code page with --encoding")
        )
    needed = [channel.id for channel in absent if channel.kind in _WEIGHING_KINDS]
    if needed and not options.allow_missing:
        near = suggestion(needed[0], spare)
        hint = f" (is it {near!r}?)" if near else ""
        raise InputError(
            f"{path}: there is no column for {listed(needed)}{hint}; name the columns as in the site file, "
            "or give --allow-missing to carry on without"
        )


def listed(names: list[str]) -> str:
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(repr(name[:64]) for name in names[:8]) + more


def _scale(path: Path, column: Column, channel: Channel, options: ReadOptions) -> tuple[float, float]:
    text = stated_unit(column)
    written, wanted = find_unit(text), find_unit(channel.unit)
    # In a channel's own id, as in `gauge (left)` or `row_mm`, what looks like a unit may be none.
    is_part_of_id = not column.unit and name_key(column.name) == name_key(channel.id)
    if is_part_of_id and not (written and re.search(r"[(\[]", column.name)):
        return 1.0, 0.0
    if options.ignore_units or not text or name_key(text) == name_key(channel.unit):
        return 1.0, 0.0
    if written and wanted and written.quantity == wanted.quantity:
        return written.to(wanted)
    remedy = "correct the site file, or give --ignore-units if the header is wrong"
    if written and wanted and (written.quantity, wanted.quantity) == ("bridge output", "strain"):
        if options.microstrain_per_mv_v:
            return written.factor * options.microstrain_per_mv_v / wanted.factor, 0.0
        remedy = f"give --microstrain-per-mv-v (2000 for a quarter bridge of gauge factor 2), {remedy}"
    what = f"is in {text}" if written else f"has the unknown unit {text!r}"
    raise InputError(
        f"{path}: column {column.name!r} {what}, but the site file gives {channel.unit} for "
        f"{channel.id!r}; {remedy}"
    )
