"""The observed entries of a matrix, by position, in compressed rows."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import scipy

from rankfill.arrays import Floats, Ints, Mask, frozen
from rankfill.errors import InvalidInput
from rankfill.numerics import indexing
from rankfill.numerics.shards import Answer, uncut
from rankfill.stored.parts import checked

Merge = Literal["last", "mean", "sum", "max"]

# Beyond this, sums of squares and their products overflow.
LARGEST_VALUE = 1e60


def check_values(values: Floats) -> None:
    if not (values.min(initial=0) >= -LARGEST_VALUE and values.max(initial=0) <= LARGEST_VALUE):
        raise InvalidInput(
            f"Values must be finite and at most {LARGEST_VALUE:g} in size. Use a larger unit, "
            "or declare a placeholder as a missing value.",
            code="value_out_of_range",
        )


@dataclass(frozen=True, eq=False)
class Entries:
    """Row i holds `cols[starts[i]:starts[i + 1]]`, in rising order, and the matching `values`.

    `starts` is int64 and `cols` int32. A stored 0 is observed; a row or col may be empty.
    To solvers it is `Shards`, of which it is the only one.
    """

    starts: Ints
    cols: Ints
    values: Floats
    shape: tuple[int, int]

    @classmethod
    def from_triples(
        cls,
        rows: Ints,
        cols: Ints,
        values: Floats,
        shape: tuple[int, int],
        duplicates: Merge = "last",
    ) -> Self:
        """Index triples given in any order. Repeats of a cell merge, which shortens the result."""
        rows, cols = frozen(np.asarray(rows, np.int32)), frozen(np.asarray(cols, np.int32))
        values = frozen(np.asarray(values, np.float64))
        if not len(rows) == len(cols) == len(values):
            raise ValueError("rows, cols and values differ in length")
        for positions, size in zip((rows, cols), shape, strict=True):
            if len(positions) and not 0 <= positions.min() <= positions.max() < size:
                raise ValueError(f"a position lies outside the shape {shape}")
        if indexing.is_sorted(rows, cols):
            starts = np.append(0, np.cumsum(indexing.count(rows, shape[0])))
            return cls(starts, cols.copy(), values.copy(), shape)
        starts, cols, values = indexing.transpose(
            *indexing.group(cols, rows, values, shape[1]), shape[0]
        )
        kept = indexing.merge_repeats(starts, cols, values, indexing.MERGES.index(duplicates))
        return cls(starts, cols[:kept], values[:kept], shape)

    @classmethod
    def from_dense(cls, cells: Floats) -> Self:
        """The cells (rows, cols) that are not NaN."""
        given = ~np.isnan(cells)
        starts, cols = np.append(0, np.cumsum(given.sum(axis=1))), np.nonzero(given)[1]
        values = cells[given].astype(np.float64)
        return cls(starts, cols.astype(np.int32), values, (len(cells), cells.shape[1]))

    def check(self) -> None:
        """Raise ValueError unless the arrays are as the class describes them."""
        starts = checked(self.starts, "i8", self.shape[0] + 1)
        cols = checked(self.cols, "i4", int(starts[-1]))
        check_values(checked(self.values, "f8", len(cols)))
        is_inside = len(cols) and 0 <= cols.min() <= cols.max() < self.shape[1]
        if starts[0] or np.any(starts[1:] < starts[:-1]) or not is_inside:
            raise ValueError("the entries lie outside the shape")
        if not indexing.is_sorted(frozen(self.rows()), frozen(cols)):
            raise ValueError("the entries are out of order")

    def __len__(self) -> int:
        return len(self.cols)

    @property
    def dtype(self) -> np.dtype[np.floating[Any]]:
        return self.values.dtype

    def map(self, work: Callable[..., Answer], *args: Any) -> list[Answer]:
        return [work(self, *uncut(args))]

    def derived(self, work: Callable[..., "Entries"], *args: Any) -> "Entries":
        return work(self, *uncut(args))

    def row_counts(self) -> Ints:
        return np.diff(self.starts)

    def col_counts(self) -> Ints:
        return self._col_counts.copy()

    @cached_property
    def _col_counts(self) -> Ints:
        return indexing.count(frozen(self.cols), self.shape[1])

    def rows(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), self.row_counts())

    def span(self, row: int) -> slice:
        """Where a row's entries lie in `cols` and `values`."""
        return slice(self.starts[row], self.starts[row + 1])

    def value_at(self, row: int, col: int) -> float | None:
        """The observed value of a cell, if it has one."""
        stop = self.starts.item(row + 1)
        entry = bisect_left(self.cols.data, col, self.starts.item(row), stop)
        return self.values.item(entry) if entry < stop and self.cols.item(entry) == col else None

    def with_values(self, values: Floats) -> Self:
        return replace(self, values=values)

    def padded(self, shape: tuple[int, int]) -> Self:
        """With empty rows and cols at the end."""
        starts = np.pad(self.starts, (0, shape[0] - self.shape[0]), "edge")
        return replace(self, starts=starts, shape=shape)

    def where(self, keep: Mask) -> Self:
        """The entries that `keep` marks, in a matrix of the same shape."""
        starts = indexing.kept_starts(frozen(self.starts), keep)
        return replace(self, starts=starts, cols=self.cols[keep], values=self.values[keep])

    def of_rows(self, rows: Ints) -> Self:
        """A matrix of just these rows. Row -1 has no entries."""
        counts = np.where(rows < 0, 0, self.starts[rows + 1] - self.starts[rows])
        starts = np.append(0, np.cumsum(counts))
        taken = np.arange(starts[-1]) + np.repeat(self.starts[rows] - starts[:-1], counts)
        return type(self)(starts, self.cols[taken], self.values[taken], (len(rows), self.shape[1]))

    def run_of_rows(self, rows: slice) -> Self:
        """A matrix of the rows from `rows.start` to `rows.stop`, which shares our arrays."""
        starts = self.starts[rows.start : rows.stop + 1]
        taken, shape = slice(starts[0], starts[-1]), (len(starts) - 1, self.shape[1])
        return type(self)(starts - starts[0], self.cols[taken], self.values[taken], shape)

    @classmethod
    def side_by_side(cls, blocks: Sequence["Entries"]) -> Self:
        """One matrix of blocks that have the same rows, the cols of each after the last's."""
        starts = np.sum([block.starts for block in blocks], axis=0)
        cols, values = np.empty(starts[-1], np.int32), np.empty(starts[-1], blocks[0].dtype)
        free, width = starts[:-1].copy(), 0
        for block in blocks:
            indexing.extend_rows(*block.arrays(), width, free, cols, values)
            width += block.shape[1]
        return cls(starts, cols, values, (len(free), width))

    def dense(self) -> Floats:
        """(rows, cols), with NaN for a gap."""
        cells = np.full(self.shape, np.nan)
        cells[self.rows(), self.cols] = self.values
        return cells

    def transposed(self) -> Self:
        rows, cols = self.shape
        return type(self)(*indexing.transpose(*self.arrays(), cols), (cols, rows))

    def arrays(self) -> tuple[Ints, Ints, Floats]:
        """`starts`, `cols` and `values`, as kernels take them."""
        return frozen(self.starts), frozen(self.cols), frozen(self.values)

    def to_scipy(self) -> "scipy.sparse.csr_array[np.float64]":
        starts = self.starts.astype(np.int32) if len(self) < 2**31 else self.starts
        return scipy.sparse.csr_array(
            (np.asarray(self.values, np.float64), self.cols, starts), self.shape
        )
