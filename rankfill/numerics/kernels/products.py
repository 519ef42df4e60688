"""Threaded products between sparse entries and tall blocks."""

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.numerics.compiling import hot_kernel
from rankfill.numerics.shards import PerRow, Rounded, Shards, SomeShards, stacked
from rankfill.numerics.simd import (
    dot,
    filled,
    lanes,
    load,
    padded,
    prefetch,
    spread,
    store,
)
from rankfill.numerics.threads import over_rows

_LOOK_AHEAD = 24


def multiply(entries: Shards, block: Floats) -> Floats:
    """The zero-filled (rows, cols) times `block` (cols, width), at the precision of its values."""
    return stacked(entries.map(_product, Rounded(block)))


def residuals(entries: SomeShards, left: Floats, right: Floats) -> SomeShards:
    """The entries less those of `left` (rows, rank) times `right.T` (rank, cols)."""
    return entries.derived(_shard_residuals, PerRow(left), Rounded(right))


def residual_squares(entries: Shards, left: Floats, right: Floats) -> float:
    """The sum of squares of `residuals`, without the memory for them."""
    return sum(entries.map(_subtract, PerRow(left), Rounded(right), np.empty(0, entries.dtype)))


def row_squares(entries: Shards) -> Floats:
    """Each row's sum of squares, in float64."""
    return stacked(entries.map(_shard_row_squares))


def squared(entries: SomeShards) -> SomeShards:
    return entries.derived(_squared)


def _product(entries: Entries, block: Floats) -> Floats:
    width = block.shape[1]
    table = padded(block, entries.values.dtype)
    product = np.empty((entries.shape[0], table.shape[1]), table.dtype)
    over_rows(_multiply, entries.starts, *entries.arrays(), table, product, entry_cost=4 * width)
    return product[:, :width]


def _shard_residuals(entries: Entries, left: Floats, right: Floats) -> Entries:
    out = np.empty_like(entries.values)
    _subtract(entries, left, right, out)
    return entries.with_values(out)


def _squared(entries: Entries) -> Entries:
    return entries.with_values(entries.values**2)


def _subtract(entries: Entries, left: Floats, right: Floats, out: Floats) -> float:
    left, right = (padded(block, entries.values.dtype) for block in (left, right))
    arrays = (*entries.arrays(), left, right, out)
    return sum(over_rows(_residuals, entries.starts, *arrays, entry_cost=32 + 4 * left.shape[1]))


def _shard_row_squares(entries: Entries) -> Floats:
    squares = np.empty(entries.shape[0])
    starts, _, values = entries.arrays()
    over_rows(_row_squares, starts, starts, values, squares, entry_cost=2)
    return squares


@hot_kernel
def _multiply(
    first: int, stop: int, starts: Ints, cols: Ints, values: Floats, table: Floats, out: Floats
) -> None:
    """Two vectors at a time. An odd one out is taken as both."""
    step, last = lanes(table), len(cols) - 1
    for row in range(first, stop):
        for left in range(0, table.shape[1], 2 * step):
            right = min(left + step, table.shape[1] - step)
            low = high = filled(table, 0)
            for entry in range(starts[row], starts[row + 1]):
                prefetch(table, (cols[np.uint64(min(entry + _LOOK_AHEAD, last))], left))
                col, value = cols[np.uint64(entry)], spread(values, (entry,))
                low += value * load(table, (col, left))
                high += value * load(table, (col, right))
            store(out, (row, left), low)
            store(out, (row, right), high)


@hot_kernel
def _residuals(
    first: int,
    stop: int,
    starts: Ints,
    cols: Ints,
    values: Floats,
    left: Floats,
    right: Floats,
    out: Floats,
) -> float:
    """Return their sum of squares, and write them to `out` unless it is empty."""
    squares = 0.0
    for row in range(first, stop):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            residual = values[entry] - dot(left, row, right, cols[entry])
            squares += np.float64(residual) ** 2
            if len(out):
                out[entry] = residual
    return squares


@hot_kernel
def _row_squares(first: int, stop: int, starts: Ints, values: Floats, out: Floats) -> None:
    for row in range(first, stop):
        squares = 0.0
        for value in values[starts[row] : starts[row + 1]]:
            squares += np.float64(value) ** 2
        out[row] = squares
