"""Tables whose columns have names and types: pandas and polars frames."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from rankfill.tables.notes import Notes
from rankfill.tables.rules import Rules
from rankfill.tables.table import Batch, Form, Table, as_text, cell_text, sample_size

_BATCH_CELLS = 2_000_000
# Empty rows are no sample, so more are looked at.
_SEARCHED_PER_SAMPLED = 50


def polars_table(frame: pl.DataFrame, rules: Rules) -> Table:
    return typed_table(frame.columns, frame.iter_slices(batch_rows(frame.width)), rules)


def pandas_table(frame: Any, rules: Rules) -> Table:
    """The frame's columns, after its index unless that only counts the rows."""
    index = frame.index
    counting = index.names == [None] and np.array_equal(index, np.arange(len(frame)))
    levels = [] if counting else [index.get_level_values(at) for at in range(index.nlevels)]
    columns = [*levels, *(column for _, column in frame.items())]
    read = _with_labels_typed if rules.options.kind == "table" else _from_pandas
    cells = pl.DataFrame({str(at): read(column) for at, column in enumerate(columns)})
    names = [_name_text(column.name) for column in columns]
    slices = cells.iter_slices(batch_rows(cells.width))
    return typed_table(names, slices, rules, levels=len(levels))


def typed_table(
    names: list[str], frames: Iterable[pl.DataFrame], rules: Rules, *, levels: int = 0
) -> Table:
    rules.enforce("max_columns", len(names), "The number of columns")
    batches = _batches(frames, rules)
    head = []
    for batch in batches:
        head.append(batch)
        if len(batch.lines):
            break
    sample = _sample(head[-1].cells) if head else []
    form = Form(rules.format, header=True)
    return Table(form, names, len(names), sample, chain(head, batches), levels=levels)


def batch_rows(width: int) -> int:
    return max(256, _BATCH_CELLS // max(width, 1))


def _batches(frames: Iterable[pl.DataFrame], rules: Rules) -> Iterator[Batch]:
    first = 1
    for frame in frames:
        lines = np.arange(first, first := first + len(frame))
        if (skipped := rules.skipped_among(lines)).any():
            frame, lines = frame.filter(~skipped), lines[~skipped]
        yield Batch(frame, lines, notes=Notes(skipped_lines=int(skipped.sum())))


def _sample(frame: Any) -> list[list[str]]:
    size = sample_size(frame.width)
    frame = frame.head(_SEARCHED_PER_SAMPLED * size)
    # Python has no dates past the year 9999.
    dates = [as_text(column) for column in frame if column.dtype in (pl.Date, pl.Datetime)]
    rows = frame.with_columns(dates).iter_rows(buffer_size=8)
    filled = (row for row in rows if any(cell is not None for cell in row))
    return [[cell_text(cell)[:100] for cell in row] for row in islice(filled, size)]


def _name_text(name: object) -> str:
    """A name under several header levels is a tuple."""
    return "/".join(map(cell_text, name)) if isinstance(name, tuple) else cell_text(name)


def _with_labels_typed(column: Any) -> pl.Series:
    """Where text matters, categories and truths must not be taken for the numbers 1 and 0."""
    if column.dtype.kind == "m":
        return pl.Series(pl.from_pandas(column.rename("cells")))
    if column.dtype.name == "category":
        # The code of a gap is -1, and so points at the null.
        labels = pl.Series([*map(cell_text, column.dtype.categories), None], dtype=pl.String)
        return labels.gather(column.array.codes.astype(int)).cast(pl.Categorical)
    cells = _from_pandas(column)
    if cells.dtype != pl.String or cells.is_null().all():
        return cells
    are_truths = all(isinstance(cell, bool | np.bool_) for cell in column.dropna())
    return cells == "1" if are_truths else cells


def _from_pandas(column: Any) -> pl.Series:
    """A column or an index. Objects may be of mixed types, so they become text one by one."""
    if hasattr(column, "sparse"):
        column = column.sparse.to_dense()
    if column.dtype.kind in "biufM" or column.dtype == "str":
        return pl.Series(pl.from_pandas(column.rename("cells")))
    absent = np.asarray(column.isna()).tolist()
    cells = zip(column.tolist(), absent, strict=True)
    return pl.Series([None if gap else cell_text(cell) for cell, gap in cells], dtype=pl.String)
