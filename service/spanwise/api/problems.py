"""Every error as application/problem+json (RFC 9457)."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, TypeVar

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException as StarletteException

from spanwise.errors import InputError
from spanwise.store.database import DatabaseUnavailable

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
MAX_DETAIL_CHARACTERS = 2000

Found = TypeVar("Found")


class Problem(BaseModel):
    """Why a request failed."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause and the remedy.")


class Refusal(HTTPException):
    """Raise this in a route to answer with a problem."""

    def response(self) -> Response:
        return _respond(self.status_code, self.detail, self.headers)


def found(value: Found | None, otherwise: str) -> Found:
    """The value, or a 404 with this detail."""
    if value is None:
        raise Refusal(404, otherwise)
    return value


def database_unavailable(error: DatabaseUnavailable) -> Refusal:
    # The driver's message may name the host and user, so it goes only to the log.
    log.warning("a request could not use the database: %s", error)
    return Refusal(503, "the database is busy or out of reach; try again shortly", {"Retry-After": "5"})


def _respond(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    problem = Problem(title=HTTPStatus(status).phrase, status=status, detail="")
    # json.dumps escapes the lone surrogates that a quoted piece of bad input may hold.
    body = json.dumps(problem.model_dump() | {"detail": detail[:MAX_DETAIL_CHARACTERS]})
    return Response(body, status, headers, MEDIA_TYPE)


def _describe(fault: Mapping[str, Any]) -> str:
    place = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        return f"{place}: unknown name; /docs lists what this route takes"
    return f"{place}: {fault['msg'].removeprefix('Value error, ')}"


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, StarletteException):
        return _respond(error.status_code, error.detail, error.headers)
    if isinstance(error, RequestValidationError):
        return _respond(422, "; ".join(map(_describe, error.errors())))
    if isinstance(error, InputError):
        return _respond(422, str(error))
    if isinstance(error, DatabaseUnavailable):
        return database_unavailable(error).response()
    return _respond(500, "the service failed on this request; its log has the cause")


def answer_errors_as_problems(app: FastAPI) -> None:
    for kind in (StarletteException, RequestValidationError, InputError, DatabaseUnavailable, Exception):
        app.add_exception_handler(kind, _answer)
