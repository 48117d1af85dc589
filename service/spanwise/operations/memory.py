"""What a periodic task remembers about a site, in the database, so that any worker can carry on."""

from typing import ClassVar, Self

from pydantic import BaseModel
from sqlalchemy import Connection, select

from spanwise.errors import SpanwiseError
from spanwise.store.database import upsert
from spanwise.store.schema import task_states

FORMAT = 1


class Memory(BaseModel):
    """A subclass names its `task`, and gives every field the value that it starts with."""

    task: ClassVar[str]
    format: int = FORMAT

    @classmethod
    def load(cls, connection: Connection, site_id: str) -> Self:
        state = connection.scalar(select(task_states.c.state).filter_by(site_id=site_id, task=cls.task)) or {}
        if state.get("format", FORMAT) > FORMAT:
            raise SpanwiseError(f"the state of {cls.task!r} is in a newer format; upgrade Spanwise")
        return cls.model_validate(state)

    def save(self, connection: Connection, site_id: str) -> None:
        state = self.model_dump(mode="json")
        row = upsert(connection, task_states).values(site_id=site_id, task=self.task, state=state)
        connection.execute(
            row.on_conflict_do_update(index_elements=["site_id", "task"], set_={"state": state})
        )
