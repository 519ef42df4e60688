"""A model as a file."""

from typing import Any

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from app import answers
from app.context import STREAM_SLOT, Shared
from app.openapi import problems
from app.routes.models.common import ModelLookup, model_router
from app.threads import respond_in_turns
from rankfill.schemas.exports import ExportFormat, ExportWhat
from rankfill.tables import MEDIA_TYPES, export

MODEL_MEDIA_TYPE = "application/octet-stream"
_CONTENT: dict[str, Any] = {kind: {} for kind in (*MEDIA_TYPES.values(), MODEL_MEDIA_TYPE)}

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
    format: ExportFormat = "csv",
) -> Response:
    """Stream the completed matrix, with observed values kept and the rest filled; the factors; or
    the whole model as one file, whatever the `format`."""
    served, pool = lookup.served, context.threads.exports

    def pieces() -> answers.Pieces:
        yield from export(served.settled(), what, format, served.read_as)

    name, media_type = f"{served.id}-{what}.{format}", MEDIA_TYPES[format]
    if what == "model":
        name, media_type = f"{served.id}.rankfill", MODEL_MEDIA_TYPE
    headers = answers.model_header(served)
    headers["Content-Disposition"] = f'attachment; filename="{name}"'
    return await respond_in_turns(request, pieces(), pool, pool, headers, media_type)
