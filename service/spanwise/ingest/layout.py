"""From a gateway's channels to a site's columns: matched by id in any order, and converted by unit."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.site import Channel, Site
from spanwise.units import find_unit
from spanwise_edge import block as wire

_MOST_NAMED = 5


class _Layout(NamedTuple):
    columns: Ints
    factors: Floats
    offsets: Floats
    problems: tuple[str, ...]


def disagreement(site: Site, block: wire.Block) -> str | None:
    """Why the block cannot stand for the site's channels. Further channels do no harm."""
    problems = _layout(site.channels, block.channels).problems
    if not problems:
        return None
    more = f", and {len(problems) - _MOST_NAMED} more" if len(problems) > _MOST_NAMED else ""
    return (
        f"site {site.id!r} is registered with other channels: {', '.join(problems[:_MOST_NAMED])}{more}; "
        "correct the gateway's channels, or the site file and run `spanwise site add` again"
    )


def in_site_order(site: Site, block: wire.Block) -> Floats:
    """The block's samples. A channel that the site gained after the block was stored is missing."""
    layout = _layout(site.channels, block.channels)
    with np.errstate(over="ignore"):
        values: Floats = block.values[:, layout.columns] * layout.factors + layout.offsets
    return values


@lru_cache(maxsize=1024)
def _layout(wanted: tuple[Channel, ...], sent: tuple[wire.Channel, ...]) -> _Layout:
    columns = {channel.id.strip().casefold(): column for column, channel in enumerate(sent)}
    columns |= {channel.id: column for column, channel in enumerate(sent)}
    chosen, scales, problems = [], [], []
    for channel in wanted:
        column = columns.get(channel.id, columns.get(channel.id.strip().casefold()))
        scale = None if column is None else _scale(sent[column].unit, channel.unit)
        if column is None:
            problems.append(f"{channel.id!r} is not sent")
        elif scale is None:
            problems.append(f"{channel.id!r} is sent in {sent[column].unit!r}, not {channel.unit!r}")
        chosen.append(column or 0)
        scales.append(scale or (np.nan, 0.0))
    factors, offsets = np.transpose(scales)
    return _Layout(np.array(chosen), factors, offsets, tuple(problems))


def _scale(sent: str, wanted: str) -> tuple[float, float] | None:
    if sent == wanted:
        return 1.0, 0.0
    source, target = find_unit(sent), find_unit(wanted)
    return source.to(target) if source and target and source.quantity == target.quantity else None
