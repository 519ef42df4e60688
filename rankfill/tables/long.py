"""Reading a table that has one entry a line."""

import numpy as np

from rankfill.dataset import Dataset
from rankfill.tables.ids import IdIndex
from rankfill.tables.layout import Long
from rankfill.tables.ledger import Ledger
from rankfill.tables.numbers import Numbers
from rankfill.tables.table import Table, ragged
from rankfill.tables.triples import Triples


def read_long(table: Table, layout: Long, ledger: Ledger) -> Dataset:
    numbers, triples = Numbers(ledger), Triples(ledger)
    row_index, col_index = IdIndex("row", ledger), IdIndex("col", ledger)
    for batch in table.batches:
        lines = batch.lines
        if batch.lengths is not None and (short := batch.lengths <= max(layout)).any():
            raise ragged(lines[short][0], batch.lengths[short][0], table.width, ledger)
        (values,), (bad,) = numbers.read(batch, [layout.value])
        if bad.any():
            at = int(bad.argmax())
            cell = batch.texts(layout.value).at(at)
            raise numbers.refusal(cell, table.label(layout.value), lines[at])
        rows, cols = batch.texts(layout.row), batch.texts(layout.col)
        if (absent := np.isnan(values)).any():
            empty = batch.blanks(range(table.width)).all(axis=0)
            ledger.count("skipped_lines", empty.sum())
            if (missing := absent & ~empty).any():
                ledger.missing(lines[missing][0], missing.sum())
            rows, cols, values, lines = (
                rows[~absent],
                cols[~absent],
                values[~absent],
                lines[~absent],
            )
        triples.add(
            row_index.positions(rows, lines), col_index.positions(cols, lines), values, lines
        )
    return triples.dataset(row_index.ids(), col_index.ids())
