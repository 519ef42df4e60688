"""MatrixMarket files. Ids are 0-based, as for the same matrix from SciPy.

`scipy.io.mmread` is not used: it reads `2,5` as 2 and `1.5D+02` as 1.5 in silence, and a zero byte
after a value crashes the process (SciPy 1.17).
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.schemas.reading import Kind, Layout
from rankfill.tables.detection.looks import whole
from rankfill.tables.formats.decoding import Block
from rankfill.tables.formats.delimited import from_line
from rankfill.tables.formats.matrices import Matrix, Piece, enforce_shape, refuse_table_options
from rankfill.tables.formats.separators import BLANKS
from rankfill.tables.formats.splitting import Splitter
from rankfill.tables.notes import NO_NOTES, Notes, quoted
from rankfill.tables.numbers import NumberParser
from rankfill.tables.rules import Rules
from rankfill.tables.table import Batch, Form, ragged

# What an entry's mirror image is multiplied by.
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")


class _Banner(NamedTuple):
    # Whether all cells are listed, without their positions.
    dense: bool
    has_values: bool
    mirror: int


def is_matrix_market(head: bytes) -> bool:
    return head[:1] == b"%" and head[:20].lstrip(b"%").lower().split()[:1] == [b"matrixmarket"]


def market_matrix(blocks: Iterator[Block], rules: Rules) -> Matrix:
    refuse_table_options(rules)
    head = next(blocks)
    banner = _read_banner(head.data.partition(b"\n")[0].decode(), rules)
    line, shape, declared = _read_size(head, banner, rules)
    parser, notes = NumberParser(rules), NO_NOTES
    if not banner.has_values:
        notes += Notes.warning("A pattern matrix has no values, so each entry was read as 1.")
    if not banner.dense:
        notes += Notes.warning(
            "MatrixMarket counts from 1, and ids from 0: its entry `1 1` is row 0, col 0."
        )
    body = chain([from_line(head, line + 1)], blocks)
    pieces = _pieces(body, banner, shape, declared, parser, rules)
    layout: Layout = "wide" if banner.dense else "long"
    kind: Kind = "values" if banner.has_values else "interactions"
    return Matrix(Form("matrixmarket"), layout, shape, pieces, parser, notes, kind)


def _pieces(
    blocks: Iterator[Block],
    banner: _Banner,
    shape: tuple[int, int],
    declared: int,
    parser: NumberParser,
    rules: Rules,
) -> Iterator[Piece]:
    dense, has_values, mirror = banner
    width, found = 1 if dense else 3 if has_values else 2, 0
    for batch in Splitter(BLANKS, rules).batches(blocks, width):
        if not len(lines := batch.lines):
            yield Piece(lines, lines, np.empty(0), lines, batch.notes)
            continue
        if batch.lengths is not None:
            raise ragged(lines[batch.lengths.argmin()], batch.lengths.min(), width, rules)
        if found + len(lines) > declared:
            detail = f"The file declares {declared:,} entries, but has more. Correct the count."
            raise rules.invalid(detail, "damaged_file", lines[declared - found])
        if dense:
            rows, cols = _array_positions(np.arange(found, found + len(lines)), shape, mirror)
        else:
            rows, cols = (_positions(batch, side, shape[side], parser, rules) for side in (0, 1))
        found += len(lines)
        values = _values(batch, width - 1, parser) if has_values else np.ones(len(lines))
        yield Piece(rows, cols, values, lines, batch.notes)
        if mirror:
            off = ~np.isnan(values) & (rows != cols)
            yield Piece(cols[off], rows[off], mirror * values[off], lines[off])
    if found < declared:
        detail = f"The file is truncated: it declares {declared:,} entries, but has {found:,}."
        raise rules.invalid(f"{detail} Send it again.", "damaged_file")


def _read_banner(banner: str, rules: Rules) -> _Banner:
    match banner.lower().split()[1:]:
        case ["matrix", "coordinate" | "array" as form, field, symmetry] if (
            field in _FIELDS and symmetry in _MIRRORS and (form, field) != ("array", "pattern")
        ):
            return _Banner(form == "array", field != "pattern", _MIRRORS[symmetry])
    detail = f"{quoted(banner)} is not a MatrixMarket matrix of real numbers. Send one that is."
    raise rules.invalid(detail, "unsupported_format", 1)


def _read_size(head: Block, banner: _Banner, rules: Rules) -> tuple[int, tuple[int, int], int]:
    """The line that gives the size, the shape, and how many entries follow."""
    dense, _, mirror = banner
    line, sizes = 1, []
    for line, text in enumerate(head.data.splitlines(), start=1):  # noqa: B007
        if text.strip() and not text.startswith(b"%"):
            sizes = [whole(size) for size in text.decode().split(None, 3)]
            break
    known = [size for size in sizes if size is not None]
    if not len(known) == len(sizes) == (2 if dense else 3) or (mirror and known[0] != known[1]):
        wanted = "rows and cols" if dense else "rows, cols and entries"
        detail = f"Expected the numbers of {wanted}{', of a square matrix' if mirror else ''}."
        raise rules.invalid(f"{detail} Correct the line.", "damaged_file", line)
    rows, cols = known[:2]
    cells = rows * (rows + mirror) // 2 if mirror else rows * cols
    entries = cells if dense else known[2]
    enforce_shape([rows, cols], entries, rules)
    # Ids are made only once the declared entries have been found, so the count cannot be a lie.
    return line, (rows, cols), entries


def _values(batch: Batch, column: int, parser: NumberParser) -> Floats:
    values, bad = parser.read(batch, [column])
    if bad.any():
        at = int(bad.argmax())
        raise parser.refusal(batch.texts(column).at(at), str(column), batch.lines[at])
    return values.ravel()


def _positions(batch: Batch, side: int, size: int, parser: NumberParser, rules: Rules) -> Ints:
    given = _values(batch, side, parser)
    if not (inside := (given >= 1) & (given <= size) & (given == np.floor(given))).all():
        at = int(inside.argmin())
        detail = f"{quoted(batch.texts(side).at(at))} is not a position from 1 to {size:,}."
        raise rules.invalid(f"{detail} Correct it.", "invalid_value", batch.lines[at])
    return given.astype(np.int32) - 1


def _array_positions(numbers: Ints, shape: tuple[int, int], mirror: int) -> tuple[Ints, Ints]:
    """Where the array form's values lie: col by col, and only below the diagonal if mirrored."""
    first_rows = np.arange(shape[1]) + (mirror < 0) if mirror else np.zeros(shape[1], np.int64)
    starts = np.concatenate([[0], np.cumsum(shape[0] - first_rows)])
    cols = np.searchsorted(starts, numbers, side="right") - 1
    return first_rows[cols] + numbers - starts[cols], cols
