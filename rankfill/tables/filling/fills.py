"""What goes into a table's gaps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.dataset import UNKNOWN, Dataset
from rankfill.model import Model
from rankfill.tables.exports.sheets import spans
from rankfill.tables.origin import Origin
from rankfill.tables.styles import NumberStyle


class ColumnFills(NamedTuple):
    col: int
    position: int
    rows: Ints
    """As a frame or a Parquet file counts them, from 0."""
    values: Floats
    style: NumberStyle | None
    labels: Sequence[str]

    def texts(self) -> list[str]:
        if self.style:
            return [*map(self.style.write, self.values.tolist())]
        return [self.labels[code] for code in self.values.astype(int).tolist()]


@dataclass(frozen=True, eq=False)
class Fills:
    """Gaps row by row, with numbers at their column's precision and labels as their codes."""

    dataset: Dataset
    origin: Origin
    rows: Ints
    cols: Ints
    values: Floats

    @classmethod
    def of(
        cls, model: Model, origin: Origin, draw: int | None = None, span: slice | None = None
    ) -> Self:
        """The best guesses, or the random draw of this number, in all rows or in a `span`."""
        dataset, random = model.dataset, np.random.default_rng(draw)
        found = []
        for some in [span] if span else spans(*dataset.shape):
            cells, gaps = cells_and_gaps(dataset, origin, some)
            rows, cols = np.nonzero(gaps)
            if draw is None:
                asked = lookup_rows(cells, some)[rows], cols.astype(np.int32)
                values = model.filler.cells(*asked, with_std=False).values
            else:
                values = model.filler.draw(cells, random)[gaps]
            found.append((rows + some.start, cols, values))
        return cls.rounded(dataset, origin, *map(np.concatenate, zip(*found, strict=True)))

    @classmethod
    def none(cls, dataset: Dataset, origin: Origin) -> Self:
        return cls(dataset, origin, np.empty(0, int), np.empty(0, int), np.empty(0))

    @classmethod
    def rounded(
        cls, dataset: Dataset, origin: Origin, rows: Ints, cols: Ints, values: Floats
    ) -> Self:
        fills = cls(dataset, origin, rows, cols, values.astype(np.float64))
        for col, own in fills._by_col:
            if style := origin.facts.styles[col]:
                fills.values[own] = style.rounded(fills.values[own])
        return fills

    def by_column(self) -> Iterator[ColumnFills]:
        facts, labels = self.origin.facts, self.dataset.labels or {}
        for col, own in self._by_col:
            position, style = facts.positions[col], facts.styles[col]
            rows, values = self.origin.lines[self.rows[own]] - 1, self.values[own]
            yield ColumnFills(col, position, rows, values, style, labels.get(col, ()))

    def by_row(self) -> Iterator[tuple[int, list[tuple[int, float]]]]:
        """Each row that has gaps, with their cols and values."""
        starts = np.flatnonzero(np.diff(self.rows, prepend=-1, append=-1))
        for start, stop in pairwise(starts.tolist()):
            own = zip(self.cols[start:stop].tolist(), self.values[start:stop].tolist(), strict=True)
            yield self.rows.item(start), list(own)

    def examples(self) -> dict[int, list[tuple[int, int]]]:
        """By row, the cells to imitate, as (col, code): the first to hold each label that is
        filled in, and with the code 0, the first number of each column that has gaps."""
        entries, counts = self.dataset.entries, self.dataset.label_counts()
        wanted = {
            (column.col, int(code))
            for column in self.by_column()
            for code in ([0] if column.style else np.unique(column.values))
        }
        examples: dict[int, list[tuple[int, int]]] = {}
        for span in spans(*entries.shape):
            if not wanted:
                break
            some = entries.of_rows(np.arange(span.start, span.stop))
            codes = np.where(counts[some.cols] > 0, some.values, 0).astype(np.int64)
            firsts = np.unique(codes * len(counts) + some.cols, return_index=True)[1]
            for row, col, code in np.stack([some.rows(), some.cols, codes]).T[firsts].tolist():
                if (col, code) in wanted:
                    wanted.remove((col, code))
                    examples.setdefault(span.start + row, []).append((col, code))
        return examples

    @cached_property
    def _by_col(self) -> list[tuple[int, Ints]]:
        order = np.argsort(self.cols, kind="stable")
        starts = np.flatnonzero(np.diff(self.cols[order], prepend=-1, append=-1)).tolist()
        return [(int(self.cols[order[a]]), order[a:b]) for a, b in pairwise(starts)]


def cells_and_gaps(dataset: Dataset, origin: Origin, span: slice) -> tuple[Floats, Mask]:
    """Some rows as (rows, cols) with NaN, and which of those are to be filled."""
    cells = dataset.entries.of_rows(np.arange(span.start, span.stop)).dense()
    gaps = np.isnan(cells)
    gaps[:, origin.empty_cols] = False
    cols = np.full(len(origin.facts.names), UNKNOWN)
    cols[origin.facts.positions] = np.arange(dataset.shape[1])
    rows, positions, _ = origin.kept_among(span.start, span.stop)
    is_col = cols[positions] != UNKNOWN
    gaps[rows[is_col] - span.start, cols[positions[is_col]]] = False
    return cells, gaps


def lookup_rows(cells: Floats, span: slice) -> Ints:
    """As in lookups, a row with no value is an unknown one."""
    rows = np.arange(span.start, span.stop, dtype=np.int32)
    return np.where(np.isnan(cells).all(axis=1), np.int32(UNKNOWN), rows)
