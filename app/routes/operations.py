"""Health, readiness and metrics. They need no key."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from app.context import Shared
from app.openapi import problems
from rankfill.schemas.operations import Health, Readiness

router = APIRouter(tags=["Operations"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def get_health(request: Request) -> Health:
    """The process is up."""
    return Health(status="ok", version=request.app.version)


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=problems(503))
def get_readiness(context: Shared) -> Readiness:
    """200 once Redis and the store answer. Lookups can go on while this gives 503."""
    return context.store.status()


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request, context: Shared) -> Response:
    """Requests, queue depth, workers, and job outcomes and durations, for Prometheus."""
    return Response(request.app.state.metrics.render(context), media_type=CONTENT_TYPE_PLAIN_0_0_4)
