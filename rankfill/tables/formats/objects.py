"""What the library takes besides paths: frames, matrices, and Python's own rows."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl
import scipy

from rankfill.tables.formats.frames import pandas_table, polars_table
from rankfill.tables.formats.matrices import Matrix, array_matrix, sparse_matrix
from rankfill.tables.rules import Rules
from rankfill.tables.table import Form, Line, Table, batches_of, cell_text, sample_rows, sample_size


def object_content(data: Any, rules: Rules) -> Table | Matrix:
    if isinstance(data, pl.Series) and rules.options.kind == "table":
        data = data.to_frame()
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return polars_table(data.lazy().collect(), rules.of_format("frame"))
    # By its attributes, so that pandas need not be installed.
    if hasattr(data, "iloc"):
        return pandas_table(data if data.ndim == 2 else data.to_frame(), rules.of_format("frame"))
    if scipy.sparse.issparse(data):
        return sparse_matrix(data, rules.of_format("sparse"))
    rules = rules.of_format("array")
    if hasattr(data, "__array__") and rules.options.layout != "long":
        array = np.asanyarray(data)
        if rules.options.kind == "table" and array.dtype.kind in "OU" and array.ndim == 2:
            return _rows_table(iter(array.tolist()), rules)
        if _holds_pairs(array, rules):
            return _rows_table(map(tuple, array.tolist()), rules)
        return array_matrix(array, rules)
    if not isinstance(data, Iterable) or isinstance(data, bytes | Mapping):
        raise rules.invalid(
            f"A {type(data).__name__} cannot be read. Pass a path, a data frame, a sparse matrix, "
            "an array with NaN, (row, col, value) triples or (row, col) pairs.",
            "unsupported_format",
        )
    return _rows_table(iter(data), rules)


def _holds_pairs(array: Any, rules: Rules) -> bool:
    """Interactions with only two cols would be of no use, so such an array lists ids."""
    asked = rules.options.kind == "interactions" and rules.options.layout == "auto"
    return asked and array.shape[1:] == (2,) and array.dtype.kind in "iuUO"


def _rows_table(rows: Iterator[Any], rules: Rules) -> Table:
    """Triples, pairs, dicts with named fields, or the rows of a matrix."""

    def line_of(number: int, row: Any) -> Line:
        if isinstance(row, Mapping) and names:
            row = [row.get(name) for name in names]
        if isinstance(row, str | bytes | Mapping) or not isinstance(row, Iterable):
            detail = "Expected a (row, col, value) triple, a (row, col) pair or a row of numbers."
            raise rules.invalid(detail, "unsupported_format", number)
        return Line(number, [cell_text(cell) for cell in row])

    numbered = (item for item in enumerate(rows, start=1) if not rules.skips(item[0]))
    head = list(islice(numbered, sample_size(3)))
    first = head[0][1] if head else []
    names = list(first) if isinstance(first, Mapping) else None
    sample = [line_of(*item) for item in head]
    width = len(sample[0].cells) if sample else 0
    batches = batches_of(chain(sample, (line_of(*item) for item in numbered)), width, rules)
    header = [cell_text(name) for name in names] if names else None
    # Lists of two or three may be a matrix's rows; tuples are pairs and triples.
    entries = isinstance(first, tuple) and width in (2, 3)
    form = Form("array", header=bool(header))
    return Table(form, header, width, sample_rows(sample, width), batches, lists_entries=entries)
