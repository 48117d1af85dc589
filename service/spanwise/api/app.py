"""Puts the HTTP application together."""

import importlib
import pkgutil
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from functools import cache
from pathlib import Path

from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry
from starlette.concurrency import run_in_threadpool

from spanwise.api import routes
from spanwise.api.access import Guard
from spanwise.api.context import Context
from spanwise.api.limits import BodyLimit, refuse_repeats
from spanwise.api.openapi import with_access_and_errors
from spanwise.api.problems import answer_errors_as_problems
from spanwise.store.database import Database
from spanwise.store.queries.packer import Packer
from spanwise.version import __version__

DESCRIPTION = """Vehicles, dynamic amplification and structural health of monitored bridges.

Units are in the names. Times are UTC, ISO 8601; a period includes `start` and excludes `end`.
Errors are `application/problem+json`."""


@asynccontextmanager
async def _keep_digests_packed(app: FastAPI) -> AsyncIterator[None]:
    context: Context = app.state.context
    packer = Packer(context.database, context.ledger)
    packer.start()
    yield
    await run_in_threadpool(packer.stop)


def create_app(
    database: Database,
    *,
    data_dir: Path,
    probes: Mapping[str, Callable[[], bool]] | None = None,
    registry: CollectorRegistry | None = None,
) -> FastAPI:
    """The API and the dashboard: the `router` of every module in `routes`, all behind the guard.

    `probes` name the parts besides the database that /readyz asks, and /metrics shows `registry`.
    """
    app = FastAPIOffline(
        title="Spanwise",
        version=__version__,
        description=DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        dependencies=[Depends(refuse_repeats)],
        lifespan=_keep_digests_packed,
    )
    app.state.context = Context(database, data_dir, probes or {}, registry or CollectorRegistry())
    for module in pkgutil.iter_modules(routes.__path__):
        app.include_router(importlib.import_module(f"{routes.__name__}.{module.name}").router)
    answer_errors_as_problems(app)
    app.add_middleware(BodyLimit)
    app.add_middleware(Guard, database=database)
    describe = app.openapi
    # Made on first use, as it would add much to every start.
    app.openapi = cache(lambda: with_access_and_errors(describe()))  # type: ignore[method-assign]
    return app
