"""Picking vehicles out of the digests."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from spanwise.arrays import Ints, Mask
from spanwise.store.queries.digest import Columns, Digest, flag_bits
from spanwise.store.queries.filters import Scope, VehicleFilter
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.paging import Paging


class Selection:
    """The vehicles of a scope, in no set order. Indexing by a field's name gives its column."""

    def __init__(self, parts: list[tuple[Digest, Mask]]) -> None:
        self._parts = parts
        self._rows = [np.flatnonzero(mask) for _, mask in parts]
        self._subsets: dict[tuple[str, ...], Selection] = {}
        self.count = sum(map(len, self._rows))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.concatenate([columns[name].take(rows) for columns, rows in self._each()])

    def having(self, *names: str) -> "Selection":
        """Those for which these fields are true, or, for numbers, not null."""
        if names not in self._subsets:
            parts = []
            for digest, mask in self._parts:
                for name in names:
                    column = digest.vehicles[name]
                    mask = mask & (column if column.dtype == bool else ~np.isnan(column))
                parts.append((digest, mask))
            self._subsets[names] = Selection(parts)
        return self._subsets[names]

    def at(self, index: int) -> dict[str, Any]:
        """The fields of the vehicle at this place in the columns."""
        for columns, rows in self._each():
            if index < len(rows):
                return _fields(columns, rows[index])
            index -= len(rows)
        raise IndexError(index)

    def first_and_last(self) -> tuple[dict[str, Any], dict[str, Any]] | None:
        """The fields of the earliest vehicle and of the latest."""
        ends = [(columns, row) for columns, rows in self._each() if len(rows) for row in rows[[0, -1]]]
        ends.sort(key=lambda end: end[0]["entry_ns"][end[1]])
        return (_fields(*ends[0]), _fields(*ends[-1])) if ends else None

    def axles(self, name: str) -> NDArray[Any]:
        """A column of their axles, each vehicle's together and from the front."""
        return np.concatenate(
            [each.axles[name][np.repeat(mask, each.vehicles["axle_count"])] for each, mask in self._parts]
        )

    def _each(self) -> Iterator[tuple[Columns, Ints]]:
        return zip((digest.vehicles for digest, _ in self._parts), self._rows, strict=True)


def _fields(columns: Columns, row: int) -> dict[str, Any]:
    return {name: column[row].item() for name, column in columns.items()}


def select_vehicles(connection: Connection, ledger: Ledger, site_id: str, scope: Scope) -> Selection:
    slabs = ledger.slabs(connection, site_id, scope.start_ns, scope.end_ns)
    digests = [digest for slab in slabs for digest in slab] or [Digest.unpack([])]
    return Selection([(digest, _in_scope(digest.vehicles, scope)) for digest in digests])


def page_ids(
    connection: Connection, ledger: Ledger, site_id: str, wanted: VehicleFilter, paging: Paging
) -> list[int]:
    """Ids of a page's vehicles and of one more. No index could serve every mix of conditions as fast."""
    newest = paging.order == "newest"
    count = paging.limit + 1
    keys: list[tuple[int, int]] = []
    range_ns = paging.narrow_ns(wanted.start_ns, wanted.end_ns)
    for slab in ledger.slabs(connection, site_id, *range_ns, newest_first=newest):
        for digest in slab:
            columns = digest.vehicles
            rows = np.flatnonzero(_matching(columns, wanted) & _unseen(columns, paging))
            rows = rows[-count:] if newest else rows[:count]
            keys += zip(columns["entry_ns"][rows].tolist(), columns["id"][rows].tolist(), strict=True)
        if len(keys) >= count:
            break
    return [row_id for _, row_id in sorted(keys, reverse=newest)[:count]]


def _in_scope(columns: Columns, scope: Scope) -> Mask:
    first, end = np.searchsorted(columns["entry_ns"], (scope.start_ns, scope.end_ns))
    mask = np.zeros(len(columns["id"]), bool)
    mask[first:end] = True
    if scope.lane is not None:
        mask &= columns["lane"] == scope.lane
    return mask


def _matching(columns: Columns, wanted: VehicleFilter) -> Mask:
    mask = _in_scope(columns, wanted)
    for name, compare, value in wanted.comparisons():
        mask &= compare(columns[name], value)
    if wanted.flag:
        mask &= (columns["flags"] & flag_bits(wanted.flag)) != 0
    if wanted.flagged is not None:
        mask &= (columns["flags"] != 0) == wanted.flagged
    return mask


def _unseen(columns: Columns, paging: Paging) -> Mask:
    times_ns = columns["entry_ns"]
    if paging.after is None:
        return np.ones(len(times_ns), bool)
    seen_ns, seen_id = paging.after
    beyond = np.less if paging.order == "newest" else np.greater
    mask: Mask = beyond(times_ns, seen_ns)
    ties = slice(*np.searchsorted(times_ns, (seen_ns, seen_ns + 1)))
    mask[ties] = beyond(columns["id"][ties], seen_id)
    return mask
