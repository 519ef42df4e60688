"""The observed entries of a matrix, by position, in compressed rows."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy.sparse import csr_array

from rankfill.arrays import Floats, Ints, Mask, frozen
from rankfill.compiled import kernel, over_rows
from rankfill.errors import InvalidInput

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
        duplicates: Literal["last", "mean"] = "last",
    ) -> Self:
        """Index triples given in any order. Repeats of a cell merge, which shortens the result."""
        rows, cols = np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(cols, np.int32)
        values = np.ascontiguousarray(values, np.float64)
        if not len(rows) == len(cols) == len(values):
            raise ValueError("rows, cols and values differ in length")
        for positions, size in zip((rows, cols), shape, strict=True):
            if len(positions) and not 0 <= positions.min() <= positions.max() < size:
                raise ValueError(f"a position lies outside the shape {shape}")
        by_col = _group(*map(frozen, (cols, rows, values)), shape[1])
        by_row = cls(*by_col, (shape[1], shape[0])).transposed()
        kept = _merge_repeats(by_row.starts, by_row.cols, by_row.values, duplicates == "mean")
        return cls(by_row.starts, by_row.cols[:kept], by_row.values[:kept], shape)

    def __len__(self) -> int:
        return len(self.cols)

    def row_counts(self) -> Ints:
        return np.diff(self.starts)

    def col_counts(self) -> Ints:
        return _count(frozen(self.cols), self.shape[1])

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

    def where(self, keep: Mask) -> Self:
        """The entries that `keep` marks, in a matrix of the same shape."""
        starts = _kept_starts(frozen(self.starts), keep)
        return replace(self, starts=starts, cols=self.cols[keep], values=self.values[keep])

    def transposed(self) -> Self:
        starts = np.concatenate([[0], np.cumsum(self.col_counts())])
        cols, values = np.empty(len(self), np.int32), np.empty(len(self), self.values.dtype)
        over_rows(_scatter, starts, *self.arrays(), starts[:-1].copy(), cols, values, entry_cost=8)
        return type(self)(starts, cols, values, (self.shape[1], self.shape[0]))

    def arrays(self) -> tuple[Ints, Ints, Floats]:
        """`starts`, `cols` and `values`, as kernels take them."""
        return frozen(self.starts), frozen(self.cols), frozen(self.values)

    def to_scipy(self) -> "csr_array[np.float64]":
        starts = self.starts.astype(np.int32) if len(self) < 2**31 else self.starts
        return csr_array((np.asarray(self.values, np.float64), self.cols, starts), self.shape)


@kernel
def _count(positions: Ints, size: int) -> Ints:
    counts = np.zeros(size, np.int64)
    for position in positions:
        counts[position] += 1
    return counts


@kernel
def _group(keys: Ints, others: Ints, values: Floats, size: int) -> tuple[Ints, Ints, Floats]:
    """A stable counting sort by key."""
    starts = np.zeros(size + 1, np.int64)
    starts[1:] = np.cumsum(_count(keys, size))
    free = starts[:-1].copy()
    grouped_others, grouped_values = np.empty(len(keys), np.int32), np.empty(len(keys))
    for entry, key in enumerate(keys):
        grouped_others[free[key]] = others[entry]
        grouped_values[free[key]] = values[entry]
        free[key] += 1
    return starts, grouped_others, grouped_values


@kernel
def _scatter(
    first: int,
    stop: int,
    starts: Ints,
    cols: Ints,
    values: Floats,
    free: Ints,
    new_cols: Ints,
    new_values: Floats,
) -> None:
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            col = cols[entry]
            if first <= col < stop:
                new_cols[free[col]] = row
                new_values[free[col]] = values[entry]
                free[col] += 1


@kernel
def _merge_repeats(starts: Ints, cols: Ints, values: Floats, average: bool) -> int:
    """Merge runs of one cell in place, and return how many entries are left."""
    kept = entry = 0
    for row in range(len(starts) - 1):
        stop = starts[row + 1]
        while entry < stop:
            run = entry + 1
            while run < stop and cols[run] == cols[entry]:
                run += 1
            cols[kept] = cols[entry]
            values[kept] = values[entry:run].mean() if average else values[run - 1]
            kept += 1
            entry = run
        starts[row + 1] = kept
    return kept


@kernel
def _kept_starts(starts: Ints, keep: Mask) -> Ints:
    kept = np.zeros(len(starts), np.int64)
    for row in range(len(starts) - 1):
        kept[row + 1] = kept[row] + keep[starts[row] : starts[row + 1]].sum()
    return kept
