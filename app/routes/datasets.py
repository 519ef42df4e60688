"""Upload, inspect, extend and delete datasets."""

from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.answers import Pieces, attachment, created, json_response
from app.bodies import JsonRoute
from app.context import STREAM_SLOT, Context, Shared
from app.errands.kinds import SPECTRUM_LENGTH, FindSpectrum, StoreDataset, StoreFeatures
from app.openapi import FEATURES_BODY, UPLOAD_BODY, problems
from app.routes.parameters import PAGE_SIZE, Cursor, IdempotencyKey, Limit
from app.threads import respond_in_turns
from app.uploads import NamedFeatureOptions, UploadOptions, received_upload
from rankfill.schemas.exports import DatasetPart, ExportFormat
from rankfill.schemas.records import DatasetInfo, Page
from rankfill.schemas.results import Spectrum
from rankfill.tables.exports.choosing import MEDIA_TYPES, export_entries, export_features

router = APIRouter(prefix="/v1/datasets", tags=["Datasets"], route_class=JsonRoute)

DatasetId = Annotated[str, Path(alias="id", description="The dataset's id.")]
Options = Annotated[UploadOptions, Query()]


@router.post(
    "",
    status_code=201,
    response_model=DatasetInfo,
    responses=problems(408, 413, 507),
    openapi_extra=UPLOAD_BODY,
)
async def upload_dataset(
    request: Request, options: Options, context: Shared, key: IdempotencyKey = None
) -> Response:
    """Send the file that you have. Its format and layout are found from its content, and
    `read_as` and `warnings` tell how it was read. The options override what was found."""
    return await _store_upload(request, options, context, key)


@router.get("")
def list_datasets(
    context: Shared, limit: Limit = PAGE_SIZE, cursor: Cursor = None
) -> Page[DatasetInfo]:
    """Newest first."""
    return context.store.datasets.page(limit, cursor)


@router.get("/{id}", responses=problems(404))
def get_dataset(dataset_id: DatasetId, context: Shared) -> DatasetInfo:
    return context.store.datasets.get(dataset_id)


@router.delete("/{id}", status_code=204, responses=problems(404))
def delete_dataset(dataset_id: DatasetId, context: Shared) -> None:
    """Refused while a job refers to the dataset."""
    context.store.delete_dataset(dataset_id)


@router.get("/{id}/spectrum", response_model=Spectrum, responses=problems(404))
async def get_spectrum(
    dataset_id: DatasetId,
    request: Request,
    context: Shared,
    k: Annotated[int, Query(ge=1, description="How many singular values.")] = SPECTRUM_LENGTH,
) -> Response:
    """The scree plot's values, and the rank that its largest gap suggests."""
    return json_response(await context.run(FindSpectrum(dataset_id=dataset_id, k=k), request))


@router.get(
    "/{id}/export",
    response_class=StreamingResponse,
    responses={200: {"content": {kind: {} for kind in MEDIA_TYPES.values()}}, **problems(404, 429)},
    dependencies=[STREAM_SLOT],
)
async def export_dataset(
    dataset_id: DatasetId,
    request: Request,
    context: Shared,
    what: DatasetPart = "entries",
    format: ExportFormat = "csv",
) -> Response:
    """Stream the entries themselves, or one side's features."""
    datasets, pool = context.store.datasets, context.threads.exports

    def pieces() -> Pieces:
        info, dataset = datasets.get(dataset_id), datasets.load(dataset_id)
        if what == "entries":
            yield from export_entries(dataset, format, info.read_as)
        else:
            yield from export_features(dataset, "row" if what == "row_features" else "col", format)

    headers = {"Content-Disposition": attachment(f"{dataset_id}-{what}.{format}")}
    return await respond_in_turns(request, pieces(), pool, pool, headers, MEDIA_TYPES[format])


@router.post(
    "/{id}/entries",
    status_code=201,
    response_model=DatasetInfo,
    responses=problems(404, 408, 413, 507),
    openapi_extra=UPLOAD_BODY,
)
async def append_entries(
    dataset_id: DatasetId,
    request: Request,
    options: Options,
    context: Shared,
    key: IdempotencyKey = None,
) -> Response:
    """Make a new dataset of the old entries plus these, whose values win. The old one stays."""
    await to_thread.run_sync(context.store.datasets.get, dataset_id)  # 404 before a long upload.
    return await _store_upload(request, options, context, key, parent_id=dataset_id)


@router.post(
    "/{id}/features",
    status_code=201,
    response_model=DatasetInfo,
    responses=problems(404, 408, 413, 507),
    openapi_extra=FEATURES_BODY,
)
async def attach_features(
    dataset_id: DatasetId,
    request: Request,
    options: Annotated[NamedFeatureOptions, Query()],
    context: Shared,
    key: IdempotencyKey = None,
) -> Response:
    """Make a new dataset whose rows or cols have these features. The old one stays.

    Ids without entries become rows or cols."""
    await to_thread.run_sync(context.store.datasets.get, dataset_id)
    async with received_upload(request, context) as (path, _):
        errand = StoreFeatures(
            path=path, options=options, name=options.name, parent_id=dataset_id, key=key
        )
        return created(request, router.prefix, await context.run(errand, request))


async def _store_upload(
    request: Request,
    options: UploadOptions,
    context: Context,
    key: str | None,
    parent_id: str | None = None,
) -> Response:
    async with received_upload(request, context) as (path, filename):
        name = options.name or (None if parent_id else filename)
        errand = StoreDataset(path=path, options=options, name=name, parent_id=parent_id, key=key)
        return created(request, router.prefix, await context.run(errand, request))
