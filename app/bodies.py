"""Request bodies: received under a size limit, and read as JSON whatever their Content-Type."""

import asyncio
import codecs
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError

from app.problems import Stalled, invalid_fields
from rankfill.errors import InvalidInput, TooLarge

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


async def _next_chunk(chunks: AsyncIterator[bytes]) -> bytes:
    try:
        async with asyncio.timeout(STALL_SECONDS):
            return await anext(chunks, b"")
    except TimeoutError:
        raise Stalled(f"Nothing arrived for {STALL_SECONDS} s. Send the request again.") from None


class JsonRoute(APIRoute):
    """A route whose body goes from bytes to its model in one step.

    That is faster than FastAPI's two, refuses lone surrogates and deep nesting cleanly, and
    takes what `curl -d` sends, which is labelled as a form.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()
        if self.body_field is None:
            return handler
        model: Any = self.body_field.field_info.annotation

        async def handle(request: Request) -> Response:
            limit = request.app.state.context.settings.max_json_bytes
            chunks = receive_body(request, limit, "RANKFILL_MAX_JSON_BYTES")
            body = b"".join([chunk async for chunk in chunks])
            return await handler(_ParsedRequest(request, body, _parse(body, model)))

        return handle


class _ParsedRequest(Request):
    def __init__(self, request: Request, body: bytes, parsed: BaseModel) -> None:
        headers = [(b"content-type", b"application/json"), *request.scope["headers"]]
        super().__init__({**request.scope, "headers": headers}, request.receive)
        self._received, self._parsed = body, parsed

    async def body(self) -> bytes:
        return self._received

    async def json(self) -> BaseModel:
        return self._parsed


def _parse(body: bytes, model: type[BaseModel]) -> BaseModel:
    try:
        return model.model_validate_json(body.removeprefix(codecs.BOM_UTF8))
    except ValidationError as error:
        causes = error.errors(include_url=False, include_input=False)
    if causes[0]["type"] == "json_invalid":
        raise InvalidInput(
            f"The body is not valid JSON: {causes[0]['ctx']['error']}. "
            "Send one JSON object, in UTF-8.",
            code="invalid_json",
        )
    raise invalid_fields(causes)
