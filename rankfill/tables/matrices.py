"""Matrices that have positions for ids: arrays, SciPy's sparse matrices and their .npz files."""

import zipfile
from typing import IO, Any

import numpy as np
from scipy import sparse

from rankfill.arrays import Ints
from rankfill.dataset import Dataset, Ids
from rankfill.entries import LARGEST_VALUE
from rankfill.tables.ledger import Ledger
from rankfill.tables.numbers import Numbers
from rankfill.tables.packing import damage_reported
from rankfill.tables.triples import Triples

# Each row and col costs memory for its id, though a file spends nothing on an empty one.
_FREE_DIMENSION = 1_000_000
_TABLE_OPTIONS = ("row_column", "col_column", "value_column", "ignore_column")


def is_npz(archive: zipfile.ZipFile) -> bool:
    names = archive.namelist()
    return bool(names) and all(name.endswith(".npy") for name in names)


def read_npz(file: IO[bytes], archive: zipfile.ZipFile, ledger: Ledger) -> Dataset:
    ledger.decide(format="npz")
    names = archive.namelist()
    file.seek(0)
    with damage_reported("npz", ledger), np.load(file, allow_pickle=False) as arrays:
        if len(names) == 1:
            array = arrays[arrays.files[0]]
            # However narrow its type, each cell becomes a double.
            ledger.enforce_unpacking(8 * array.size, file.seek(0, 2))
            return read_array(array, ledger)
        if "format.npy" not in names:
            detail = "The npz holds several arrays and no sparse matrix. Use scipy.sparse.save_npz."
            raise ledger.invalid(detail, "unsupported_format")
        enforce_shape(arrays["shape"].tolist(), arrays["data"].size, ledger)
        file.seek(0)
        matrix: Any = sparse.load_npz(file)
        if hasattr(matrix, "check_format"):
            # Positions out of range would otherwise be written through, in compiled code.
            matrix.check_format(full_check=True)
        return read_sparse(matrix, ledger)


def read_sparse(matrix: Any, ledger: Ledger) -> Dataset:
    """Every stored value is observed, zeros too."""
    _require_matrix(matrix, ledger)
    stored = matrix.tocoo()
    return _dataset(stored.row, stored.col, stored.data, matrix.shape, "long", ledger)


def read_array(array: Any, ledger: Ledger) -> Dataset:
    """NaN, None and masked cells are missing."""
    _require_matrix(array, ledger)
    try:
        values = np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        detail = f"The array holds more than numbers and NaN ({error}). Pass a data frame instead."
        raise ledger.invalid(detail, "invalid_value") from None
    observed = ~np.isnan(values)
    ledger.count("missing_values", values.size - observed.sum())
    rows, cols = np.nonzero(observed)
    return _dataset(rows, cols, values[observed], values.shape, "wide", ledger)


def enforce_shape(shape: list[int], entries: int, ledger: Ledger) -> None:
    """Refuse dimensions that a file only declares, before anything of that size is made."""
    largest = max(shape)
    ledger.enforce("max_dimension", largest, f"The declared dimension of {largest:,}")
    ledger.enforce("max_entries", entries, "The declared number of entries")
    if largest > _FREE_DIMENSION:
        subject = f"The ratio of the declared dimension ({largest:,}) to the entries"
        ledger.enforce("max_expansion", largest // max(entries, 1), subject)


def refuse_table_options(ledger: Ledger) -> None:
    for option in _TABLE_OPTIONS:
        if getattr(ledger.options, option):
            detail = f"`{option}` is for tables, and this is a matrix. Leave it out."
            raise ledger.invalid(detail, "invalid_option")


def _require_matrix(matrix: Any, ledger: Ledger) -> None:
    refuse_table_options(ledger)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biufO":
        raise ledger.invalid(
            f"A matrix has 2 dimensions and real numbers, but this has {matrix.ndim} and "
            f"{matrix.dtype}. Reshape or convert it.",
            "unsupported_format",
        )
    ledger.enforce("max_dimension", max(matrix.shape), "The number of rows or cols")


def _dataset(
    rows: Ints, cols: Ints, cells: Any, shape: tuple[int, ...], layout: str, ledger: Ledger
) -> Dataset:
    ledger.decide(layout=layout)
    values, bad = Numbers(ledger).read_array(cells)
    if bad.any():
        at = bad.argmax()
        raise ledger.invalid(
            f"The value at row {rows[at]}, col {cols[at]} is {values[at]}, not a finite number "
            f"up to {LARGEST_VALUE:g} in size. Use NaN for a missing value.",
            "invalid_value",
        )
    if (absent := np.isnan(values)).any():
        ledger.count("missing_values", absent.sum())
        ledger.warn(f"Missing values were left out: {absent.sum():,}.")
        rows, cols, values = rows[~absent], cols[~absent], values[~absent]
    triples = Triples(ledger)
    triples.add(rows, cols, values)
    return triples.dataset(Ids.counting(shape[0]), Ids.counting(shape[1]))
