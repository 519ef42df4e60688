"""An upload's way to disk: the body as it is, or the part `file` of a multipart form."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, BinaryIO

from anyio import to_thread
from fastapi import Request
from pydantic import Field
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.bodies import receive_body
from app.context import Context
from rankfill.errors import InvalidInput
from rankfill.schemas.features import FeatureOptions
from rankfill.schemas.reading import MIB, ReadOptions

MAX_NAME_LENGTH = 200
BLOCK_BYTES = MIB


class UploadOptions(ReadOptions):
    name: Annotated[str, Field(max_length=MAX_NAME_LENGTH)] | None = Field(
        None, description="A label for the dataset. In a form, the default is the file's name."
    )


class NamedFeatureOptions(FeatureOptions):
    name: Annotated[str, Field(max_length=MAX_NAME_LENGTH)] | None = Field(
        None, description="A label for the new dataset. The default is the old one's."
    )


@asynccontextmanager
async def received_upload(
    request: Request, context: Context
) -> AsyncIterator[tuple[Path, str | None]]:
    """The uploaded file, on disk for as long as the block lasts, and its name if it has one."""
    with context.store.scratch() as folder:
        path = folder / "upload"
        try:
            yield path, await _save(request, path, context.settings.max_upload_bytes)
        finally:
            # Freeing gigabytes would hold up the event loop.
            await to_thread.run_sync(partial(path.unlink, missing_ok=True))


async def _save(request: Request, path: Path, limit: int) -> str | None:
    """Stream the uploaded file to `path`, and return its name if the client gave one."""
    blocks = _in_blocks(receive_body(request, limit, "RANKFILL_MAX_UPLOAD_BYTES"))
    block = await anext(blocks, b"")
    boundary = _boundary(request.headers.get("content-type"), block)
    with path.open("wb") as file:
        form = _Form(boundary, file) if boundary else None
        while block:
            await to_thread.run_sync((form or file).write, block)
            block = await anext(blocks, b"")
    return form.finish() if form else None


async def _in_blocks(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """Gather what the network gives into blocks that are worth a thread's time."""
    block = bytearray()
    async for chunk in chunks:
        block += chunk
        if len(block) >= BLOCK_BYTES:
            yield bytes(block)
            block.clear()
    yield bytes(block)


def _boundary(content_type: str | None, start: bytes) -> bytes | None:
    """A form's boundary. The body must bear the header out, since clients mislabel files."""
    kind, options = parse_options_header(content_type)
    boundary = options.get(b"boundary")
    is_form = kind == b"multipart/form-data" and boundary and b"--" + boundary in start
    return boundary if is_form else None


class _Form:
    """Parses a multipart body as it arrives, and writes its part `file` straight to disk."""

    def __init__(self, boundary: bytes, file: BinaryIO) -> None:
        self._file = file
        self._filename: str | None = None
        self._header = bytearray()
        self._in_file = self._has_file = self._ended = False
        try:
            self._parser = MultipartParser(
                boundary,
                {
                    "on_header_field": self._on_header_text,
                    "on_header_value": self._on_header_text,
                    "on_header_end": self._on_header_end,
                    "on_part_data": self._on_data,
                    "on_part_end": self._on_part_end,
                    "on_end": self._on_end,
                },
            )
        except FormParserError as error:
            raise _malformed(str(error)) from None

    def write(self, block: bytes) -> int:
        try:
            return self._parser.write(block)
        except FormParserError as error:
            raise _malformed(str(error)) from None

    def finish(self) -> str | None:
        if not self._ended:
            raise _malformed("it stops before its closing boundary")
        if not self._has_file:
            raise _malformed("it has no part named 'file'")
        return self._filename

    def _on_header_text(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def _on_header_end(self) -> None:
        header, self._header = bytes(self._header), bytearray()
        if not header.lower().startswith(b"content-disposition"):
            return
        _, options = parse_options_header(header)
        name = options.get(b"name", b"").decode(errors="replace")
        if name in UploadOptions.model_fields or name in FeatureOptions.model_fields:
            raise InvalidInput(
                f"The option {name!r} is in the form. Put it in the URL instead: ?{name}=...",
                code="invalid_form",
            )
        if name == "file":
            if self._has_file:
                raise _malformed("it has more than one part named 'file'")
            self._in_file = self._has_file = True
            filename = options.get(b"filename", b"").decode(errors="replace")
            self._filename = filename[:MAX_NAME_LENGTH] or None

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._in_file:
            self._file.write(memoryview(data)[start:end])

    def _on_part_end(self) -> None:
        self._in_file = False

    def _on_end(self) -> None:
        self._ended = True


def _malformed(cause: str) -> InvalidInput:
    return InvalidInput(
        f"The multipart form cannot be used: {cause}. Send one part named 'file', as "
        "`curl -F file=@ratings.csv` does, or the file itself as the body.",
        code="invalid_form",
    )
