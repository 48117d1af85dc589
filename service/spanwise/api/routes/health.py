"""Liveness, readiness and metrics."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from spanwise.api.context import Service
from spanwise.api.problems import Refusal

router = APIRouter(tags=["health"])


class Health(BaseModel):
    status: str = "ok"


class Readiness(Health):
    checks: dict[str, bool]


@router.get("/healthz")
async def liveness() -> Health:
    """Answers as long as the process does. Needs no token."""
    return Health()


@router.get("/readyz")
def readiness(service: Service) -> Readiness:
    """503 unless the database and the broker are in reach. Needs no token."""
    checks = {"database": service.database.is_ready()} | {
        name: probe() for name, probe in service.probes.items()
    }
    if failed := [name for name, passed in checks.items() if not passed]:
        raise Refusal(503, f"not ready: {', '.join(failed)}; the service's log has the cause")
    return Readiness(checks=checks)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(service: Service) -> Response:
    """Counters and gauges for Prometheus."""
    return Response(generate_latest(service.registry), media_type=CONTENT_TYPE_LATEST)
