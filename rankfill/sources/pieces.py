"""Reading one file or partition, by the reader of uploads, into triples with ids of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rankfill.arrays import Floats, Ints
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.errors import InvalidInput, RankfillError
from rankfill.schemas.reading import ReadAs
from rankfill.sources.roots import Root
from rankfill.tables.building.long import build_long
from rankfill.tables.building.triples import Triples
from rankfill.tables.detection.layout import Long, find_layout
from rankfill.tables.formats.sources import Source, opened, opened_stream
from rankfill.tables.notes import NO_NOTES, Notes
from rankfill.tables.rules import Rules
from rankfill.tables.table import Table


class File(NamedTuple):
    root: Root
    path: str


class Lines(NamedTuple):
    """Entries in the order in which they were given, with their repeats."""

    rows: Ints
    cols: Ints
    values: Floats
    times: Floats | None

    def take(self, chosen: Ints) -> "Lines":
        times = None if self.times is None else self.times[chosen]
        return Lines(self.rows[chosen], self.cols[chosen], self.values[chosen], times)


class Account(NamedTuple):
    """All that the driver learns of a piece."""

    read_as: ReadAs
    warnings: list[str]
    lines: int
    has_times: bool


class Piece(NamedTuple):
    lines: Lines
    row_ids: Any
    """An Arrow array of texts, by the positions in `lines`."""
    col_ids: Any
    account: Account


def read_piece(part: Any, label: str, rules: Rules) -> Piece | RankfillError | None:
    """Of a `File` or a frame. None if it has no entries, as some parts of a large export do not.

    A refusal is returned, since Dask would log one that is raised as a fault of its worker.
    """
    try:
        with _opened(part, rules) as source:
            return _read(source)
    except RankfillError as error:
        if error.code in ("no_entries", "empty_file"):
            return None
        return type(error)(f"In {label}: {error.detail}", code=error.code, line=error.line)


def account_of(piece: Piece | RankfillError | None) -> Account | RankfillError | None:
    return piece.account if isinstance(piece, Piece) else piece


@contextmanager
def _opened(part: Any, rules: Rules) -> Iterator[Source]:
    if isinstance(part, File):
        with part.root.opened(part.path) as file, opened_stream(file, rules) as source:
            yield source
    else:
        with opened(part, rules) as source:
            yield source


def _read(source: Source) -> Piece | None:
    table, rules = source.content, source.rules
    if not (isinstance(table, Table) and isinstance(layout := find_layout(table, rules), Long)):
        raise InvalidInput(
            "This is not a long table, with one entry a line, and only those are read in parts. "
            "If it is one, set `layout` to long. Otherwise send it whole.",
            code="source_not_long",
        )
    triples = _Unmerged(layout.kind, rules)
    built = build_long(table, layout, rules, triples)
    if (lines := triples.lines()) is None:
        return None
    sides = built.dataset.row_ids, built.dataset.col_ids
    row_ids, col_ids = (pa.array(ids.names, pa.large_string()) for ids in sides)
    report = source.report(built.read_as, built.notes)
    return Piece(
        lines, row_ids, col_ids, Account(*report, len(lines.rows), lines.times is not None)
    )


class _Unmerged(Triples):
    """A cell may be given again in another file, so repeats are merged only once all are in."""

    def lines(self) -> Lines | None:
        if not self._size:
            return None
        arrays = self._arrays
        return Lines(arrays["rows"], arrays["cols"], arrays["values"], arrays.get("times"))

    def dataset(self, row_ids: Ids, col_ids: Ids) -> tuple[Dataset, Notes]:
        """Only the ids, and whether there are times."""
        none = np.empty(0, np.int32)
        entries = Entries.from_triples(none, none, np.empty(0), (len(row_ids), len(col_ids)))
        times = np.empty(0) if "times" in self._arrays else None
        return Dataset(row_ids, col_ids, entries, self._kind, times), NO_NOTES
