"""The dashboard and the printable site report."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from spanwise.api.context import KnownSite, Service
from spanwise.api.limits import take_turns
from spanwise.api.problems import found
from spanwise.store.queries.filters import Scope
from spanwise.web.assets import Document, find_asset, index_page
from spanwise.web.report import site_report
from spanwise.web.report_basis import gather_basis

router = APIRouter(include_in_schema=False)

# Plotly writes its styles into the page, and saves a plot by way of an image.
_POLICY = (
    "default-src 'none'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'none'"
)
_DASHBOARD = {"Content-Security-Policy": f"{_POLICY}; script-src 'self'; connect-src 'self'"}
# A report holds its own scripts, so that it can be saved as one file.
_REPORT = {"Content-Security-Policy": f"{_POLICY}; script-src 'unsafe-inline'"}
_KEEP = {"Cache-Control": "private, max-age=31536000, immutable"}


def _send(request: Request, document: Document, headers: dict[str, str]) -> Response:
    headers = headers | {"Vary": "Accept-Encoding"}
    if "gzip" not in request.headers.get("accept-encoding", ""):
        return Response(document.text, headers=headers, media_type=document.media_type)
    headers["Content-Encoding"] = "gzip"
    return Response(document.gzipped, headers=headers, media_type=document.media_type)


@router.get("/")
def get_dashboard(request: Request) -> Response:
    return _send(request, index_page(), _DASHBOARD)


@router.get("/assets/{edition}/{name:path}")
def get_asset(request: Request, edition: str, name: str) -> Response:
    asset = found(find_asset(edition, name), "this release has no such file; reload the dashboard")
    return _send(request, asset, _KEEP)


@router.get("/sites/{site}/report", dependencies=[Depends(take_turns)])
def get_report(
    service: Service, site: KnownSite, request: Request, scope: Annotated[Scope, Query()]
) -> Response:
    with service.database.read() as connection:
        basis = gather_basis(connection, service.ledger, site, scope)
    return _send(request, Document(site_report(basis).html()), _REPORT)
