"""Matrices that have positions for ids: arrays, SciPy's sparse matrices and their .npz files."""

import zipfile
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

import numpy as np
import scipy

from rankfill.arrays import Floats, Ints
from rankfill.dataset import Ids
from rankfill.entries import LARGEST_VALUE
from rankfill.schemas.reading import Kind, Layout
from rankfill.tables.formats.packing import damage_reported
from rankfill.tables.notes import NO_NOTES, Notes
from rankfill.tables.numbers import NumberParser
from rankfill.tables.rules import Rules
from rankfill.tables.table import Form

# Each row and col costs memory for its id, though a file spends nothing on an empty one.
_FREE_DIMENSION = 1_000_000
# An npz with this array is a dataset that we wrote, and has its ids.
OUR_KIND = "rankfill_kind"
_TABLE_OPTIONS = (
    "row_column",
    "col_column",
    "value_column",
    "ignore_column",
    "time_column",
    "event_column",
    "event_weight",
)


class Piece(NamedTuple):
    """Some of a matrix's cells. NaN is a missing value."""

    rows: Ints
    cols: Ints
    values: Floats
    lines: Ints | None = None
    notes: Notes = NO_NOTES
    times: Floats | None = None


class Matrix(NamedTuple):
    form: Form
    layout: Layout
    shape: tuple[int, int]
    pieces: Iterable[Piece]
    parser: NumberParser
    notes: Notes = NO_NOTES
    kind: Kind = "values"
    ids: tuple[Ids, Ids] | None = None


def is_npz(archive: zipfile.ZipFile) -> bool:
    names = archive.namelist()
    return bool(names) and all(name.endswith(".npy") for name in names)


def npz_matrix(file: IO[bytes], archive: zipfile.ZipFile, rules: Rules) -> Matrix:
    names = archive.namelist()
    file.seek(0)
    with damage_reported("npz", rules), np.load(file, allow_pickle=False) as arrays:
        if len(names) == 1:
            array = arrays[arrays.files[0]]
            # However narrow its type, each cell becomes a double.
            rules.enforce_unpacking(8 * array.size, file.seek(0, 2))
            return array_matrix(array, rules)
        if "format.npy" not in names:
            detail = "The npz holds several arrays and no sparse matrix. Use scipy.sparse.save_npz."
            raise rules.invalid(detail, "unsupported_format")
        enforce_shape(arrays["shape"].tolist(), arrays["data"].size, rules)
        file.seek(0)
        matrix: Any = scipy.sparse.load_npz(file)
        if hasattr(matrix, "check_format"):
            # Positions out of range would otherwise be written through, in compiled code.
            matrix.check_format(full_check=True)
        found = sparse_matrix(matrix, rules)
        return _with_our_arrays(found, arrays, rules) if OUR_KIND in arrays else found


def _with_our_arrays(matrix: Matrix, arrays: Any, rules: Rules) -> Matrix:
    row_ids, col_ids = (Ids(map(str, arrays[name].tolist())) for name in ("row_ids", "col_ids"))
    for ids, size in zip((row_ids, col_ids), matrix.shape, strict=True):
        if not len(set(ids) - {""}) == len(ids) == size:
            raise ValueError("its ids are not one for each row and each col")
        rules.enforce("max_id_length", max(map(len, ids), default=0), "The length of an id")
    [piece] = matrix.pieces
    if "times" in arrays:
        piece = piece._replace(times=arrays["times"].astype(float).reshape(piece.values.shape))
    kind: Kind = "interactions" if arrays[OUR_KIND] == "interactions" else "values"
    return matrix._replace(pieces=[piece], kind=kind, ids=(row_ids, col_ids))


def sparse_matrix(matrix: Any, rules: Rules) -> Matrix:
    """Every stored value is observed, zeros too."""
    _require_matrix(matrix, rules)
    stored = matrix.tocoo()
    return _matrix(stored.row, stored.col, stored.data, matrix.shape, "long", rules)


def array_matrix(array: Any, rules: Rules) -> Matrix:
    """NaN, None and masked cells are missing."""
    _require_matrix(array, rules)
    try:
        values = np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        detail = f"The array holds more than numbers and NaN ({error}). Pass a data frame instead."
        raise rules.invalid(detail, "invalid_value") from None
    observed = ~np.isnan(values)
    rows, cols = np.nonzero(observed)
    matrix = _matrix(rows, cols, values[observed], values.shape, "wide", rules)
    return matrix._replace(notes=Notes(missing_values=values.size - len(rows)))


def enforce_shape(shape: list[int], entries: int, rules: Rules) -> None:
    """Refuse dimensions that a file only declares, before anything of that size is made."""
    largest = max(shape)
    rules.enforce("max_dimension", largest, f"The declared dimension of {largest:,}")
    rules.enforce("max_entries", entries, "The declared number of entries")
    if largest > _FREE_DIMENSION:
        subject = f"The ratio of the declared dimension ({largest:,}) to the entries"
        rules.enforce("max_expansion", largest // max(entries, 1), subject)


def refuse_table_options(rules: Rules) -> None:
    for option in _TABLE_OPTIONS:
        if getattr(rules.asked, option):
            detail = f"`{option}` is for tables, and this is a matrix. Leave it out."
            raise rules.invalid(detail, "invalid_option")


def _require_matrix(matrix: Any, rules: Rules) -> None:
    refuse_table_options(rules)
    if rules.asked.skip_lines:
        detail = "`skip_lines` is for tables, and this is a matrix. Leave it out."
        raise rules.invalid(detail, "invalid_option")
    if matrix.ndim != 2 or matrix.dtype.kind not in "biufO":
        raise rules.invalid(
            f"A matrix has 2 dimensions and real numbers, but this has {matrix.ndim} and "
            f"{matrix.dtype}. Reshape or convert it.",
            "unsupported_format",
        )
    rules.enforce("max_dimension", max(matrix.shape), "The number of rows or cols")


def _matrix(
    rows: Ints, cols: Ints, cells: Any, shape: tuple[int, ...], layout: Layout, rules: Rules
) -> Matrix:
    parser = NumberParser(rules)
    values, bad = parser.read_array(cells)
    if bad.any():
        at = bad.argmax()
        raise rules.invalid(
            f"The value at row {rows[at]}, col {cols[at]} is {values[at]}, not a finite number "
            f"up to {LARGEST_VALUE:g} in size. Use NaN for a missing value.",
            "invalid_value",
        )
    piece = Piece(rows, cols, values)
    return Matrix(Form(rules.format), layout, (shape[0], shape[1]), [piece], parser)
