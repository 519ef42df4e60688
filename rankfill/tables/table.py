"""What every tabular source is turned into: a small sample to judge by, and batches to read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from rankfill.arrays import Ints, Mask
from rankfill.schemas.reading import Format
from rankfill.tables.notes import NO_NOTES, Notes, quoted
from rankfill.tables.rules import Rules
from rankfill.tables.texts import Texts

_SAMPLE_ROWS, _SAMPLE_CELLS, _FEWEST_SAMPLED = 2000, 50_000, 8
_BATCH_CELLS, _BATCH_CHARACTERS = 200_000, 2**24
# Filling out short lines must not turn a small file into a vast table.
_PADDING_PER_CELL = 100


class Line(NamedTuple):
    """One line's cells as text."""

    number: int
    cells: list[str]
    comment: bool = False
    notes: Notes | None = None


class Form(NamedTuple):
    """How a source is written. These are fields of `ReadAs`."""

    format: Format
    header: bool | None = None
    separator: str | None = None
    sheet: str | None = None


class JsonShape(NamedTuple):
    """Where a JSON document has its cells."""

    # The field that holds the list of records, if the document is not itself that list.
    key: str | None = None
    by_column: bool = False


class Batch(NamedTuple):
    """Some of a table's rows, perhaps none, and what was noticed on the way to them."""

    cells: Texts | pl.DataFrame
    lines: Ints
    # How many fields each line had, where some had too few.
    lengths: Ints | None = None
    notes: Notes = NO_NOTES

    def strings(self, column: int) -> pl.Series:
        """A column as text, with null for an empty cell."""
        if isinstance(self.cells, Texts):
            return self.cells[column].to_series().replace("", None)
        return as_text(self.cells.to_series(column)).replace("", None)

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


@dataclass(frozen=True)
class Table:
    form: Form
    header: list[str] | None
    width: int
    sample: list[list[str]]
    batches: Iterator[Batch]
    notes: Notes = NO_NOTES
    # How many of the first columns are the levels of a frame's index.
    levels: int = 0
    # The source is known to have one entry a line.
    lists_entries: bool = False
    json_shape: JsonShape | None = None

    @property
    def indexed(self) -> bool:
        """Whether the first column is known to be all of a frame's index."""
        return self.levels == 1

    def label(self, column: int) -> str:
        """How a column is referred to: by its name, or else by its position."""
        return (self.header and self.header[column]) or str(column)


def sample_size(width: int) -> int:
    return max(_FEWEST_SAMPLED, min(_SAMPLE_ROWS, _SAMPLE_CELLS // max(width, 1)))


def take_sample(lines: Iterator[Line]) -> list[Line]:
    """The first lines, enough of them to tell a table's form."""
    sample, filled, width = [], 0, 1
    for line in lines:
        sample.append(line)
        filled += any(line.cells) and not line.comment
        width = max(width, len(line.cells))
        if filled >= sample_size(width) or len(sample) >= 50 * sample_size(width):
            break
    return sample


def sample_rows(lines: Iterable[Line], width: int) -> list[list[str]]:
    """The cells of the lines that hold any, all of one length."""
    return [
        cells[:width] + [""] * (width - len(cells))
        for _, cells, comment, _ in lines
        if any(cells) and not comment
    ]


def batches_of(items: Iterable[Line | Batch], width: int, rules: Rules) -> Iterator[Batch]:
    """Gather lines into batches, accounting for each that is not a full row of the table."""
    pending: list[Line] = []
    notes = NO_NOTES
    characters = given = padded = 0
    for item in items:
        if isinstance(item, Batch):
            if pending:
                yield _batch(pending, width, notes)
                pending, notes, characters = [], NO_NOTES, 0
            yield item
            continue
        number, cells, comment, noticed = item
        if noticed:
            notes += noticed
        if comment:
            notes += Notes(skipped_lines=1) + Notes.at("Comments were skipped", number)
            continue
        if len(cells) != width:
            if not any(cells):
                notes += Notes(skipped_lines=1)
                continue
            _refuse_extra_fields(item, width, rules)
            padded += width - len(cells)
            if padded > _PADDING_PER_CELL * given + _BATCH_CELLS:
                raise ragged(number, len(cells), width, rules)
        pending.append(item)
        given += len(cells)
        characters += sum(map(len, cells))
        if len(pending) * width >= _BATCH_CELLS or characters >= _BATCH_CHARACTERS:
            yield _batch(pending, width, notes)
            pending, notes, characters = [], NO_NOTES, 0
    yield _batch(pending, width, notes) if pending else without_rows(notes)


def without_rows(notes: Notes) -> Batch:
    return Batch(pl.DataFrame(), np.empty(0, np.int64), notes=notes)


def ragged(line: int, length: int, width: int, rules: Rules) -> Exception:
    return rules.invalid(
        f"There {'is 1 field' if length == 1 else f'are {length} fields'} where the table has "
        f"{width}. Complete it, or pass over it with `skip_lines`.",
        "ragged_line",
        line,
    )


def _refuse_extra_fields(line: Line, width: int, rules: Rules) -> None:
    if extra := next(filter(None, line.cells[width:]), None):
        raise rules.invalid(
            f"There are {len(line.cells)} fields where the table has {width}, so "
            f"{quoted(extra)} is in no column. Put quotes around a field that holds the "
            "separator, or pass over the line with `skip_lines`.",
            "ragged_line",
            line.number,
        )


def _batch(lines: list[Line], width: int, notes: Notes) -> Batch:
    numbers = np.array([line.number for line in lines])
    lengths = np.array([len(line.cells) for line in lines])
    rows: Iterable[list[str]] = (line.cells for line in lines)
    if (lengths != width).any():
        rows = ((cells + [""] * (width - len(cells)))[:width] for cells in rows)
    flat = Texts.of(pl.Series(list(chain.from_iterable(rows)), dtype=pl.String))
    cells = flat[np.arange(len(flat)).reshape(-1, width).T]
    short = lengths < width
    warning = "Lines with too few fields were read as ending in empty ones"
    notes += Notes.on_lines(warning, numbers[short])
    return Batch(cells, numbers, lengths if short.any() else None, notes)


def as_text(cells: pl.Series) -> pl.Series:
    """Typed cells as a person would have typed them: the number 7.0 gives `7`."""
    if cells.dtype.is_float():
        numbers = cells.fill_nan(None)
        integers = numbers.cast(pl.Int128, strict=False)
        is_whole = (integers.cast(cells.dtype) == numbers).fill_null(False)
        return integers.cast(pl.String).zip_with(is_whole, numbers.cast(pl.String))
    if cells.dtype == pl.Datetime:
        return cells.dt.to_string("%Y-%m-%d %H:%M:%S%.f").str.strip_suffix(" 00:00:00")
    if cells.dtype == pl.Decimal:
        return cells.cast(pl.String).str.replace(r"(\.[0-9]*[1-9])0+$|\.0+$", "${1}")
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
    if isinstance(cell, Decimal):
        text = f"{cell:f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(int(cell) if float(cell).is_integer() else cell)
    return _object_text(cell) or ""
