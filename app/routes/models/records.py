"""Which models there are, and taking in one that was fitted elsewhere."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.answers import created
from app.bodies import JsonRoute
from app.context import Shared
from app.errands.kinds import StoreModel
from app.openapi import MODEL_BODY, problems
from app.routes.models.common import Ref
from app.routes.parameters import PAGE_SIZE, Cursor, IdempotencyKey, Limit
from app.uploads import MAX_NAME_LENGTH, received_upload
from rankfill.schemas.records import ModelInfo, Page

router = APIRouter(prefix="/v1/models", tags=["Models"], route_class=JsonRoute)


@router.post(
    "",
    status_code=201,
    response_model=ModelInfo,
    responses=problems(408, 413, 507),
    openapi_extra=MODEL_BODY,
)
async def upload_model(
    request: Request,
    context: Shared,
    name: Annotated[str | None, Query(max_length=MAX_NAME_LENGTH, description="A label.")] = None,
    key: IdempotencyKey = None,
) -> Response:
    """Serve a model that `Model.save` or `export?what=model` wrote. Its `id` works as a job's."""
    async with received_upload(request, context) as (path, filename):
        errand = StoreModel(path=path, name=name or filename, key=key)
        return created(request, router.prefix, await context.run(errand, request))


@router.get("")
def list_models(
    context: Shared, limit: Limit = PAGE_SIZE, cursor: Cursor = None
) -> Page[ModelInfo]:
    """Newest first."""
    return context.store.models.page(limit, cursor)


@router.get("/{ref}", responses=problems(404))
def get_model(ref: Ref, context: Shared) -> ModelInfo:
    """What the model is, its scores, and its aliases."""
    return context.store.models.info(ref)
