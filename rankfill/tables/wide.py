"""Reading a table that has one row of the matrix a line."""

from collections import Counter

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.dataset import Dataset, Ids
from rankfill.tables.ids import IdIndex
from rankfill.tables.layout import Wide
from rankfill.tables.ledger import Ledger, listed, quoted
from rankfill.tables.numbers import Numbers
from rankfill.tables.separators import BLANKS
from rankfill.tables.table import Batch, Table, ragged
from rankfill.tables.texts import Texts
from rankfill.tables.triples import Triples

_TOTALS = {"total", "totals", "grand total", "sum"}


def read_wide(table: Table, layout: Wide, ledger: Ledger) -> Dataset:
    if not layout.columns:
        raise ledger.invalid("No column is left to hold values. Ignore fewer.", "missing_column")
    reader = _WideReader(table, layout, ledger)
    for batch in table.batches:
        reader.add(batch)
    return reader.dataset()


class _WideReader:
    """Reads every column as numbers, and only at the end sets aside those that hold labels."""

    def __init__(self, table: Table, layout: Wide, ledger: Ledger) -> None:
        self._table, self._layout, self._ledger = table, layout, ledger
        self._numbers, self._triples = Numbers(ledger), Triples(ledger)
        self._row_index = IdIndex("row", ledger)
        # Rows read, and how many of them remain without the empty ones at the end.
        self._rows = self._rows_in_use = 0
        self._rows_collected = 0
        self._empty_lines: list[Ints] = []
        # For each column: cells that are numbers, words and blank, and the first of some kinds.
        width = len(layout.columns)
        self._counts = {kind: np.zeros(width, np.int64) for kind in ("number", "word", "blank")}
        self._sums = np.zeros(width)
        self._first_word: dict[int, tuple[int, str]] = {}
        self._first_gap = np.full(width, np.iinfo(np.int64).max)

    def add(self, batch: Batch) -> None:
        if batch.lengths is not None and self._ledger.decisions.get("separator") == BLANKS:
            # With blanks between fields, nothing shows which field is the absent one.
            at = int(np.argmax(batch.lengths < self._table.width))
            raise ragged(batch.lines[at], batch.lengths[at], self._table.width, self._ledger)
        columns = self._layout.columns
        values, words = self._numbers.read(batch, columns)
        values, words, blanks = values.T, words.T, batch.blanks(columns).T
        keep = np.asarray(~blanks.all(axis=1))
        if self._layout.ids is None:
            rows = self._count_rows(keep, batch.lines)
        else:
            names = batch.texts(self._layout.ids)
            keep |= ~names.is_empty()
            self._ledger.count("skipped_lines", (~keep).sum())
            self._drop_totals(names, values, keep, batch.lines)
            rows = self._row_index.positions(names[keep], batch.lines[keep])
        for col in np.flatnonzero(words.any(axis=0)).tolist():
            if col not in self._first_word:
                at = int(words[:, col].argmax())
                self._first_word[col] = batch.lines[at], batch.texts(columns[col]).at(at)
        if keep.any():
            self._collect(rows, values[keep], words[keep], blanks[keep], batch.lines[keep])

    def _count_rows(self, filled: Mask, lines: Ints) -> Ints:
        """Positions as ids. An empty row keeps its place, so that later rows keep theirs."""
        rows = self._rows + np.flatnonzero(filled)
        self._rows += len(filled)
        self._empty_lines.append(lines[~filled])
        if len(rows):
            self._rows_in_use = int(rows[-1]) + 1
            self._ledger.enforce("max_dimension", self._rows_in_use, "The number of rows")
        return rows

    def _drop_totals(self, names: Texts, values: Floats, keep: Mask, lines: Ints) -> None:
        """Unmark a last row that is named as a total and is the sum of the rows above it."""
        last = len(keep) - 1 - int(keep[::-1].argmax())
        finite = np.where(np.isfinite(values), values, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            above = self._sums + finite[:last].sum(axis=0)
            self._sums += finite.sum(axis=0)
            given = finite[last] != 0
            adds_up = given.any() and np.allclose(finite[last, given], above[given], rtol=1e-3)
        if names.at(last).lower().rstrip(":") in _TOTALS and adds_up:
            keep[last] = False
            self._ledger.count("skipped_lines")
            self._ledger.tally("Rows of totals were skipped", lines[last])

    def _collect(self, rows: Ints, values: Floats, words: Mask, blanks: Mask, lines: Ints) -> None:
        observed = np.isfinite(values)
        # Infinity is a fault in a column of numbers, never a label.
        self._counts["number"] += (~np.isnan(values)).sum(axis=0)
        self._counts["word"] += (words & np.isnan(values)).sum(axis=0)
        self._counts["blank"] += blanks.sum(axis=0)
        gap_lines = np.where(observed.all(axis=0), self._first_gap, lines[observed.argmin(axis=0)])
        self._first_gap = np.minimum(self._first_gap, gap_lines)
        at_row, at_col = np.nonzero(observed)
        self._triples.add(rows[at_row], at_col, values[observed], lines[at_row])
        self._rows_collected += len(rows)

    def dataset(self) -> Dataset:
        kept = self._value_columns()
        self._triples.keep_cols(kept)
        positions = np.array(self._layout.columns)[kept].tolist()
        used = {self._layout.ids, *positions}
        others = [self._table.label(at) for at in range(self._table.width) if at not in used]
        self._ledger.decide(ignored_columns=others)
        if gaps := (self._rows_collected - self._counts["number"])[kept].sum():
            self._ledger.missing(self._first_gap[kept].min(), gaps)
        row_ids = self._counted_rows() if self._layout.ids is None else self._row_index.ids()
        return self._triples.dataset(row_ids, self._col_ids(positions))

    def _value_columns(self) -> Mask:
        """Which columns are the matrix's. One that is mostly numbers must be nothing else."""
        numbers, words, blanks = (self._counts[kind] for kind in ("number", "word", "blank"))
        labels = [self._table.label(position) for position in self._layout.columns]
        is_label = words > numbers
        faults = [
            (*word, col)
            for col, word in self._first_word.items()
            if not is_label[col] or not numbers[~is_label].any()
        ]
        if faults:
            line, cell, col = min(faults)
            raise self._numbers.refusal(cell, labels[col], line)
        if is_label.any():
            names = listed(labels[col] for col in np.flatnonzero(is_label))
            lost = numbers[is_label].sum()
            self._ledger.warn(
                f"Columns of text were set aside as labels: {names}."
                + f" Numbers among their cells were left out with them: {lost:,}." * bool(lost)
            )
        kept: Mask = ~is_label
        # Separators at the end of each line make columns with neither a name nor a cell.
        header = self._table.header
        for col in reversed(range(len(kept))):
            named = header and header[self._layout.columns[col]]
            if named or blanks[col] < self._rows_collected:
                break
            kept[col] = False
        return kept

    def _counted_rows(self) -> Ids:
        trailing = self._rows - self._rows_in_use
        lines = np.concatenate(self._empty_lines)
        # A frame or a Parquet file has no stray lines: its last rows are rows.
        if self._ledger.decisions["format"] not in ("text", "xlsx"):
            trailing = 0
        self._ledger.count("skipped_lines", trailing)
        if inner := len(lines) - trailing:
            self._ledger.tally("Rows with nothing observed were kept", lines[0], inner)
        self._ledger.enforce("max_dimension", self._rows - trailing, "The number of rows")
        return Ids.counting(self._rows - trailing)

    def _col_ids(self, positions: list[int]) -> Ids:
        if not self._table.header:
            return Ids.counting(len(positions))
        names = [self._table.label(position) for position in positions]
        self._ledger.enforce("max_id_length", max(map(len, names), default=0), "A column's name")
        if len(set(names)) < len(names):
            [(name, _)] = Counter(names).most_common(1)
            raise self._ledger.invalid(
                f"The header names more than one column {quoted(name)}. Rename one, or leave it "
                "out by its position with `ignore_column`.",
                "duplicate_column",
            )
        return Ids(names)
