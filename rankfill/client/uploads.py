"""Whatever the caller has, as bytes that can be streamed, and streamed again on a retry."""

import io
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from numbers import Integral
from pathlib import Path
from typing import IO, Any, Protocol

from rankfill.client import wire
from rankfill.errors import InvalidInput

CHUNK_BYTES = 2**20


class Frame(Protocol):
    """A pandas or polars data frame."""

    @property
    def columns(self) -> Any: ...


Entry = (
    tuple[str | int, str | int, float]
    | tuple[str | int, str | int, float, float | str | datetime]
    | tuple[str | int, str | int]
    | Mapping[str, Any]
)
Data = str | os.PathLike[str] | bytes | IO[bytes] | Frame | Iterable[Entry]


@dataclass(frozen=True)
class Upload:
    file: IO[bytes]
    start: int
    size: int
    name: str | None

    def chunks(self) -> Iterator[bytes]:
        """Exactly the size that was declared, even if the file grows meanwhile."""
        self.file.seek(self.start)
        left = self.size
        while left:
            chunk = self.file.read(min(left, CHUNK_BYTES))
            if not chunk:
                raise InvalidInput("The file shrank during the upload. Send it once it is written.")
            left -= len(chunk)
            yield chunk


def prepare(data: Data, cleanup: ExitStack) -> Upload:
    """What is opened here is closed by `cleanup`; a file that the caller opened stays open."""
    file = _open(data, cleanup)
    name = getattr(file, "name", None)
    if not file.seekable():
        spooled = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(file, spooled)
        spooled.seek(0)
        file = spooled
    start = file.tell()
    size = file.seek(0, os.SEEK_END) - start
    return Upload(file, start, size, dataset_name(name) if isinstance(name, str) else None)


def dataset_name(path: str | os.PathLike[str]) -> str:
    """A file's name as text, even where its bytes are not UTF-8."""
    return os.fsencode(Path(path).name).decode(errors="replace")


def _open(data: Any, cleanup: ExitStack) -> IO[bytes]:
    if isinstance(data, str | os.PathLike):
        return cleanup.enter_context(Path(data).open("rb"))
    if isinstance(data, bytes | bytearray | memoryview):
        return io.BytesIO(data)
    if hasattr(data, "read"):
        file: IO[bytes] = data
        if not isinstance(file.read(0), bytes):
            raise InvalidInput('Open the file with mode "rb": the service finds its encoding.')
        return file
    if hasattr(data, "columns"):
        write_csv = getattr(data, "write_csv", None) or data.to_csv
        return io.BytesIO(write_csv().encode())
    # Three columns of numbers could be triples or a matrix, and a guess could be silently wrong.
    if hasattr(data, "shape"):
        raise InvalidInput(
            "An array cannot be uploaded as it is. "
            "Pass (row, col, value) triples, a data frame, or a file."
        )
    entries = data.get("entries", data) if isinstance(data, Mapping) else data
    return io.BytesIO(wire.encode(_as_json(entries)))


def _is_one_record(fields: Mapping[Any, Any]) -> bool:
    """It has an id under a field's name, which a dict of columns or of cells has not."""
    has_an_id = any(isinstance(value, str | Integral) for value in fields.values())
    return has_an_id and all(isinstance(name, str) for name in fields)


def _as_json(entries: Any) -> object:
    """Our own strict form, except for pairs, times, and records with other field names."""
    if isinstance(entries, Mapping) and _is_one_record(entries):
        entries = [entries]
    if isinstance(entries, Mapping) or not isinstance(entries, Iterable):
        return {"entries": entries}
    first = next(iter(entries := list(entries)), None)
    if isinstance(first, Mapping) and ("row" not in first or first.keys() & {"time", "event"}):
        return entries
    for names in (("row", "col"), ("row", "col", "value", "time")):
        if entries and all(isinstance(e, tuple) and len(e) == len(names) for e in entries):
            return [dict(zip(names, entry, strict=True)) for entry in entries]
    return {"entries": entries}
