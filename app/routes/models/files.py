"""A model as a file, and its table a page at a time."""

from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse

from app import answers
from app.context import STREAM_SLOT, Shared
from app.openapi import problems
from app.routes.models.common import ModelLookup, model_router
from app.threads import respond_in_turns
from rankfill.output import filled_name
from rankfill.schemas.exports import ExportWhat, FileFormat
from rankfill.schemas.tables import TablePage
from rankfill.tables import MEDIA_TYPES, export, own_format, table_page

MODEL_MEDIA_TYPE = "application/octet-stream"
_CONTENT: dict[str, Any] = {kind: {} for kind in (*MEDIA_TYPES.values(), MODEL_MEDIA_TYPE)}
_MOST_PAGE_ROWS = 200

router = model_router()


@router.get(
    "/export",
    response_class=StreamingResponse,
    responses={200: {"content": _CONTENT}, **problems(413, 429)},
    dependencies=[STREAM_SLOT],
)
async def export_model(
    lookup: ModelLookup,
    request: Request,
    context: Shared,
    what: ExportWhat = "completed",
    format: Annotated[
        FileFormat, Query(description="If it is not given, a `table` has that of its upload.")
    ] = "csv",
    n: Annotated[int, Query(ge=1, description="The length of each of `recommendations`.")] = 10,
    draw: Annotated[
        int | None, Query(ge=0, description="Fill a `table` with the random draw of this number.")
    ] = None,
) -> Response:
    """Stream the `completed` matrix, the `factors`, every row's `recommendations`, or the whole
    `model` as one file. A dataset of `kind=table` also has its `table` with the gaps filled, the
    `mask` of those cells, and their `errors`."""
    served, pool = lookup.served, context.threads.exports
    name, own = f"{served.id}-{what}.{format}", own_format(served.read_as.format)
    if what == "table":
        format = format if "format" in request.query_params else own
        name = filled_name(served.dataset.name, format, is_own_format=format == own)

    def pieces() -> answers.Pieces:
        yield from export(served.settled(), what, format, served.read_as, n, draw)

    media_type = MEDIA_TYPES[format]
    if what == "model":
        name, media_type = f"{served.id}.rankfill", MODEL_MEDIA_TYPE
    elif what == "table" and format == own == "csv":
        media_type = media_type.replace("utf-8", served.read_as.encoding or "utf-8")
    headers = answers.model_header(served) | {"Content-Disposition": answers.attachment(name)}
    return await respond_in_turns(request, pieces(), pool, pool, headers, media_type)


@router.get("/table", response_model=TablePage)
async def get_table(
    lookup: ModelLookup,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=_MOST_PAGE_ROWS)] = 50,
) -> Response:
    """Some rows of a dataset of `kind=table`, as text, with the gaps filled and marked."""

    def pieces() -> answers.Pieces:
        yield table_page(lookup.served.model, offset, limit).model_dump_json().encode()

    return await lookup.answer(pieces())
