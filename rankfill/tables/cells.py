"""Any table as columns of text, before a layout is chosen or a cell is judged to be a number."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from rankfill.arrays import Floats, Ints, Mask
from rankfill.schemas.reading import ReadAs, ReadLimits, ReadOptions
from rankfill.tables.detection.columns import columns_of, ignored_columns
from rankfill.tables.formats.matrices import Matrix
from rankfill.tables.formats.sources import opened
from rankfill.tables.notes import NO_NOTES, Notes, quoted
from rankfill.tables.numbers import NumberParser
from rankfill.tables.reader import DEFAULT_LIMITS, NO_OPTIONS
from rankfill.tables.rules import Rules
from rankfill.tables.table import Table


@dataclass(frozen=True, eq=False)
class Cells:
    """A table's rows below its header. Columns are called by name, or else by position."""

    as_typed: pl.DataFrame
    """Strings, null only where a cell is empty. Take ids from here, since `NA` may be one."""
    lines: Ints
    """Where each row starts, from 1: its line in a file, or its row in a sheet or a frame."""
    positions: dict[str, int]
    """Each column's place in the source, from 0. A frame's index, if it has one, comes first."""
    index_column: str | None
    """The column that was a frame's index."""
    read_as: ReadAs
    """The decisions so far. No layout was chosen: `wide` only says that each row was kept."""
    warnings: list[str]
    _parser: NumberParser

    @cached_property
    def frame(self) -> pl.DataFrame:
        """Strings, with every gap as null: empty, `NA` and its like, or a `missing_value`."""
        return pl.DataFrame([cells.set(self._parser.gaps(cells), None) for cells in self.as_typed])

    def numbers(self, column: str) -> tuple[Floats, Mask]:
        """A column's values, NaN where there is none; and which cells hold something else."""
        return self._parser.read_series(self.as_typed[column])


def read_cells(
    source: Any, options: ReadOptions = NO_OPTIONS, limits: ReadLimits = DEFAULT_LIMITS
) -> Cells:
    """Read a path, a frame or Python's own rows. Raises `InvalidInput` or `TooLarge`.

    Options that choose a layout or give columns their parts play no part here.
    """
    with opened(source, Rules(options, limits)) as found:
        table, rules = found.content, found.rules
        if isinstance(table, Matrix):
            detail = "This is a matrix, with no named columns. Send a table, such as CSV or xlsx."
            raise rules.invalid(detail, "unsupported_format")
        ignored = {column.position for column in ignored_columns(columns_of(table), rules)}
        positions = _positions(table, ignored, rules)
        as_typed, lines, notes = _gathered(table, positions, rules)
        parser = NumberParser(rules, table.form.separator)
        parser.settle_decimal(pl.concat(as_typed.get_columns()))
        others = [table.label(position) for position in sorted(ignored)]
        decided = {"layout": "wide", "ignored_columns": others, "decimal": parser.decimal}
        read_as, warnings = found.report(decided, notes + parser.notes)
    index = table.label(0) if table.indexed and 0 not in ignored else None
    return Cells(as_typed, lines, positions, index, read_as, warnings, parser)


def _positions(table: Table, ignored: set[int], rules: Rules) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position in sorted(set(range(table.width)) - ignored):
        if positions.setdefault(name := table.label(position), position) != position:
            raise rules.invalid(
                f"The header names more than one column {quoted(name)}. Rename one, or leave it "
                "out by its position with `ignore_column`.",
                "duplicate_column",
            )
    if not positions:
        raise rules.invalid("No column is left to read. Ignore fewer.", "missing_column")
    return positions


def _gathered(
    table: Table, positions: dict[str, int], rules: Rules
) -> tuple[pl.DataFrame, Ints, Notes]:
    frames, lines, notes, rows = [], [], NO_NOTES, 0
    for batch in table.batches:
        notes += batch.notes
        if len(batch.lines):
            rows += len(batch.lines)
            rules.enforce("max_entries", rows * len(positions), "The number of cells")
            frames.append(pl.DataFrame({name: batch.strings(at) for name, at in positions.items()}))
            lines.append(batch.lines)
    return pl.concat(frames, rechunk=True), np.concatenate(lines), notes
