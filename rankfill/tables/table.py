"""What every tabular source is turned into: a small sample to judge by, and batches to read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from rankfill.arrays import Ints, Mask
from rankfill.tables.ledger import Ledger, quoted
from rankfill.tables.texts import Texts

_SAMPLE_ROWS, _SAMPLE_CELLS, _FEWEST_SAMPLED = 2000, 50_000, 8
_BATCH_CELLS, _BATCH_CHARACTERS = 200_000, 2**24
# Filling out short lines must not turn a small file into a vast table.
_PADDING_PER_CELL = 100


class Record(NamedTuple):
    """One line's cells as text."""

    line: int
    cells: list[str]
    comment: bool = False


class Batch(NamedTuple):
    """Some of a table's rows."""

    cells: Texts | pl.DataFrame
    lines: Ints
    # How many fields each line had, where some had too few.
    lengths: Ints | None = None

    def texts(self, column: int) -> Texts:
        if isinstance(self.cells, Texts):
            return self.cells[column]
        return Texts.of(as_text(self.cells.to_series(column)))

    def blanks(self, columns: Sequence[int]) -> Mask:
        """Which cells hold nothing at all, by column and line."""
        if isinstance(self.cells, Texts):
            return self.cells[list(columns)].is_empty()
        typed = self.cells.get_columns()
        return np.array([typed[column].is_null().to_numpy() for column in columns])


@dataclass
class Table:
    header: list[str] | None
    width: int
    sample: list[list[str]]
    batches: Iterator[Batch]
    # The first column is known to be a data frame's index.
    indexed: bool = False

    def label(self, column: int) -> str:
        """How a column is referred to: by its name, or else by its position."""
        return (self.header and self.header[column]) or str(column)


def sample_size(width: int) -> int:
    return max(_FEWEST_SAMPLED, min(_SAMPLE_ROWS, _SAMPLE_CELLS // max(width, 1)))


def take_sample(records: Iterator[Record]) -> list[Record]:
    """The first records, enough of them to tell a table's form."""
    sample, filled, width = [], 0, 1
    for record in records:
        sample.append(record)
        filled += any(record.cells) and not record.comment
        width = max(width, len(record.cells))
        if filled >= sample_size(width) or len(sample) >= 50 * sample_size(width):
            break
    return sample


def sample_rows(records: Iterable[Record], width: int) -> list[list[str]]:
    """The cells of the records that hold any, all of one length."""
    return [
        cells[:width] + [""] * (width - len(cells))
        for _, cells, comment in records
        if any(cells) and not comment
    ]


def batches_of(records: Iterable[Record], width: int, ledger: Ledger) -> Iterator[Batch]:
    """Gather records into batches, accounting for each that is not a full row of the table."""
    pending: list[Record] = []
    characters = given = padded = 0
    for record in records:
        line, cells, comment = record
        if comment:
            ledger.count("skipped_lines")
            ledger.tally("Comments were skipped", line)
            continue
        if len(cells) != width:
            if not any(cells):
                ledger.count("skipped_lines")
                continue
            _refuse_extra_fields(record, width, ledger)
            padded += width - len(cells)
            if padded > _PADDING_PER_CELL * given + _BATCH_CELLS:
                raise ragged(line, len(cells), width, ledger)
        pending.append(record)
        given += len(cells)
        characters += sum(map(len, cells))
        if len(pending) * width >= _BATCH_CELLS or characters >= _BATCH_CHARACTERS:
            yield _batch(pending, width, ledger)
            pending, characters = [], 0
    if pending:
        yield _batch(pending, width, ledger)


def ragged(line: int, length: int, width: int, ledger: Ledger) -> Exception:
    return ledger.invalid(
        f"There {'is 1 field' if length == 1 else f'are {length} fields'} where the table has "
        f"{width}. Complete or remove it.",
        "ragged_line",
        line,
    )


def _refuse_extra_fields(record: Record, width: int, ledger: Ledger) -> None:
    if extra := next(filter(None, record.cells[width:]), None):
        raise ledger.invalid(
            f"There are {len(record.cells)} fields where the table has {width}, so "
            f"{quoted(extra)} is in no column. Put quotes around a field that holds the "
            "separator, or remove the extra field.",
            "ragged_line",
            record.line,
        )


def _batch(records: list[Record], width: int, ledger: Ledger) -> Batch:
    lines = np.array([record.line for record in records])
    lengths = np.array([len(record.cells) for record in records])
    rows: Iterable[list[str]] = (record.cells for record in records)
    if (lengths != width).any():
        rows = ((cells + [""] * (width - len(cells)))[:width] for cells in rows)
    flat = Texts.of(pl.Series(list(chain.from_iterable(rows)), dtype=pl.String))
    cells = flat[np.arange(len(flat)).reshape(-1, width).T]
    short = lengths < width
    if not short.any():
        return Batch(cells, lines)
    warning = "Lines with too few fields were read as ending in empty ones"
    ledger.tally(warning, lines[short][0], int(short.sum()))
    return Batch(cells, lines, lengths)


def as_text(cells: pl.Series) -> pl.Series:
    """Typed cells as a person would have typed them: the number 7.0 gives `7`."""
    if cells.dtype.is_float():
        numbers = cells.fill_nan(None)
        integers = numbers.cast(pl.Int128, strict=False)
        is_whole = (integers.cast(cells.dtype) == numbers).fill_null(False)
        return integers.cast(pl.String).zip_with(is_whole, numbers.cast(pl.String))
    if cells.dtype == pl.Datetime:
        return cells.dt.to_string("%Y-%m-%d %H:%M:%S%.f").str.strip_suffix(" 00:00:00")
    if cells.dtype == pl.Duration:
        return cells.dt.to_string()
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object):
        return pl.Series([_object_text(cell) for cell in cells.to_list()], dtype=pl.String)
    return cells.cast(pl.String)


def _object_text(cell: object) -> str | None:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return None if cell is None else str(cell)


def cell_text(cell: object) -> str:
    """`as_text` for one Python value."""
    if isinstance(cell, bool | np.bool_):
        return str(int(cell))
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(int(cell) if float(cell).is_integer() else cell)
    return _object_text(cell) or ""
