"""Writing a result where the user asked for it: whole, or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from rankfill.errors import InvalidInput
from rankfill.schemas.exports import ExportFormat

_FORMATS: dict[str, ExportFormat] = {
    "": "csv",
    ".csv": "csv",
    ".txt": "csv",
    ".dat": "csv",
    ".data": "csv",
    ".out": "csv",
    ".parquet": "parquet",
    ".npz": "npz",
}


def format_of(path: Path) -> ExportFormat:
    """The format that a file's name promises."""
    try:
        return _FORMATS[path.suffix.lower()]
    except KeyError:
        raise InvalidInput(
            f"Cannot write a {path.suffix} file. "
            "End the name in .csv, .parquet or .npz, or name the format."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only if the block ends without an exception."""
    if path.exists() and not path.is_file():
        # A pipe or a device must be written to, never replaced.
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    partial = target.with_name(f".rankfill-{secrets.token_hex(6)}.partial")
    try:
        file = partial.open("xb")
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    try:
        with file:
            if target.exists():
                shutil.copymode(target, partial)
            yield file
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
