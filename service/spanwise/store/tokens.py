"""Access tokens and browser sessions. Only hashes are stored.

A secret has 256 random bits, so plain SHA-256 is as safe as a slow password hash, and can be looked up.
"""

import hashlib
import re
import secrets
import time
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sqlalchemy import ColumnElement, Connection, delete, insert, select, update

from spanwise.errors import InputError
from spanwise.store.columns import NS_PER_S, from_ns
from spanwise.store.schema import browser_sessions, tokens

Role = Literal["read", "admin"]

SESSION_S = 30 * 86_400
_NAME = re.compile(r"\w[\w .@-]{0,63}")
_LIVE = tokens.c.revoked_ns.is_(None)


@dataclass(frozen=True)
class Token:
    id: int
    name: str
    role: Role
    created_time: datetime
    revoked_time: datetime | None


def create(connection: Connection, name: str, role: Role) -> str:
    """Make a token and return its secret. The name of a revoked token may be used again."""
    _check_name(name)
    if _find(connection, tokens.c.name == name, _LIVE):
        raise InputError(f"there is already a token named {name!r}; revoke it, or choose another name")
    connection.execute(delete(tokens).where(tokens.c.name == name))
    secret = "spw_" + secrets.token_urlsafe(32)
    connection.execute(
        insert(tokens).values(name=name, role=role, secret_sha256=_hash(secret), created_ns=time.time_ns())
    )
    return secret


def revoke(connection: Connection, name: str) -> None:
    _check_name(name)
    if not _find(connection, tokens.c.name == name):
        raise InputError(f"there is no token named {name!r}; `spanwise token list` shows the names")
    connection.execute(update(tokens).where(tokens.c.name == name, _LIVE).values(revoked_ns=time.time_ns()))


def every_token(connection: Connection) -> list[Token]:
    return _find(connection)


def ever_made(connection: Connection) -> bool:
    return connection.scalar(select(tokens.c.id).limit(1)) is not None


def by_secret(connection: Connection, secret: str) -> Token | None:
    return next(iter(_find(connection, tokens.c.secret_sha256 == _hash(secret), _LIVE)), None)


def by_session(connection: Connection, secret: str) -> Token | None:
    owner = select(browser_sessions.c.token_id).where(
        browser_sessions.c.secret_sha256 == _hash(secret), browser_sessions.c.expires_ns > time.time_ns()
    )
    return next(iter(_find(connection, tokens.c.id.in_(owner), _LIVE)), None)


def open_session(connection: Connection, token: Token) -> str:
    now_ns = time.time_ns()
    connection.execute(delete(browser_sessions).where(browser_sessions.c.expires_ns <= now_ns))
    secret = secrets.token_urlsafe(32)
    connection.execute(
        insert(browser_sessions).values(
            secret_sha256=_hash(secret), token_id=token.id, expires_ns=now_ns + SESSION_S * NS_PER_S
        )
    )
    return secret


def close_session(connection: Connection, secret: str) -> None:
    connection.execute(delete(browser_sessions).where(browser_sessions.c.secret_sha256 == _hash(secret)))


def _check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot name a token; use up to 64 letters, digits, spaces and . @ - _")


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _find(connection: Connection, *conditions: ColumnElement[bool]) -> list[Token]:
    rows = connection.execute(select(tokens).where(*conditions).order_by(tokens.c.id))
    return [
        Token(row.id, row.name, row.role, from_ns(row.created_ns), row.revoked_ns and from_ns(row.revoked_ns))
        for row in rows
    ]
