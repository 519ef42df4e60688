"""Each form of file is found from its content, unpacked, and sent to the module that reads it."""

import codecs
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

from rankfill.schemas.reading import ReadAs
from rankfill.tables.formats.decoding import Decoder, blocks_of
from rankfill.tables.formats.delimited import delimited_table
from rankfill.tables.formats.json_tables import is_json, json_table
from rankfill.tables.formats.matrices import Matrix, is_npz, npz_matrix
from rankfill.tables.formats.matrix_market import is_matrix_market, market_matrix
from rankfill.tables.formats.objects import object_content
from rankfill.tables.formats.packing import (
    ZIP_SIGNATURES,
    compression_of,
    damage_reported,
    decompressed,
    only_member,
    open_archive,
)
from rankfill.tables.formats.parquet import parquet_table
from rankfill.tables.formats.workbook import is_workbook, workbook_table
from rankfill.tables.notes import Notes, listed, quoted
from rankfill.tables.rules import Rules
from rankfill.tables.table import Table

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


class Source(NamedTuple):
    """An open file or an object, whose cells can be read once."""

    content: Table | Matrix
    rules: Rules
    compression: str | None = None
    decoder: Decoder | None = None
    # The file itself, unpacked.
    file: IO[bytes] | None = None

    def report(self, decided: Mapping[str, Any], later: Notes) -> tuple[ReadAs, list[str]]:
        """All decisions and warnings, given those of the stages that have read the cells."""
        notes = self.content.notes + later
        if self.decoder:
            notes += self.decoder.notes
        if (skipped := self.rules.options.skip_lines) and not self.rules.asked.skip_lines:
            notes += Notes.warning(f"`skip_lines` was {listed(skipped)}, as for the earlier file.")
        read_as = ReadAs(
            **self.content.form._asdict(),
            **decided,
            compression=self.compression,
            encoding=self.decoder.encoding if self.decoder else None,
            skipped_lines=notes.skipped_lines,
            missing_values=notes.missing_values,
            duplicates=notes.duplicates,
            options=self.rules.told(),
        )
        return read_as, notes.sentences(self.rules.unit)


@contextmanager
def opened(data: Any, rules: Rules) -> Iterator[Source]:
    """A path, or any object that the library takes."""
    if not isinstance(data, str | os.PathLike):
        yield _source(object_content(data, rules), rules)
        return
    try:
        file = Path(data).open("rb")  # noqa: SIM115
    except OSError as error:
        detail = f"{quoted(os.fspath(data))} cannot be opened: {error.strerror}. Check the path."
        raise rules.invalid(detail, "unreadable_file") from None
    with file, opened_stream(file, rules) as source:
        yield source


@contextmanager
def opened_stream(file: IO[bytes], rules: Rules) -> Iterator[Source]:
    with ExitStack() as stack:
        if not file.seekable():
            file = _spooled(file, stack)
        rules.enforce("max_upload_bytes", file.seek(0, os.SEEK_END), "The file's size in bytes")
        yield _file_source(file, None, rules, stack)


def _file_source(file: IO[bytes], packed_by: str | None, rules: Rules, stack: ExitStack) -> Source:
    file.seek(0)
    head = file.read(512)
    file.seek(0)
    if compression := compression_of(head):
        if packed_by:
            raise _unsupported("compressed twice", rules)
        return _file_source(decompressed(file, compression, rules), compression, rules, stack)
    if packed_by and head.startswith((_PARQUET, *ZIP_SIGNATURES)):
        # These are read out of order, which a decompressor can only do by starting again.
        file = _spooled(file, stack)
    if head.startswith(ZIP_SIGNATURES):
        archive = open_archive(file, rules)
        if is_workbook(archive):
            table = workbook_table(file, archive, rules.of_format("xlsx"))
            return _source(table, rules, packed_by, file=file)
        if is_npz(archive):
            return _source(npz_matrix(file, archive, rules.of_format("npz")), rules, packed_by)
        if {"mimetype", "[Content_Types].xml"} & {*archive.namelist()}:
            raise _unsupported("an office document other than xlsx", rules)
        if packed_by:
            raise _unsupported("compressed twice", rules)
        return _file_source(only_member(archive, rules), "zip", rules, stack)
    if head.startswith(_PARQUET):
        # Damage may show at any batch, and as late as when a cell is made into text.
        stack.enter_context(damage_reported("Parquet", rules))
        return _source(parquet_table(file, rules.of_format("parquet")), rules, packed_by, file=file)
    if kind := next((kind for mark, kind in _FOREIGN.items() if head.startswith(mark)), None):
        raise _unsupported(kind, rules)
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise _unsupported("a tar archive", rules)
    # JSON appended to a CSV file does not inherit its encoding, or its lines to skip.
    is_plain_json = is_json(head.removeprefix(codecs.BOM_UTF8))
    decoder = Decoder(file, rules.of_format("json" if is_plain_json else "text"))
    return _source(_text_content(decoder.chunks(), rules), rules, packed_by, decoder, file)


def _text_content(chunks: Iterator[bytes], rules: Rules) -> Table | Matrix:
    head = next(chunks)
    chunks = chain([head], chunks)
    if is_json(head):
        return json_table(chunks, rules.of_format("json"))
    if is_matrix_market(head):
        return market_matrix(blocks_of(chunks, rules), rules.of_format("matrixmarket"))
    return delimited_table(blocks_of(chunks, rules), rules)


def _source(
    content: Table | Matrix,
    rules: Rules,
    compression: str | None = None,
    decoder: Decoder | None = None,
    file: IO[bytes] | None = None,
) -> Source:
    rules = rules.of_format(content.form.format)
    if isinstance(content, Table) and not content.sample:
        # A fault further on is the better explanation.
        next(content.batches, None)
        detail = "The table has no rows, or only a header. Send at least one entry."
        if rules.format == "text":
            detail = (
                "The file has a header and no data under it. Send it with its rows "
                "(curl drops line ends under -d: use --data-binary)."
            )
        raise rules.invalid(detail, "no_entries")
    return Source(content, rules, compression, decoder, file)


def _spooled(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """A copy to seek in. It has no name on disk, so nothing is left even after a crash."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    return copy


def _unsupported(kind: str, rules: Rules) -> Exception:
    return rules.invalid(
        f"The file is {kind}. Send delimited text, JSON, xlsx, Parquet, MatrixMarket or SciPy "
        ".npz, plain or in one gzip or zip.",
        "unsupported_format",
    )
