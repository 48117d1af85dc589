"""Pages by time and id, so that rows which arrive meanwhile shift nothing."""

from collections.abc import Sequence
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, Select

from spanwise.site import Settings
from spanwise.store.queries import AnyRow
from spanwise.store.queries.filters import Period

MAX_PAGE = 1000

Item = TypeVar("Item")


class Items(BaseModel, Generic[Item]):
    items: list[Item]


class Page(Items[Item], Generic[Item]):
    next: str | None = Field(description="Send it as `cursor`, with the same other parameters.")


class Paging(Settings):
    limit: int = Field(100, ge=1, le=MAX_PAGE)
    cursor: str | None = Field(
        None, pattern=r"^([0-8]?[0-9]{1,18}_[0-9]{1,18})?$", description="The `next` of the page before."
    )
    order: Literal["oldest", "newest"] = Field("oldest", description="Which come first.")

    @property
    def after(self) -> tuple[int, int] | None:
        """Time and id of the last row already seen."""
        if not self.cursor:
            return None
        time_ns, row_id = self.cursor.split("_")
        return int(time_ns), int(row_id)

    def narrow_ns(self, start_ns: int, end_ns: int) -> tuple[int, int]:
        """The part of a range of time that the pages so far have not passed."""
        if self.after is None:
            return start_ns, end_ns
        if self.order == "newest":
            return start_ns, min(end_ns, self.after[0] + 1)
        return max(start_ns, self.after[0]), end_ns

    def slice(
        self, query: Select[Any], time_ns: ColumnElement[int], row_id: ColumnElement[int], period: Period
    ) -> Select[Any]:
        """The page's rows and one more, which shows whether a page follows."""
        # Given two bounds on one side, SQLite may start from the looser and walk all the pages before.
        start_ns, end_ns = self.narrow_ns(period.start_ns, period.end_ns)
        query = query.where(time_ns >= start_ns, time_ns < end_ns)
        newest = self.order == "newest"
        if self.after:
            seen_ns, seen_id = self.after
            query = query.where((time_ns != seen_ns) | (row_id < seen_id if newest else row_id > seen_id))
        order = (time_ns.desc(), row_id.desc()) if newest else (time_ns, row_id)
        return query.order_by(*order).limit(self.limit + 1)

    def cut(self, rows: Sequence[AnyRow], time_name: str) -> tuple[Sequence[AnyRow], str | None]:
        """The page's own rows, and the cursor of the next."""
        if len(rows) <= self.limit:
            return rows, None
        last = rows[self.limit - 1]
        return rows[: self.limit], f"{getattr(last, time_name)}_{last.id}"
