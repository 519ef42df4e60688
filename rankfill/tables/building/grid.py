"""All of a table's cells at once, as numbers and, column by column, as text."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl

from rankfill.arrays import Floats, Ints, Mask
from rankfill.tables.detection.contents import are_answers
from rankfill.tables.formats.separators import BLANKS
from rankfill.tables.notes import NO_NOTES
from rankfill.tables.numbers import NumberParser
from rankfill.tables.rules import Rules
from rankfill.tables.table import Table, ragged
from rankfill.tables.texts import Texts


class Grid:
    """Arrays are by column and row. Only the `wanted` columns are read as numbers."""

    def __init__(self, table: Table, wanted: Sequence[int], rules: Rules) -> None:
        self.parser, self.notes = NumberParser(rules, table.form.separator), NO_NOTES
        self._declared = [value.strip().lower() for value in rules.options.missing_value]
        self._batches, rows = [], 0
        for batch in table.batches:
            self.notes += batch.notes
            if batch.lengths is not None and table.form.separator == BLANKS:
                # With blanks between fields, nothing shows which field is the absent one.
                at = int(np.argmax(batch.lengths < table.width))
                raise ragged(batch.lines[at], batch.lengths[at], table.width, rules)
            if len(batch.lines):
                rows += len(batch.lines)
                rules.enforce("max_dimension", rows, "The number of rows")
                rules.enforce("max_entries", rows * table.width, "The number of cells")
                self._batches.append(batch)
        self.lines: Ints = np.concatenate([batch.lines for batch in self._batches])
        self.values: Floats = np.full((table.width, rows), np.nan)
        self.words: Mask = np.zeros(self.values.shape, np.bool_)
        # For each row: how many of its cells hold anything, and whether it has a single field.
        self.filled, self.is_lone = np.empty(rows, np.int64), np.zeros(rows, np.bool_)
        first = 0
        for batch in self._batches:
            span = slice(first, first := first + len(batch.lines))
            self.values[wanted, span], self.words[wanted, span] = self.parser.read(batch, wanted)
            self.filled[span] = np.sum(~batch.blanks(range(table.width)), axis=0)
            self.is_lone[span] = batch.lengths is not None and batch.lengths == 1
        self.values[self.words] = np.nan
        self.rows = np.arange(rows)
        """Where the rows that remain stand among all that were read."""

    def keep_rows(self, keep: Mask) -> None:
        if not keep.all():
            self.values, self.words = self.values[:, keep], self.words[:, keep]
            self.lines, self.rows = self.lines[keep], self.rows[keep]

    @cached_property
    def dtypes(self) -> Sequence[pl.DataType | None]:
        cells = self._batches[0].cells
        return cells.dtypes if isinstance(cells, pl.DataFrame) else [None] * len(self.values)

    def strings(self, column: int) -> pl.Series:
        """As typed, with null for an empty cell."""
        return pl.concat([batch.strings(column) for batch in self._batches]).gather(self.rows)

    def texts(self, column: int) -> pl.Series:
        """With null for every gap. Among texts `none` is one more, and in a frame so is `NA`."""
        cells = self.strings(column)
        distinct = cells.drop_nulls().unique()
        words = distinct.str.strip_chars().str.to_lowercase()
        gaps = self.parser.gaps(distinct)
        if self.dtypes[column] in (pl.String, pl.Categorical, pl.Enum):
            gaps = words == ""
        elif not are_answers(distinct.filter(~gaps)):
            gaps &= words != "none"
        gaps |= words.is_in(self._declared)
        return cells.set(cells.is_in(distinct.filter(gaps).implode()).fill_null(False), None)

    def examples(self, column: int, most: int) -> list[str]:
        """The first cells that hold numbers, as typed. A typed column's numbers have no style."""
        if (dtype := self.dtypes[column]) and dtype.is_numeric():
            return []
        rows = self.rows[np.flatnonzero(~np.isnan(self.values[column]))[:most]]
        found, first = list[str](), 0
        for batch in self._batches:
            if first > rows[-1]:
                break
            cells: Texts = batch.texts(column)
            found += cells[rows[(first <= rows) & (rows < first + len(cells))] - first].to_list()
            first += len(cells)
        return found
