"""Reading a table that has one entry a line."""

import numpy as np
import polars as pl

from rankfill.dataset import Dataset
from rankfill.tables.ids import IdIndex
from rankfill.tables.layout import Long
from rankfill.tables.ledger import Ledger
from rankfill.tables.numbers import Numbers
from rankfill.tables.table import Batch, Table, as_text, ragged
from rankfill.tables.triples import Triples


def read_long(table: Table, layout: Long, ledger: Ledger) -> Dataset:
    numbers, triples = Numbers(ledger), Triples(ledger)
    row_index, col_index = IdIndex("row", ledger), IdIndex("col", ledger)
    for batch in table.batches:
        lines = batch.lines
        if batch.lengths is not None and (short := batch.lengths <= max(layout)).any():
            raise ragged(lines[short][0], batch.lengths[short][0], table.width, ledger)
        rows, cols, cells = (batch.cells.to_series(position) for position in layout)
        values, bad = numbers.read(cells)
        if bad.any():
            at = int(bad.argmax())
            raise numbers.refusal(as_text(cells[at : at + 1])[0], table.label(layout[2]), lines[at])
        if (absent := np.isnan(values)).any():
            _account_for(Batch(batch.cells.filter(absent), lines[absent]), ledger)
            rows, cols = rows.filter(~absent), cols.filter(~absent)
            values, lines = values[~absent], lines[~absent]
        triples.add(
            row_index.positions(rows, lines), col_index.positions(cols, lines), values, lines
        )
    return triples.dataset(row_index.ids(), col_index.ids())


def _account_for(valueless: Batch, ledger: Ledger) -> None:
    empty = valueless.cells.select(pl.all_horizontal(pl.all().is_null())).to_series().to_numpy()
    ledger.count("skipped_lines", empty.sum())
    if not empty.all():
        ledger.missing(valueless.lines[~empty][0], (~empty).sum())
