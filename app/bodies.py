"""Request bodies: received under a size limit, and read as JSON whatever their Content-Type."""

import asyncio
import codecs
from collections.abc import AsyncIterator, Callable, Coroutine
from functools import cache, partial
from typing import Annotated, Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, TypeAdapter, ValidationError

from app.long_lists import MOST_BYTES_AT_ONCE, LongList, Piece, take_apart
from app.problems import Stalled, invalid_fields
from rankfill.errors import InvalidInput, TooLarge
from rankfill.schemas.lookups import BATCH_FIELDS

# FastAPI's time to read a query grows with its names times its length.
MOST_QUERY_NAMES = 50
STALL_SECONDS = 600


async def receive_body(request: Request, limit: int, setting: str) -> AsyncIterator[bytes]:
    """The body, as it arrives. One that is declared too large is refused before it is sent."""
    too_large = TooLarge(
        f"The body is larger than the limit of {limit:,} bytes. Send less, or raise {setting}.",
        code="body_too_large",
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    chunks, size = request.stream(), 0
    while chunk := await _next_chunk(chunks):
        size += len(chunk)
        if size > limit:
            raise too_large
        yield chunk


async def whole_body(request: Request) -> bytearray:
    """One that is not an upload."""
    body, limit = bytearray(), request.app.state.context.settings.max_json_bytes
    async for chunk in receive_body(request, limit, "RANKFILL_MAX_JSON_BYTES"):
        body += chunk
    return body


async def _next_chunk(chunks: AsyncIterator[bytes]) -> bytes:
    try:
        async with asyncio.timeout(STALL_SECONDS):
            return await anext(chunks, b"")
    except TimeoutError:
        raise Stalled(f"Nothing arrived for {STALL_SECONDS} s. Send the request again.") from None


class JsonRoute(APIRoute):
    """A route whose body goes from bytes to its model in one step.

    That is faster than FastAPI's two, refuses lone surrogates and deep nesting cleanly, and
    takes what `curl -d` sends, which is labelled as a form. In a large body the lists become
    `LongList`s, which the route counts and then reads in a thread.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()
        model: Any = self.body_field and self.body_field.field_info.annotation

        is_required = self.body_field and self.body_field.field_info.is_required()
        when_empty = b"" if is_required else b"{}"

        async def handle(request: Request) -> Response:
            if len(request.query_params) > MOST_QUERY_NAMES:
                detail = f"The query has over {MOST_QUERY_NAMES} names. Check them at /docs."
                raise InvalidInput(detail, code="invalid_parameter")
            if model is not None:
                request = _ParsedRequest(request, await _read(request, model, when_empty))
            return await handler(request)

        return handle


class _ParsedRequest(Request):
    def __init__(self, request: Request, parsed: BaseModel) -> None:
        headers = [(b"content-type", b"application/json"), *request.scope["headers"]]
        super().__init__({**request.scope, "headers": headers}, request.receive)
        self._parsed = parsed

    async def body(self) -> bytes:
        return b"{}"  # FastAPI only asks whether there is one.

    async def json(self) -> BaseModel:
        return self._parsed


async def _read(request: Request, model: type[BaseModel], when_empty: bytes) -> BaseModel:
    context, body = request.app.state.context, await whole_body(request)
    if body.startswith(codecs.BOM_UTF8):
        del body[: len(codecs.BOM_UTF8)]
    if len(body) <= MOST_BYTES_AT_ONCE:
        return _parse(body or when_empty, model)
    parsed: BaseModel = await context.threads.batches.run(partial(parse_large, body, model))
    return parsed


def parse_large(body: bytearray, model: type[BaseModel]) -> BaseModel:
    outline, lists = take_apart(body, BATCH_FIELDS & model.model_fields.keys())
    long_lists = {
        name: LongList(body, pieces, partial(_parse_piece, body, name, _field_type(model, name)))
        for name, pieces in lists.items()
    }
    return _parse(outline, model).model_copy(update=long_lists)


def _parse(body: bytes | bytearray, model: type[BaseModel]) -> BaseModel:
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        causes = error.errors(include_url=False, include_input=False)
    if causes[0]["type"] == "json_invalid":
        raise _not_json(causes[0]["ctx"]["error"])
    raise invalid_fields(causes)


@cache
def _field_type(model: type[BaseModel], name: str) -> TypeAdapter[list[Any]]:
    field = model.model_fields[name]
    kind: Any = Annotated[field.annotation, *field.metadata, None]  # None, since one is needed.
    return TypeAdapter(kind)


def _parse_piece(
    body: bytearray, name: str, kind: TypeAdapter[list[Any]], piece: Piece, first: int
) -> list[Any]:
    try:
        members = kind.validate_json(b"[" + body[piece.start : piece.stop] + b"]")
    except ValidationError as error:
        causes = error.errors(include_url=False, include_input=False)
        if causes[0]["type"] == "json_invalid":
            fault = causes[0]["ctx"]["error"].partition(" at line")[0]
            raise _not_json(f"{fault} in {name}, after byte {piece.start:,}") from None
        for cause in causes:
            inside = cause["loc"]
            cause["loc"] = (name, first + int(inside[0]), *inside[1:]) if inside else (name,)
        raise invalid_fields(causes) from None
    if len(members) != piece.members:
        raise _not_json(f"trailing comma in {name}")
    return members


def _not_json(fault: str) -> InvalidInput:
    detail = f"The body is not valid JSON: {fault}. Send one JSON object, in UTF-8."
    return InvalidInput(detail, code="invalid_json")
