"""Writing a result where the user asked for it: whole, or not at all."""

import bz2
import gzip
import lzma
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

from rankfill.errors import InvalidInput
from rankfill.schemas.exports import ExportFormat, ExportWhat, FileFormat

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
_TABLE_FORMATS: dict[str, FileFormat] = {
    **dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".dat", ".data", ".out"), "csv"),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), "json"),
    **dict.fromkeys((".xlsx", ".xlsm"), "xlsx"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
}
_PACKERS: dict[str, Callable[[IO[bytes], str], Any]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}


@contextmanager
def export_file(
    path: Path, what: ExportWhat, format: FileFormat | None
) -> Iterator[tuple[IO[bytes], FileFormat | None]]:
    """Where to write an export, and its format: the one given, or else that of the name."""
    is_table = what in ("table", "mask", "errors")
    # A model's file has a format of its own.
    if not format and what != "model":
        format = _table_format_of(path) if is_table else format_of(path)
    with replacing(path) as file, _packed(file, path) if is_table else nullcontext(file) as stream:
        yield stream, format


def format_of(path: Path) -> ExportFormat:
    """The format that a file's name promises."""
    try:
        return _FORMATS[path.suffix.lower()]
    except KeyError:
        raise InvalidInput(
            f"Cannot write a {path.suffix} file. "
            "End the name in .csv, .parquet or .npz, or name the format."
        ) from None


def _table_format_of(path: Path) -> FileFormat | None:
    """The same for a filled table, which may also be compressed. None leaves it its own."""
    suffix = _unpacked(path).suffix.lower()
    if suffix and suffix not in _TABLE_FORMATS:
        raise InvalidInput(
            f"Cannot write a table as {suffix}. "
            "End the name in .csv, .xlsx, .parquet or .json, or name the format."
        )
    return _TABLE_FORMATS.get(suffix)


def _packed(file: IO[bytes], path: Path) -> AbstractContextManager[IO[bytes]]:
    """The file behind the compressor that its name asks for, if any."""
    packer = _PACKERS.get(path.suffix.lower())
    return packer(file, "wb") if packer else nullcontext(file)


def with_ending(path: Path, ending: str) -> Path:
    """`a.csv.gz` with `-1` is `a-1.csv.gz`."""
    stem = _unpacked(path).stem
    return path.with_name(stem + ending + path.name.removeprefix(stem))


def filled_name(name: str, format: FileFormat, *, is_own_format: bool) -> str:
    """What to call the filled copy of an upload: `survey.tsv.gz` gives `survey-filled.tsv`."""
    path = _unpacked(Path(Path(name.removesuffix(".zip")).name or "table"))
    named = _TABLE_FORMATS.get(path.suffix.lower())
    suffix = path.suffix if is_own_format and named == format else f".{format}"
    return f"{path.stem if named else path.name}-filled{suffix}"


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _PACKERS else path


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
