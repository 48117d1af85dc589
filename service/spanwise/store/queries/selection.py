"""Picking vehicles out of the digests."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from spanwise.arrays import Mask
from spanwise.store.queries.digest import Columns, Digest, flag_bits
from spanwise.store.queries.filters import Scope, VehicleFilter
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.paging import Paging


@dataclass(frozen=True)
class Selection:
    """The vehicles of a scope, in no set order. Indexing by a field's name gives its column."""

    parts: list[tuple[Digest, Mask]]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.concatenate([digest.vehicles[name][mask] for digest, mask in self.parts])

    @cached_property
    def count(self) -> int:
        return sum(int(np.count_nonzero(mask)) for _, mask in self.parts)

    def having(self, *names: str) -> "Selection":
        """Those for which these fields are true, or, for numbers, not null."""
        parts = []
        for digest, mask in self.parts:
            for name in names:
                column = digest.vehicles[name]
                mask = mask & (column if column.dtype == bool else ~np.isnan(column))
            parts.append((digest, mask))
        return Selection(parts)

    def latest(self, name: str) -> int:
        """A whole-number field of the vehicle that entered last. There must be one."""
        lasts = [(digest.vehicles, np.flatnonzero(mask)[-1]) for digest, mask in self.parts if mask.any()]
        columns, row = max(lasts, key=lambda last: last[0]["entry_ns"][last[1]])
        return int(columns[name][row])

    def axles(self, name: str) -> NDArray[Any]:
        """A column of their axles, each vehicle's together and from the front."""
        return np.concatenate(
            [
                digest.axles[name][np.repeat(mask, digest.vehicles["axle_count"])]
                for digest, mask in self.parts
            ]
        )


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
