"""DAF and its cut-off, for any period and lane."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query
from pydantic import Field

from spanwise.api.context import SITE_PATH, KnownSite, Service
from spanwise.api.limits import take_turns
from spanwise.store.queries.cutoffs import CutoffReport, cutoff_report, cutoffs_in_use
from spanwise.store.queries.daf import DafReport, Method, daf_report, gather
from spanwise.store.queries.daf_against_codes import DafAgainstCodes, daf_against_codes
from spanwise.store.queries.daf_by_weight import DafByWeight, daf_by_weight
from spanwise.store.queries.filters import Scope
from spanwise.store.queries.selection import select_vehicles

router = APIRouter(prefix=SITE_PATH, tags=["amplification"], dependencies=[Depends(take_turns)])


class ByWeightQuery(Scope):
    method: Method = "daf"
    bin_t: float = Field(2.0, ge=0.1, le=100)
    points: int = Field(2000, ge=0, le=10_000, description="The most single lorries to list.")


class CutoffQuery(Scope):
    bin_hz: float = Field(0.25, ge=0.01, le=10)


@router.get("/daf")
def get_daf(service: Service, site: KnownSite, query: Annotated[Scope, Query()]) -> DafReport:
    """DAF_p by both methods, the cut-offs, the summary and the ten highest events."""
    with service.database.read() as connection:
        evidence = gather(connection, service.ledger, site, query)
    return daf_report(evidence)


@router.get("/daf/by-weight")
def get_daf_by_weight(
    service: Service, site: KnownSite, query: Annotated[ByWeightQuery, Query()]
) -> DafByWeight:
    """DAF against gross weight: statistics by class of weight, and points for a scatter plot."""
    with service.database.read() as connection:
        chosen = select_vehicles(connection, service.ledger, site.id, query)
    return daf_by_weight(chosen, query.method, query.bin_t, query.points)


@router.get("/daf/codes")
def get_daf_against_codes(
    service: Service, site: KnownSite, query: Annotated[Scope, Query()]
) -> DafAgainstCodes:
    """The measured DAF beside each design code's allowance for this span."""
    with service.database.read() as connection:
        evidence = gather(connection, service.ledger, site, query)
    return daf_against_codes(evidence, daf_report(evidence))


@router.get("/cutoffs")
def get_cutoffs(service: Service, site: KnownSite, query: Annotated[CutoffQuery, Query()]) -> CutoffReport:
    """Each lane's cut-off with its state, histogram and convergence."""
    with service.database.read() as connection:
        chosen = select_vehicles(connection, service.ledger, site.id, query)
        in_use = cutoffs_in_use(connection, site, query.lane, chosen)
    return cutoff_report(in_use, chosen, query.bin_hz)
