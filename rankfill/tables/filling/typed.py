"""Fills put into columns that have types: frames, arrays and Parquet. The types stay."""

import io
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from rankfill.arrays import Floats, Ints
from rankfill.tables.filling.fills import ColumnFills, Fills
from rankfill.tables.table import cell_text


def filled_object(table: Any, fills: Fills) -> Any:
    """A copy of a pandas or polars frame, or of an array."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        frame = table.lazy().collect()
        columns = frame.get_columns()
        frame = frame.with_columns(_polars(columns[c.position], c) for c in fills.by_column())
        return frame.lazy() if isinstance(table, pl.LazyFrame) else frame
    if isinstance(table, pl.Series):
        return filled_object(table.to_frame(), fills).to_series()
    if hasattr(table, "iloc"):
        if table.ndim == 1:
            return next((_pandas(table, column) for column in fills.by_column()), table.copy())
        frame, levels = table.copy(), fills.origin.facts.levels
        for column in fills.by_column():
            at = column.position - levels
            frame.isetitem(at, _pandas(table.iloc[:, at], column))
        return frame
    array = table.copy()
    for column in fills.by_column():
        old = array[:, column.position]
        is_numeric = array.dtype.kind in "biuf"
        new = _within(column.values, array.dtype) if is_numeric else _objects(old, column)
        array[column.rows, column.position] = new
    return array


def filled_parquet(fills: Fills) -> Iterator[bytes]:
    # Imported here: it is slow to load, and most processes never see a Parquet file.
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(fills.origin.file.data), arrow_extensions_enabled=True)
    table, names = file.read(), fills.origin.facts.names
    for column in fills.by_column():
        # Index columns were read first, but the others keep their order, and so do namesakes.
        name = names[column.position]
        at = table.schema.get_all_field_indices(name)[-names[column.position :].count(name)]
        old, kind = table.column(at), table.field(at).type
        plain = kind.value_type if pa.types.is_dictionary(kind) else kind
        if pa.types.is_floating(plain) or pa.types.is_integer(plain):
            new = pa.array(_within(column.values, np.dtype(plain.to_pandas_dtype())))
        else:
            new = pa.array(column.texts()).cast(plain)
        new = new.dictionary_encode().cast(kind) if pa.types.is_dictionary(kind) else new
        both = pa.chunked_array([*old.chunks, new]).combine_chunks()
        table = table.set_column(at, table.field(at), both.take(_sources(len(old), column.rows)))
        yield b""
    codec = file.metadata.row_group(0).column(0).compression
    written = io.BytesIO()
    pq.write_table(table, written, compression="none" if codec == "UNCOMPRESSED" else codec)
    yield written.getvalue()


def _sources(size: int, gaps: Ints) -> Ints:
    """Where each cell comes from, when the fills stand after the column."""
    sources = np.arange(size)
    sources[gaps] = size + np.arange(len(gaps))
    return sources


def _within(values: Floats, dtype: np.dtype[Any]) -> Any:
    """A fill may lie a little beyond its column's values, and so beyond a narrow type."""
    if dtype.kind in "iu":
        values = np.clip(values, np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype)


def _polars(old: pl.Series, column: ColumnFills) -> pl.Series:
    if old.null_count() == len(old) and not _could_hold(old.dtype, column):
        old = old.cast(pl.Float64 if column.style else pl.String)
    if old.dtype.is_float() or old.dtype.is_integer():
        new = pl.Series(_within(column.values, old.clear().to_numpy().dtype))
    else:
        new = pl.Series(column.texts(), dtype=pl.String)
    new = new.str.to_lowercase() == "true" if old.dtype == pl.Boolean else new.cast(old.dtype)
    return pl.concat([old, new]).gather(_sources(len(old), column.rows))


def _could_hold(dtype: pl.DataType, column: ColumnFills) -> bool:
    """Among new rows, a column of nothing but gaps has whatever type its maker guessed."""
    return dtype != pl.Null and dtype.is_numeric() == bool(column.style)


def _pandas(old: Any, column: ColumnFills) -> Any:
    if hasattr(old, "sparse"):
        return _pandas(old.sparse.to_dense(), column).astype(old.dtype)
    if not column.style and old.dtype.kind == "f" and old.isna().all():
        old = old.astype(object)
    new: Any
    if old.dtype.kind in "iuf":
        new = _within(column.values, getattr(old.dtype, "numpy_dtype", old.dtype))
    elif hasattr(old, "cat"):
        new = _objects(old.cat.categories, column)
        old = old.cat.add_categories(
            [*dict.fromkeys(v for v in new if v not in old.cat.categories)]
        )
    else:
        new = _objects(old.dropna(), column)
    filled = old.copy()
    filled.iloc[column.rows] = new
    return filled


def _objects(cells: Any, column: ColumnFills) -> list[Any]:
    """The fills as Python's values, of the type that these cells have."""
    cells = cells.tolist()
    if not column.style:
        known = {cell_text(cell): cell for cell in cells}
        if all(isinstance(cell, bool | np.bool_) or not cell_text(cell) for cell in known.values()):
            known |= {"true": True, "false": False}
        return [known.get(text, text) for text in column.texts()]
    numbers = (c for c in cells if isinstance(c, int | float | Decimal | np.number) and c == c)
    example = next(numbers, None)
    if example is None and any(isinstance(cell, str) for cell in cells):
        return column.texts()
    if isinstance(example, Decimal):
        return [Decimal(text) for text in column.texts()]
    is_whole = isinstance(example, int | np.integer) and column.style.decimals == 0
    return [int(value) if is_whole else value for value in column.values.tolist()]
