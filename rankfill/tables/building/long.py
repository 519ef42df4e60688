"""Reading a table that has one entry a line."""

import numpy as np

from rankfill.arrays import Floats, Mask
from rankfill.tables.building.events import EventWeights
from rankfill.tables.building.ids import IdIndex, without_id
from rankfill.tables.building.times import TimeParser
from rankfill.tables.building.triples import Built, Triples
from rankfill.tables.detection.layout import Long
from rankfill.tables.detection.looks import is_missing, is_number
from rankfill.tables.notes import Notes, quoted
from rankfill.tables.numbers import NumberParser
from rankfill.tables.rules import Rules
from rankfill.tables.table import Batch, Table, ragged


def build_long(table: Table, layout: Long, rules: Rules, triples: Triples | None = None) -> Built:
    builder = _LongBuilder(table, layout, rules, triples or Triples(layout.kind, rules))
    for batch in table.batches:
        builder.add(batch)
    return builder.built()


class _LongBuilder:
    def __init__(self, table: Table, layout: Long, rules: Rules, triples: Triples) -> None:
        self._table, self._layout, self._rules = table, layout, rules
        self._notes = layout.notes
        self._numbers = NumberParser(rules, table.form.separator, yes_no=True)
        self._times = None if layout.time is None else TimeParser(layout.time, rules)
        self._events = EventWeights(rules)
        self._triples = triples
        self._row_index, self._col_index = IdIndex("row", rules), IdIndex("col", rules)
        self._timeless = Notes()

    def add(self, batch: Batch) -> None:
        self._notes += batch.notes
        if not len(lines := batch.lines):
            return
        layout = self._layout
        last_needed = max(layout.row, layout.col, layout.value or 0)
        if batch.lengths is not None and (short := batch.lengths <= last_needed).any():
            raise ragged(lines[short][0], batch.lengths[short][0], self._table.width, self._rules)
        rows, cols = batch.texts(layout.row), batch.texts(layout.col)
        keep = self._lines_to_read(batch, rows.is_empty() | cols.is_empty())
        values = self._values(batch, keep)
        if layout.kind == "interactions":
            values = self._strengths(batch, values, keep)
            keep &= values != 0
        elif (missing := keep & np.isnan(values)).any():
            self._notes += Notes(missing_values=int(missing.sum()))
            self._notes += Notes.on_lines("Missing values were left out", lines[missing])
            keep &= ~missing
        kept = slice(None) if keep.all() else keep
        times = self._read_times(batch, keep)
        self._triples.add(
            self._row_index.positions(rows[kept], lines[kept]),
            self._col_index.positions(cols[kept], lines[kept]),
            values[kept],
            lines[kept],
            None if times is None else times[kept],
        )

    def _lines_to_read(self, batch: Batch, lacks_id: Mask) -> Mask:
        """All but the empty ones, and if so asked, those without an id."""
        if not lacks_id.any():
            return ~lacks_id
        empty = np.asarray(batch.blanks(range(self._table.width)).all(axis=0))
        skipped, notes = without_id(lacks_id & ~empty, batch.lines, self._rules)
        self._notes += Notes(skipped_lines=int(empty.sum())) + notes
        return ~(empty | skipped)

    def _values(self, batch: Batch, keep: Mask) -> Floats:
        if (column := self._layout.value) is None:
            return np.ones(len(keep))
        (values,), (bad,) = self._numbers.read(batch, [column])
        if (bad := bad & keep).any():
            at = int(bad.argmax())
            has_numbers = any(is_number(row[column]) for row in self._table.sample)
            otherwise = "If the column holds no values, set `value_column` or `ignore_column`."
            cell, label = batch.texts(column).at(at), self._table.label(column)
            raise self._numbers.refusal(
                cell, label, batch.lines[at], "" if has_numbers else otherwise
            )
        return np.asarray(values)

    def _strengths(self, batch: Batch, values: Floats, keep: Mask) -> Floats:
        """A line says that something happened, even if not how much."""
        lines, missing = batch.lines, np.isnan(values)
        self._notes += Notes(missing_values=int((keep & missing).sum()))
        self._notes += Notes.on_lines("Missing strengths were counted as 1", lines[keep & missing])
        self._notes += Notes.on_lines("Strengths of 0 were left out", lines[keep & (values == 0)])
        strengths = np.where(missing, 1.0, values)
        if self._layout.event is not None:
            strengths[keep] *= self._events.of(batch.strings(self._layout.event).filter(keep))
        return strengths

    def _read_times(self, batch: Batch, keep: Mask) -> Floats | None:
        if self._times is None or (column := self._layout.time) is None:
            return None
        times = self._times.read(batch)
        unread = np.flatnonzero(keep & np.isnan(times))
        if len(unread) and self._rules.asked.time_column is not None:
            cells = zip(batch.texts(column)[unread].to_list(), batch.lines[unread], strict=True)
            for cell, line in cells:
                if not is_missing(cell):
                    raise self._rules.invalid(
                        f"{quoted(cell)} in column {quoted(self._table.label(column))} is not a "
                        "time. Write it as 2024-01-31 10:00:00, or as a number.",
                        "invalid_value",
                        line,
                    )
        self._timeless += Notes.on_lines(
            "Entries without a time count as the earliest", batch.lines[unread]
        )
        return times

    def _settle_times(self) -> Notes:
        """Entries without a time come first. A column that holds none at all is no time column."""
        times = self._triples.times
        if self._times is None or np.isnan(times).all():
            self._triples.forget_times()
            return Notes()
        settled, notes = self._times.settled(times)
        times[:] = np.nan_to_num(settled, nan=float(np.nanmin(settled)))
        return notes + self._timeless

    def built(self) -> Built:
        table, layout = self._table, self._layout
        notes = self._notes + self._numbers.notes + self._settle_times()
        if layout.event is not None:
            notes += self._events.notes
        notes += self._row_index.notes() + self._col_index.notes()
        dataset, merged = self._triples.dataset(self._row_index.ids(), self._col_index.ids())
        time = None if dataset.times is None else layout.time
        parts = {"row": layout.row, "col": layout.col, "value": layout.value}
        ignored = [table.label(at) for at in range(table.width) if at not in parts.values()]
        parts |= {"time": time, "event": layout.event}
        read_as = {
            "layout": "long",
            "kind": layout.kind,
            "decimal": self._numbers.decimal,
            "ignored_columns": ignored,
            **{f"{part}_column": table.label(at) for part, at in parts.items() if at is not None},
        }
        return Built(dataset, read_as, notes + merged)
