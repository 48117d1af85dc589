"""The size that a request's body may have."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spanwise.api.problems import Refusal

MAX_BODY_BYTES = 16 * 2**20
MAX_UPLOAD_BYTES = 2**30
UPLOAD_PATH_END = "/recordings"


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
