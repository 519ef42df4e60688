"""Tables whose columns have names and types: data frames and Parquet files."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import polars as pl

from rankfill.tables.ledger import Ledger
from rankfill.tables.table import Batch, Table, cell_text, sample_size

_BATCH_CELLS = 2_000_000
# The least that a cell would take as text. Parquet can pack a billion equal cells in a few bytes.
_BYTES_PER_CELL = 2


def polars_table(frame: pl.DataFrame, ledger: Ledger) -> Table:
    return _table(frame.columns, frame.iter_slices(_batch_rows(frame.width)), ledger)


def pandas_table(frame: Any, ledger: Ledger) -> Table:
    """The frame's columns, after its index unless that only counts the rows."""
    index = frame.index
    counting = index.names == [None] and np.array_equal(index, np.arange(len(frame)))
    levels = [] if counting else [index.get_level_values(at) for at in range(index.nlevels)]
    columns = [*levels, *(column for _, column in frame.items())]
    cells = pl.DataFrame({str(at): _from_pandas(column) for at, column in enumerate(columns)})
    names = [_name_text(column.name) for column in columns]
    slices = cells.iter_slices(_batch_rows(cells.width))
    return _table(names, slices, ledger, indexed=len(levels) == 1)


def parquet_table(file: IO[bytes], ledger: Ledger) -> Table:
    # Imported here: it is slow to load, and most processes never see a Parquet file.
    import pyarrow.parquet as pq

    ledger.decide(format="parquet")
    packed = file.seek(0, 2)
    facts = pq.read_metadata(file)
    ledger.enforce("max_columns", facts.num_columns, "The number of columns")
    chunks = (
        group.column(column)
        for group in map(facts.row_group, range(facts.num_row_groups))
        for column in range(group.num_columns)
    )
    sizes = (max(c.total_uncompressed_size, _BYTES_PER_CELL * c.num_values) for c in chunks)
    ledger.enforce_unpacking(sum(sizes), packed)
    schema = facts.schema.to_arrow_schema()
    names = schema.names
    # As dictionaries, a long text that fills many cells is in memory once.
    flat = [field.name for field in schema if not field.type.num_fields]
    parquet = pq.ParquetFile(file, metadata=facts, read_dictionary=flat)
    # pandas stores its index last, and names it in the file's metadata.
    index = [
        name for name in (schema.pandas_metadata or {}).get("index_columns", []) if name in names
    ]
    order = sorted(range(len(names)), key=lambda at: names[at] not in index)

    def frames() -> Iterator[pl.DataFrame]:
        text_bytes = 0
        for batch in parquet.iter_batches(_batch_rows(len(order))):
            batch.validate(full=True)
            frame = pl.DataFrame({str(at): _from_arrow(batch.column(at)) for at in order})
            text_bytes += sum(map(_text_bytes, frame))
            ledger.enforce_unpacking(text_bytes, packed)
            yield frame

    return _table([names[at] for at in order], frames(), ledger, indexed=len(index) == 1)


def _table(
    names: list[str], frames: Iterable[pl.DataFrame], ledger: Ledger, *, indexed: bool = False
) -> Table:
    ledger.unit = "row"
    ledger.decide(header=True)
    ledger.enforce("max_columns", len(names), "The number of columns")
    frames = iter(frames)
    first = next(frames, pl.DataFrame())
    rows = (row for row in first.iter_rows(buffer_size=8) if any(cell is not None for cell in row))
    sample = [
        [cell_text(cell)[:100] for cell in row] for row in islice(rows, sample_size(len(names)))
    ]

    def batches() -> Iterator[Batch]:
        line = 1
        for frame in filter(len, chain([first], frames)):
            yield Batch(frame, np.arange(line, line + len(frame)))
            line += len(frame)

    return Table(names, len(names), sample, batches(), indexed)


def _batch_rows(width: int) -> int:
    return max(256, _BATCH_CELLS // max(width, 1))


def _text_bytes(column: pl.Series) -> int:
    if column.dtype not in (pl.String, pl.Binary):
        return 0
    return int(column.cast(pl.Binary).bin.size().cast(pl.Int64).sum())


def _from_arrow(column: Any) -> pl.Series:
    if hasattr(column, "dictionary"):
        return pl.Series(column.dictionary).gather(pl.Series(column.indices))
    return pl.Series(column)


def _name_text(name: object) -> str:
    """A name under several header levels is a tuple."""
    return "/".join(map(cell_text, name)) if isinstance(name, tuple) else cell_text(name)


def _from_pandas(column: Any) -> pl.Series:
    """A column or an index. Objects may be of mixed types, so they become text one by one."""
    if hasattr(column, "sparse"):
        column = column.sparse.to_dense()
    if column.dtype.kind in "biufM" or column.dtype == "str":
        return pl.Series(pl.from_pandas(column.rename("cells")))
    absent = np.asarray(column.isna()).tolist()
    cells = zip(column.tolist(), absent, strict=True)
    return pl.Series([None if gap else cell_text(cell) for cell, gap in cells], dtype=pl.String)
