"""The one way in for users' data: each form is found from the content, and sent to its reader."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import polars as pl
from scipy.sparse import issparse

from rankfill.dataset import Dataset
from rankfill.schemas.reading import ReadLimits, ReadOptions
from rankfill.tables.decoding import blocks_of, utf8_chunks
from rankfill.tables.delimited import delimited_table
from rankfill.tables.frames import pandas_table, parquet_table, polars_table
from rankfill.tables.json_records import is_json, json_table
from rankfill.tables.layout import Long, find_layout
from rankfill.tables.ledger import Ledger, Reading, quoted
from rankfill.tables.long import read_long
from rankfill.tables.matrices import is_npz, read_array, read_npz, read_sparse
from rankfill.tables.matrix_market import is_matrix_market, read_matrix_market
from rankfill.tables.packing import (
    ZIP_SIGNATURES,
    compression_of,
    damage_reported,
    decompressed,
    only_member,
    open_archive,
)
from rankfill.tables.table import Record, Table, batches_of, cell_text, sample_rows, sample_size
from rankfill.tables.wide import read_wide
from rankfill.tables.workbook import is_workbook, workbook_table

_NO_OPTIONS, _DEFAULT_LIMITS = ReadOptions(), ReadLimits()
_PARQUET = b"PAR1\x15"
_FOREIGN = {
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x93NUMPY": "a NumPy .npy array",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
    b"version https://git-lfs": "a Git LFS pointer, not the data that it stands for",
}


def read_file(
    path: str | os.PathLike[str],
    options: ReadOptions = _NO_OPTIONS,
    limits: ReadLimits = _DEFAULT_LIMITS,
) -> Reading:
    """Read a file of any supported form. Raises `InvalidInput` or `TooLarge`."""
    ledger = Ledger(options, limits)
    with ExitStack() as stack:
        try:
            file: IO[bytes] = stack.enter_context(Path(path).open("rb"))
        except OSError as error:
            detail = (
                f"{quoted(os.fspath(path))} cannot be opened: {error.strerror}. Check the path."
            )
            raise ledger.invalid(detail, "unreadable_file") from None
        if not file.seekable():
            file = _spooled(file, stack)
        ledger.enforce("max_upload_bytes", file.seek(0, os.SEEK_END), "The file's size in bytes")
        return ledger.close(_read_stream(file, ledger, stack))


def read_data(data: Any, options: ReadOptions = _NO_OPTIONS) -> Reading:
    """Read a path, a pandas or polars frame, a sparse matrix, an array with NaN, or triples."""
    if isinstance(data, str | os.PathLike):
        return read_file(data, options)
    ledger = Ledger(options, _DEFAULT_LIMITS)
    ledger.unit = "row"
    return ledger.close(_read_object(data, ledger))


def warm_up() -> None:
    """Compile or load the kernels that reading uses, so that the first upload does not wait."""
    text = "".join(f"{row},0,0.5\n" for row in range(1000))
    _read_text(iter([text.encode()]), Ledger(_NO_OPTIONS, _DEFAULT_LIMITS))


def _read_stream(file: IO[bytes], ledger: Ledger, stack: ExitStack) -> Dataset:
    file.seek(0)
    head = file.read(512)
    file.seek(0)
    packed = "compression" in ledger.decisions
    if compression := compression_of(head):
        if packed:
            raise _unsupported("compressed twice", ledger)
        return _read_stream(decompressed(file, compression, ledger), ledger, stack)
    if packed and head.startswith((_PARQUET, *ZIP_SIGNATURES)):
        # These are read out of order, which a decompressor can only do by starting again.
        file = _spooled(file, stack)
    if head.startswith(ZIP_SIGNATURES):
        archive = open_archive(file, ledger)
        if is_workbook(archive):
            return _read_table(workbook_table(file, archive, ledger), ledger)
        if is_npz(archive):
            return read_npz(file, archive, ledger)
        if {"mimetype", "[Content_Types].xml"} & {*archive.namelist()}:
            raise _unsupported("an office document other than xlsx", ledger)
        if packed:
            raise _unsupported("compressed twice", ledger)
        return _read_stream(only_member(archive, ledger), ledger, stack)
    if head.startswith(_PARQUET):
        # Damage may show at any batch, and as late as when a cell is made into text.
        with damage_reported("Parquet", ledger):
            return _read_table(parquet_table(file, ledger), ledger)
    if kind := next((kind for mark, kind in _FOREIGN.items() if head.startswith(mark)), None):
        raise _unsupported(kind, ledger)
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise _unsupported("a tar archive", ledger)
    return _read_text(utf8_chunks(file, ledger), ledger)


def _read_text(chunks: Iterator[bytes], ledger: Ledger) -> Dataset:
    head = next(chunks)
    chunks = chain([head], chunks)
    if is_json(head):
        return _read_table(json_table(chunks, ledger), ledger)
    if is_matrix_market(head):
        return read_matrix_market(blocks_of(chunks, ledger), ledger)
    return _read_table(delimited_table(blocks_of(chunks, ledger), ledger), ledger)


def _read_table(table: Table, ledger: Ledger) -> Dataset:
    if not table.sample:
        if ledger.decisions["format"] == "text":
            detail = (
                "The file has a header and no data under it. Send it with its rows "
                "(curl drops line ends under -d: use --data-binary)."
            )
        else:
            detail = "The table has no rows, or only a header. Send at least one entry."
        # A fault further on is the better explanation.
        next(table.batches, None)
        raise ledger.invalid(detail, "no_entries")
    layout = find_layout(table, ledger)
    if isinstance(layout, Long):
        return read_long(table, layout, ledger)
    return read_wide(table, layout, ledger)


def _read_object(data: Any, ledger: Ledger) -> Dataset:
    ledger.decide(format="frame")
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return _read_table(polars_table(data.lazy().collect(), ledger), ledger)
    # By its attributes, so that pandas need not be installed.
    if hasattr(data, "iloc"):
        return _read_table(
            pandas_table(data if data.ndim == 2 else data.to_frame(), ledger), ledger
        )
    if issparse(data):
        ledger.decide(format="sparse")
        return read_sparse(data, ledger)
    ledger.decide(format="array")
    if hasattr(data, "__array__") and ledger.options.layout != "long":
        return read_array(np.asanyarray(data), ledger)
    if not isinstance(data, Iterable) or isinstance(data, bytes | Mapping):
        raise ledger.invalid(
            f"A {type(data).__name__} cannot be read. Pass a path, a data frame, a sparse matrix, "
            "an array with NaN, or (row, col, value) triples.",
            "unsupported_format",
        )
    return _read_rows(iter(data), ledger)


def _read_rows(rows: Iterator[Any], ledger: Ledger) -> Dataset:
    """Python's own rows: triples, records with named fields, or the rows of a matrix."""

    def record(line: int, row: Any) -> Record:
        if isinstance(row, Mapping) and names:
            row = [row.get(name) for name in names]
        if isinstance(row, str | bytes | Mapping) or not isinstance(row, Iterable):
            detail = "Expected a (row, col, value) triple, or a row of numbers."
            raise ledger.invalid(detail, "unsupported_format", line)
        return Record(line, [cell_text(cell) for cell in row])

    head = list(islice(rows, sample_size(3)))
    names = list(head[0]) if head and isinstance(head[0], Mapping) else None
    sample = [record(line, row) for line, row in enumerate(head, start=1)]
    width = len(sample[0].cells) if sample else 0
    if width == 3 and not names and ledger.options.layout == "auto":
        # Lists of three may be a matrix's rows; tuples of three are triples.
        layout = "long" if isinstance(head[0], tuple) else "auto"
        ledger.options = ledger.options.model_copy(update={"layout": layout})
    later = (record(line, row) for line, row in enumerate(rows, start=len(head) + 1))
    batches = batches_of(chain(sample, later), width, ledger)
    header = names and [cell_text(name) for name in names]
    ledger.decide(header=bool(header))
    return _read_table(Table(header or None, width, sample_rows(sample, width), batches), ledger)


def _spooled(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """A copy to seek in. It has no name on disk, so nothing is left even after a crash."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    return copy


def _unsupported(kind: str, ledger: Ledger) -> Exception:
    return ledger.invalid(
        f"The file is {kind}. Send delimited text, JSON, xlsx, Parquet, MatrixMarket or SciPy "
        ".npz, plain or in one gzip or zip.",
        "unsupported_format",
    )
