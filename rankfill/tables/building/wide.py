"""Reading a table that has one row of the matrix a line."""

from collections import Counter

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.dataset import Ids
from rankfill.tables.building.ids import IdIndex, without_id
from rankfill.tables.building.triples import Built, Triples
from rankfill.tables.detection.layout import Wide
from rankfill.tables.formats.separators import BLANKS
from rankfill.tables.notes import Notes, listed, quoted
from rankfill.tables.numbers import NumberParser
from rankfill.tables.rules import Rules
from rankfill.tables.table import Batch, Table, ragged
from rankfill.tables.texts import Texts

TOTALS = {"total", "totals", "grand total", "sum"}


def build_wide(table: Table, layout: Wide, rules: Rules) -> Built:
    if not layout.columns:
        raise rules.invalid("No column is left to hold values. Ignore fewer.", "missing_column")
    builder = _WideBuilder(table, layout, rules)
    for batch in table.batches:
        builder.add(batch)
    return builder.built()


class _WideBuilder:
    """Reads every column as numbers, and only at the end sets aside those that hold labels."""

    def __init__(self, table: Table, layout: Wide, rules: Rules) -> None:
        self._table, self._layout, self._rules = table, layout, rules
        self._numbers, self._triples = (
            NumberParser(rules, table.form.separator),
            Triples(layout.kind, rules),
        )
        self._notes = layout.notes
        self._row_index = IdIndex("row", rules)
        # Rows read, and how many of them remain without the empty ones at the end.
        self._rows = self._rows_in_use = 0
        self._rows_collected = 0
        self._empty_lines: list[Ints] = []
        # For each column: cells that are numbers, words and blank, and the first word.
        width = len(layout.columns)
        self._counts = {kind: np.zeros(width, np.int64) for kind in ("number", "word", "blank")}
        self._sums = np.zeros(width)
        self._first_word: dict[int, tuple[int, str]] = {}

    def add(self, batch: Batch) -> None:
        self._notes += batch.notes
        if not len(batch.lines):
            return
        if batch.lengths is not None and self._table.form.separator == BLANKS:
            # With blanks between fields, nothing shows which field is the absent one.
            at = int(np.argmax(batch.lengths < self._table.width))
            raise ragged(batch.lines[at], batch.lengths[at], self._table.width, self._rules)
        columns = self._layout.columns
        values, words = self._numbers.read(batch, columns)
        values, words, blanks = values.T, words.T, batch.blanks(columns).T
        keep = np.asarray(~blanks.all(axis=1))
        if self._layout.ids is None:
            rows = self._count_rows(keep, batch.lines)
        else:
            names = batch.texts(self._layout.ids)
            keep |= ~names.is_empty()
            skipped, notes = without_id(keep & names.is_empty(), batch.lines, self._rules)
            self._notes += Notes(skipped_lines=int((~keep).sum())) + notes
            keep &= ~skipped
            words[skipped] = False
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
            self._rules.enforce("max_dimension", self._rows_in_use, "The number of rows")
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
        if names.at(last).lower().rstrip(":") in TOTALS and adds_up:
            keep[last] = False
            self._notes += Notes(skipped_lines=1) + Notes.at(
                "Rows of totals were skipped", lines[last]
            )

    def _collect(self, rows: Ints, values: Floats, words: Mask, blanks: Mask, lines: Ints) -> None:
        observed = np.isfinite(values)
        # Infinity is a fault in a column of numbers, never a label.
        self._counts["number"] += (~np.isnan(values)).sum(axis=0)
        self._counts["word"] += (words & np.isnan(values)).sum(axis=0)
        self._counts["blank"] += blanks.sum(axis=0)
        if self._layout.kind == "interactions":
            observed &= values != 0
        at_row, at_col = np.nonzero(observed)
        self._triples.add(rows[at_row], at_col, values[observed], lines[at_row])
        self._rows_collected += len(rows)

    def built(self) -> Built:
        kept = self._value_columns()
        self._triples.keep_cols(kept)
        positions = np.array(self._layout.columns)[kept].tolist()
        used = {self._layout.ids, *positions}
        others = [self._table.label(at) for at in range(self._table.width) if at not in used]
        gaps = int((self._rows_collected - self._counts["number"])[kept].sum())
        ids = self._layout.ids
        row_ids = self._counted_rows() if ids is None else self._row_index.ids()
        dataset, merged = self._triples.dataset(row_ids, self._col_ids(positions))
        read_as = {
            "layout": "wide",
            "kind": self._layout.kind,
            "decimal": self._numbers.decimal,
            "row_column": None if ids is None else self._table.label(ids),
            "ignored_columns": others,
        }
        notes = self._notes + self._numbers.notes + self._row_index.notes() + merged
        return Built(dataset, read_as, notes + Notes(missing_values=gaps))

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
            otherwise = "If the table lists pairs of ids, set `layout` to long."
            has_numbers = numbers[~is_label].any()
            if has_numbers:
                otherwise = "To fill a table's gaps and leave such cells be, set `kind` to table."
            raise self._numbers.refusal(cell, labels[col], line, otherwise)
        if is_label.any():
            names = listed(labels[col] for col in np.flatnonzero(is_label))
            lost = numbers[is_label].sum()
            warning = f"Columns of text were set aside as labels: {names}."
            if lost:
                warning += f" Numbers among their cells were left out with them: {lost:,}."
            self._notes += Notes.warning(warning)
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
        if self._rules.format not in ("text", "xlsx"):
            trailing = 0
        self._notes += Notes(skipped_lines=trailing)
        if inner := len(lines) - trailing:
            self._notes += Notes.at("Rows with nothing observed were kept", lines[0], inner)
        self._rules.enforce("max_dimension", self._rows - trailing, "The number of rows")
        return Ids.counting(self._rows - trailing)

    def _col_ids(self, positions: list[int]) -> Ids:
        if not self._table.header:
            return Ids.counting(len(positions))
        names = [self._table.label(position) for position in positions]
        self._rules.enforce("max_id_length", max(map(len, names), default=0), "A column's name")
        if len(set(names)) < len(names):
            [(name, _)] = Counter(names).most_common(1)
            raise self._rules.invalid(
                f"The header names more than one column {quoted(name)}. Rename one, or leave it "
                "out by its position with `ignore_column`.",
                "duplicate_column",
            )
        return Ids(names)
