"""Parquet files, with the index that pandas keeps in their metadata."""

import uuid
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import polars as pl

from rankfill.tables.formats.frames import batch_rows, typed_table
from rankfill.tables.rules import Rules
from rankfill.tables.table import Table, cell_text

# The least that a cell would take as text. Parquet can pack a billion equal cells in a few bytes.
_BYTES_PER_CELL = 2


def parquet_table(file: IO[bytes], rules: Rules) -> Table:
    # Imported here: it is slow to load, and most processes never see a Parquet file.
    import pyarrow.parquet as pq

    packed = file.seek(0, 2)
    facts = pq.read_metadata(file)
    rules.enforce("max_columns", facts.num_columns, "The number of columns")
    chunks = (
        group.column(column)
        for group in map(facts.row_group, range(facts.num_row_groups))
        for column in range(group.num_columns)
    )
    sizes = (max(c.total_uncompressed_size, _BYTES_PER_CELL * c.num_values) for c in chunks)
    rules.enforce_unpacking(sum(sizes), packed)
    schema = facts.schema.to_arrow_schema()
    names = schema.names
    # As dictionaries, a long text that fills many cells is in memory once.
    flat = [field.name for field in schema if not field.type.num_fields]
    parquet = pq.ParquetFile(
        file, metadata=facts, read_dictionary=flat, arrow_extensions_enabled=True
    )
    # pandas stores its index last, or if it is a range, only describes it.
    levels = (schema.pandas_metadata or {}).get("index_columns", [])
    stored = [level for level in levels if level in names]
    ranges = [level for level in levels if _is_range_of_ids(level, facts.num_rows)]
    order = sorted(range(len(names)), key=lambda at: names[at] not in stored)

    def frames() -> Iterator[pl.DataFrame]:
        text_bytes = done = 0
        for batch in parquet.iter_batches(batch_rows(len(order))):
            batch.validate(full=True)
            rows = np.arange(done, done := done + len(batch))
            columns = [pl.Series(level["start"] + level["step"] * rows) for level in ranges]
            columns += [_from_arrow(batch.column(at)) for at in order]
            text_bytes += sum(map(_text_bytes, columns))
            rules.enforce_unpacking(text_bytes, packed)
            yield pl.DataFrame({str(at): column for at, column in enumerate(columns)})

    header = [cell_text(level["name"]) for level in ranges] + [names[at] for at in order]
    return typed_table(header, frames(), rules, levels=len(stored) + len(ranges))


def _is_range_of_ids(level: Any, rows: int) -> bool:
    """An unnamed 0, 1, 2, ... says nothing, nor does a range from before rows were removed."""
    if not isinstance(level, dict) or level.get("kind") != "range":
        return False
    ids = range(level["start"], level["stop"], level["step"])
    return len(ids) == rows and (level["name"] is not None or ids != range(rows))


def _text_bytes(column: pl.Series) -> int:
    if column.dtype not in (pl.String, pl.Binary):
        return 0
    return int(column.cast(pl.Binary).bin.size().cast(pl.Int64).sum())


def _from_arrow(column: Any) -> pl.Series:
    """Types that polars lacks, or would show as bytes, become ones that it has."""
    import pyarrow as pa

    kind = column.type
    if pa.types.is_dictionary(kind):
        return _from_arrow(column.dictionary).gather(pl.Series(column.indices))
    if getattr(kind, "extension_name", None) == "arrow.uuid":
        cells = column.storage.to_pylist()
        return pl.Series([cell and str(uuid.UUID(bytes=cell)) for cell in cells], dtype=pl.String)
    if pa.types.is_timestamp(kind) and (kind.tz or "").startswith(("+", "-")):
        return pl.Series(column.cast(pa.timestamp(kind.unit, "UTC")))
    if pa.types.is_decimal256(kind):
        return pl.Series([cell_text(cell) or None for cell in column.to_pylist()], dtype=pl.String)
    return pl.Series(column)
