"""The guard in front of every route, mount and unknown path."""

from typing import Annotated

from fastapi import Depends, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spanwise.api.login_page import login_page
from spanwise.api.origins import SAFE_METHODS, is_foreign, is_local
from spanwise.api.problems import Refusal, database_unavailable
from spanwise.store import tokens
from spanwise.store.database import Database, DatabaseUnavailable

PUBLIC_PATHS = ("/healthz", "/readyz")
SESSION_PATH = "/api/v1/session"
SESSION_COOKIE = "spanwise_session"
BROWSER_RULES = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}


def identify(database: Database, request: Request) -> tokens.Token | None:
    """The caller's token, or None for a local caller while no token has ever been made."""
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    with database.read() as connection:
        token = None
        if scheme.lower() == "bearer":
            token = tokens.by_secret(connection, secret.strip())
        elif session := request.cookies.get(SESSION_COOKIE):
            token = tokens.by_session(connection, session)
        if token is not None:
            return token
        # Revoked tokens count too: revoking the last one must not open the door.
        if tokens.ever_made(connection):
            detail = "send a valid token as `Authorization: Bearer TOKEN`; `spanwise token create` makes one"
            raise Refusal(401, detail, {"WWW-Authenticate": 'Bearer realm="spanwise"'})
    if not is_local(request):
        raise Refusal(
            403,
            "without tokens the service answers only this machine, as localhost or 127.0.0.1; "
            "make one with `spanwise token create`",
        )
    return None


async def _caller(request: Request) -> tokens.Token | None:
    token: tokens.Token | None = request.state.token
    return token


Caller = Annotated[tokens.Token | None, Depends(_caller)]


async def require_admin(caller: Caller) -> None:
    """Every write needs this anyway; a GET that shows secrets asks for it as a dependency."""
    if caller is not None and caller.role != "admin":
        raise Refusal(403, "this token may only read; use one made with `--role admin`")


class Guard:
    """Admits a request or answers for it, before its body is read."""

    def __init__(self, app: ASGIApp, database: Database) -> None:
        self._app = app
        self._database = database

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)

        async def send_with_rules(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in BROWSER_RULES.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope)
        handler = self._app
        try:
            await self._admit(request)
        except Refusal as refusal:
            handler = _turn_away(request, refusal)
        except DatabaseUnavailable as error:
            handler = database_unavailable(error).response()
        return await handler(scope, receive, send_with_rules)

    async def _admit(self, request: Request) -> None:
        if is_foreign(request):
            raise Refusal(403, "pages from other origins may not call this service; open it directly")
        path = request.scope["path"]
        if path in PUBLIC_PATHS:
            return
        request.state.token = await run_in_threadpool(identify, self._database, request)
        if request.method not in SAFE_METHODS and path != SESSION_PATH:
            await require_admin(request.state.token)


def _turn_away(request: Request, refusal: Refusal) -> Response:
    if refusal.status_code == 401 and "text/html" in request.headers.get("accept", ""):
        return login_page(refusal.headers or {})
    return refusal.response()
