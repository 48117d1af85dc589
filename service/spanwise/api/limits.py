"""What a request may send, and how many heavy ones run at once."""

from collections.abc import AsyncIterator

from fastapi import Request
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spanwise.api.context import Service
from spanwise.api.problems import Refusal

MAX_BODY_BYTES = 16 * 2**20
MAX_UPLOAD_BYTES = 2**30
UPLOAD_PATH_END = "/recordings"


async def take_turns(service: Service) -> AsyncIterator[None]:
    """For statistics: each copies whole columns, and more at once would cost memory and gain no time."""
    async with service.statistics_turns:
        yield


async def refuse_repeats(request: Request) -> None:
    """Given `lane=1&lane=2`, FastAPI would answer for lane 2 alone."""
    query = request.query_params
    if repeated := {name for name in query if len(query.getlist(name)) > 1}:
        operation = request.app.openapi()["paths"].get(request.scope["route"].path, {})
        parameters = operation.get(request.method.lower(), {}).get("parameters", [])
        lists = {each["name"] for each in parameters if each["schema"].get("type") == "array"}
        if single := repeated - lists:
            raise Refusal(422, f"query.{min(single)}: given more than once; send one request for each value")


class BodyLimit:
    """Refuses a large body from its declared length, or as soon as that much has arrived."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        limit = MAX_UPLOAD_BYTES if scope["path"].endswith(UPLOAD_PATH_END) else MAX_BODY_BYTES
        too_large = Refusal(413, f"the body is over the limit of {limit // 2**20} MiB; send a smaller one")
        if int(Headers(scope=scope).get("content-length", 0)) > limit:
            return await too_large.response()(scope, receive, send)
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise too_large
            return message

        return await self._app(scope, receive_within_limit, send)
