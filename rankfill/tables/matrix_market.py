"""MatrixMarket files. Ids are 0-based, as for the same matrix from SciPy."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.dataset import Dataset, Ids
from rankfill.tables.cells import whole
from rankfill.tables.decoding import Block
from rankfill.tables.delimited import from_line
from rankfill.tables.ledger import Ledger, quoted
from rankfill.tables.matrices import enforce_shape, refuse_table_options
from rankfill.tables.numbers import Numbers
from rankfill.tables.separators import BLANKS
from rankfill.tables.splitting import Splitter
from rankfill.tables.table import Batch, ragged
from rankfill.tables.triples import Triples

# What an entry's mirror image is multiplied by.
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")


def is_matrix_market(head: bytes) -> bool:
    return head[:20].lstrip(b"%").lower().startswith(b"matrixmarket ") and head[:1] == b"%"


def read_matrix_market(blocks: Iterator[Block], ledger: Ledger) -> Dataset:
    refuse_table_options(ledger)
    head = next(blocks)
    dense, has_values, mirror = _read_banner(head.data.partition(b"\n")[0].decode(), ledger)
    ledger.decide(format="matrixmarket", layout="wide" if dense else "long")
    line, shape, declared = _read_size(head, dense, mirror, ledger)
    width = 1 if dense else 2 + has_values
    numbers, triples, found = Numbers(ledger), Triples(ledger), 0
    body = chain([from_line(head, line + 1)], blocks)
    for batch in Splitter(BLANKS, ledger).batches(body, width):
        lines = batch.lines
        if batch.lengths is not None:
            raise ragged(lines[batch.lengths.argmin()], batch.lengths.min(), width, ledger)
        if found + len(lines) > declared:
            detail = f"The file declares {declared:,} entries, but has more. Correct the count."
            raise ledger.invalid(detail, "damaged_file", lines[declared - found])
        if dense:
            rows, cols = _array_positions(np.arange(found, found + len(lines)), shape, mirror)
        else:
            rows, cols = (_positions(batch, side, shape[side], numbers, ledger) for side in (0, 1))
        found += len(lines)
        values = _values(batch, width - 1, numbers) if has_values else np.ones(len(lines))
        if (absent := np.isnan(values)).any():
            ledger.missing(lines[absent][0], absent.sum())
        triples.add(rows[~absent], cols[~absent], values[~absent], lines[~absent])
        if mirror:
            off = ~absent & (rows != cols)
            triples.add(cols[off], rows[off], mirror * values[off], lines[off])
    if found < declared:
        detail = f"The file is truncated: it declares {declared:,} entries, but has {found:,}."
        raise ledger.invalid(f"{detail} Send it again.", "damaged_file")
    if not dense:
        ledger.warn("MatrixMarket counts from 1, and ids from 0: its entry `1 1` is row 0, col 0.")
    return triples.dataset(Ids.counting(shape[0]), Ids.counting(shape[1]))


def _read_banner(banner: str, ledger: Ledger) -> tuple[bool, bool, int]:
    """Whether all cells are listed, whether they have values, and how they are mirrored."""
    match banner.lower().split()[1:]:
        case ["matrix", "coordinate" | "array" as form, field, symmetry] if (
            field in _FIELDS and symmetry in _MIRRORS and (form, field) != ("array", "pattern")
        ):
            if field == "pattern":
                ledger.warn("A pattern matrix has no values, so each entry was read as 1.")
            return form == "array", field != "pattern", _MIRRORS[symmetry]
    detail = f"{quoted(banner)} is not a MatrixMarket matrix of real numbers. Send one that is."
    raise ledger.invalid(detail, "unsupported_format", 1)


def _read_size(head: Block, dense: bool, mirror: int, ledger: Ledger) -> tuple[int, list[int], int]:
    """The line that gives the size, the shape, and how many entries follow."""
    line, sizes = 1, []
    for line, text in enumerate(head.data.splitlines(), start=1):  # noqa: B007
        if text.strip() and not text.startswith(b"%"):
            sizes = [whole(size) for size in text.decode().split(None, 3)]
            break
    known = [size for size in sizes if size is not None]
    if not len(known) == len(sizes) == 3 - dense or (mirror and known[0] != known[1]):
        wanted = "rows and cols" if dense else "rows, cols and entries"
        detail = f"Expected the numbers of {wanted}{', of a square matrix' * abs(mirror)}."
        raise ledger.invalid(f"{detail} Correct the line.", "damaged_file", line)
    rows, cols = known[:2]
    cells = rows * (rows + mirror) // 2 if mirror else rows * cols
    entries = cells if dense else known[2]
    enforce_shape([rows, cols], entries, ledger)
    # Ids are made only once the declared entries have been found, so the count cannot be a lie.
    return line, [rows, cols], entries


def _values(batch: Batch, column: int, numbers: Numbers) -> Floats:
    values, bad = numbers.read(batch, [column])
    if bad.any():
        at = int(bad.argmax())
        raise numbers.refusal(batch.texts(column).at(at), str(column), batch.lines[at])
    return values.ravel()


def _positions(batch: Batch, side: int, size: int, numbers: Numbers, ledger: Ledger) -> Ints:
    given = _values(batch, side, numbers)
    if not (inside := (given >= 1) & (given <= size) & (given == np.floor(given))).all():
        at = int(inside.argmin())
        detail = f"{quoted(batch.texts(side).at(at))} is not a position from 1 to {size:,}."
        raise ledger.invalid(f"{detail} Correct it.", "invalid_value", batch.lines[at])
    return given.astype(np.int32) - 1


def _array_positions(numbers: Ints, shape: list[int], mirror: int) -> tuple[Ints, Ints]:
    """Where the array form's values lie: col by col, and only below the diagonal if mirrored."""
    first_rows = np.arange(shape[1]) + (mirror < 0) if mirror else np.zeros(shape[1], np.int64)
    starts = np.concatenate([[0], np.cumsum(shape[0] - first_rows)])
    cols = np.searchsorted(starts, numbers, side="right") - 1
    return first_rows[cols] + numbers - starts[cols], cols
