"""Upload, inspect, extend and delete datasets."""

from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Path, Query, Request, Response

from app.context import Context, Shared
from app.openapi import UPLOAD_BODY, problems
from app.routes.parameters import PAGE_SIZE, Cursor, Limit
from app.uploads import UploadOptions, save_upload
from rankfill.errors import InvalidInput
from rankfill.fitting import spectrum
from rankfill.schemas.records import DatasetInfo, Page
from rankfill.schemas.results import Spectrum
from rankfill.tables import read_file

SPECTRUM_LENGTH = 50

router = APIRouter(prefix="/v1/datasets", tags=["Datasets"])

DatasetId = Annotated[str, Path(alias="id", description="The dataset's id.")]
Options = Annotated[UploadOptions, Query()]


@router.post("", status_code=201, responses=problems(408, 413, 507), openapi_extra=UPLOAD_BODY)
async def upload_dataset(
    request: Request, response: Response, options: Options, context: Shared
) -> DatasetInfo:
    """Send the file that you have. Its format and layout are found from its content, and
    `read_as` and `warnings` tell how it was read. The options override what was found."""
    return await _store_upload(request, response, options, context)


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


@router.get("/{id}/spectrum", responses=problems(404))
async def get_spectrum(
    dataset_id: DatasetId,
    context: Shared,
    k: Annotated[int, Query(ge=1, description="How many singular values.")] = SPECTRUM_LENGTH,
) -> Spectrum:
    """The scree plot's values, and the rank that its largest gap suggests."""
    largest = max(context.settings.max_rank, SPECTRUM_LENGTH)

    def compute() -> Spectrum:
        entries = context.store.datasets.load(dataset_id).entries
        if min(k, *entries.shape) > largest:
            detail = f"k is at most {largest}. Lower it, or raise RANKFILL_MAX_RANK."
            raise InvalidInput(detail, code="rank_too_high")
        return spectrum(entries, k)

    return await context.bulk(compute)


@router.post(
    "/{id}/entries",
    status_code=201,
    responses=problems(404, 408, 413, 507),
    openapi_extra=UPLOAD_BODY,
)
async def append_entries(
    dataset_id: DatasetId, request: Request, response: Response, options: Options, context: Shared
) -> DatasetInfo:
    """Make a new dataset of the old entries plus these, whose values win. The old one stays."""
    await to_thread.run_sync(context.store.datasets.get, dataset_id)  # 404 before a long upload.
    return await _store_upload(request, response, options, context, parent_id=dataset_id)


async def _store_upload(
    request: Request,
    response: Response,
    options: UploadOptions,
    context: Context,
    parent_id: str | None = None,
) -> DatasetInfo:
    datasets, settings = context.store.datasets, context.settings
    with context.store.scratch() as folder:
        path = folder / "upload"
        filename = await save_upload(request, path, settings.max_upload_bytes)

        def read_and_store() -> DatasetInfo:
            try:
                reading = read_file(path, options, settings)
            finally:
                path.unlink()  # Here, since freeing gigabytes would hold up the event loop.
            if parent_id is None:
                return datasets.add(*reading, name=options.name or filename)
            return datasets.append(parent_id, *reading, name=options.name)

        dataset = await context.bulk(read_and_store)
    response.headers["Location"] = f"{router.prefix}/{dataset.id}"
    return dataset
