"""What routes ask for: the service's parts, and the site named in the path."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path as FilePath
from typing import Annotated

from fastapi import Depends, Path, Request
from prometheus_client import CollectorRegistry

from spanwise.api.problems import found
from spanwise.site import SITE_ID_PATTERN, Site
from spanwise.store.database import Database
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.sites import find_site

SITE_PATH = "/api/v1/sites/{site}"
STATISTICS_AT_ONCE = 3
MAX_ID = 2**63 - 1


@dataclass(frozen=True)
class Context:
    """Shared by all requests. `closing` is set when long responses should end; `listeners` are streams."""

    database: Database
    data_dir: FilePath
    probes: Mapping[str, Callable[[], bool]]
    registry: CollectorRegistry
    ledger: Ledger = field(default_factory=Ledger)
    listeners: set[object] = field(default_factory=set)
    statistics_turns: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(STATISTICS_AT_ONCE))
    closing: threading.Event = field(default_factory=threading.Event)


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Service = Annotated[Context, Depends(_context)]


def named_site(service: Context, site_id: str) -> Site:
    with service.database.read() as connection:
        site = find_site(connection, site_id)
    return found(site, f"there is no site {site_id!r}; GET /api/v1/sites lists them")


def _site_in_path(service: Service, site: Annotated[str, Path(pattern=SITE_ID_PATTERN)]) -> Site:
    return named_site(service, site)


KnownSite = Annotated[Site, Depends(_site_in_path)]
RowId = Annotated[int, Path(ge=1, le=MAX_ID)]
