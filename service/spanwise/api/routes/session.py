"""Logging a browser in and out. A browser's event stream and downloads cannot send a header."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from spanwise.api.access import SESSION_COOKIE, SESSION_PATH, Caller
from spanwise.api.context import Service
from spanwise.store import tokens

router = APIRouter(prefix=SESSION_PATH, tags=["access"])


class Identity(BaseModel):
    name: str | None = Field(description="The token's name; null while the service has no tokens.")
    role: tokens.Role


@router.get("")
def who_am_i(caller: Caller) -> Identity:
    return Identity(name=caller.name, role=caller.role) if caller else Identity(name=None, role="admin")


@router.post("")
def log_in(service: Service, caller: Caller, request: Request, response: Response) -> Identity:
    """Trade the bearer token for a cookie with the same rights. It ends when the token is revoked."""
    # A cookie cannot renew itself, or a stolen one would never expire.
    if caller is not None and request.headers.get("authorization", "").lower().startswith("bearer "):
        with service.database.write() as connection:
            secret = tokens.open_session(connection, caller)
        secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
        response.set_cookie(SESSION_COOKIE, secret, tokens.SESSION_S, secure=secure, httponly=True)
    return who_am_i(caller)


@router.delete("", status_code=204)
def log_out(service: Service, request: Request, response: Response) -> None:
    with service.database.write() as connection:
        tokens.close_session(connection, request.cookies.get(SESSION_COOKIE, ""))
    response.delete_cookie(SESSION_COOKIE)
