"""New vehicles and alerts as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import Field
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from spanwise.api.access import identify
from spanwise.api.context import Context, Service, named_site
from spanwise.api.problems import Refusal
from spanwise.site import SITE_ID_PATTERN, Settings
from spanwise.store.database import DatabaseUnavailable
from spanwise.store.queries.news import MARK_PATTERN, Mark, News, latest_mark, news_after
from spanwise.store.queries.vehicles import StoredVehicle

MAX_STREAMS = 100
POLL_S = 0.2
KEEP_ALIVE_S = 15
RETRY_MS = 2000
_EVENT_SCHEMA = {
    "type": "object",
    "properties": {
        "id": {"type": "string"},
        "event": {"enum": ["ready", "vehicle", "alert"]},
        "data": {"type": "string", "contentMediaType": "application/json"},
    },
}

router = APIRouter(prefix="/api/v1", tags=["live"])


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


class StreamQuery(Settings):
    site: str | None = Field(None, pattern=SITE_ID_PATTERN, description="Without it, every site.")
    after: str | None = Field(
        None, pattern=MARK_PATTERN, description="An event id to resume from; `0-0` is the very beginning."
    )


async def _take_a_place(service: Service) -> AsyncIterator[None]:
    place = object()
    if len(service.listeners) >= MAX_STREAMS:
        raise Refusal(429, f"{MAX_STREAMS} event streams are open; close one", {"Retry-After": "30"})
    service.listeners.add(place)
    try:
        yield
    finally:
        service.listeners.remove(place)


@router.get(
    "/stream",
    response_class=EventStream,
    responses={200: {"content": {EventStream.media_type: {"schema": _EVENT_SCHEMA}}}},
    dependencies=[Depends(_take_a_place)],
)
def stream(
    service: Service,
    request: Request,
    query: Annotated[StreamQuery, Query()],
    last_event_id: Annotated[str | None, Header(pattern=MARK_PATTERN)] = None,
) -> EventStream:
    """A `ready` event, then a `vehicle` or an `alert` event for each new one.

    After a break, send the last event's id as `Last-Event-ID`, as browsers do, and nothing is missed.
    """
    if query.site:
        named_site(service, query.site)
    resume = last_event_id or query.after
    with service.database.read() as connection:
        mark = Mark.parse(resume) if resume else latest_mark(connection)
    return EventStream(_events(service, request, mark, query.site), headers={"X-Accel-Buffering": "no"})


async def _events(service: Context, request: Request, mark: Mark, site_id: str | None) -> AsyncIterator[str]:
    # Its id lets a client resume even if the break comes before the first vehicle.
    yield f"retry: {RETRY_MS}\nid: {mark}\nevent: ready\ndata: {{}}\n\n"
    sent_s = time.monotonic()
    while not service.closing.is_set() and not await request.is_disconnected():
        try:
            news = await run_in_threadpool(_poll, service, request, mark, site_id)
        except Refusal:
            return
        mark = news.mark
        if news.items or time.monotonic() - sent_s > KEEP_ALIVE_S:
            yield _frames(news) or ": still here\n\n"
            sent_s = time.monotonic()
        if not news.more:
            await asyncio.sleep(POLL_S)


def _poll(service: Context, request: Request, mark: Mark, site_id: str | None) -> News:
    try:
        with service.database.read() as connection:
            news = news_after(connection, mark, site_id)
        # Asked each time, and last, so that nothing stored after a revocation is sent.
        identify(service.database, request)
    except DatabaseUnavailable:
        return News([], mark, more=False)
    return news


def _frames(news: News) -> str:
    return "".join(
        f"id: {mark}\nevent: {'vehicle' if isinstance(item, StoredVehicle) else 'alert'}\n"
        f"data: {to_json(item).decode()}\n\n"
        for mark, item in news.items
    )
