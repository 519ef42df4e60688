"""The offsets baseline: a mean, and a shrunken offset for each row and each col."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.numerics.compiling import hot_kernel, kernel
from rankfill.numerics.shards import PerRow, Shards, stacked
from rankfill.numerics.threads import over_rows

_MOST_ROUNDS = 10
# Rounds stop when one explains less than this share of the remaining variance.
_LEAST_GAIN = 1e-3
_LEAST_SHRINKAGE = 1e-3


class _Margin(NamedTuple):
    """The rows, or the cols."""

    counts: Ints
    sums: Floats
    across: Callable[[Floats], Floats]
    """Sums the other side's offsets over each one's entries."""

    def own_terms(self, offsets: Floats) -> float:
        """What these offsets alone add to the squared residual."""
        return float(offsets @ (self.counts * offsets - 2 * self.sums))

    def offsets(self, explained: Floats, noise: float) -> Floats:
        """Posterior means, under a prior whose variance is estimated from these same sums."""
        sums, seen = self.sums - explained, self.counts > 0
        between = np.sum(sums[seen] ** 2 / self.counts[seen])
        # At least as much as one more group would show, so that thin evidence is not zeroed.
        variance = max(between - noise * seen.sum(), noise) / self.counts.sum()
        shrinkage = noise / variance if variance > 0 else 1.0
        return sums / (self.counts + max(shrinkage, _LEAST_SHRINKAGE))


def fit_offsets(entries: Shards, origin: Estimate, col_counts: Ints) -> Estimate:
    """`origin`, which has neither factors nor row offsets, plus the offsets left in the entries."""
    _, col_levels, col_scales, _, _ = origin.terms
    margins = entries.map(_shard_margins, col_levels, 1 / col_scales)
    row_sums, col_sums, squares = zip(*margins, strict=True)

    def across_rows(col_offsets: Floats) -> Floats:
        return stacked(entries.map(_across_rows, col_offsets))

    def across_cols(row_offsets: Floats) -> Floats:
        return np.asarray(sum(entries.map(_across_cols, PerRow(row_offsets))))

    by_row = _Margin(entries.row_counts(), stacked(row_sums), across_rows)
    by_col = _Margin(col_counts, np.sum(col_sums, axis=0), across_cols)
    # The shorter side goes first, so that a matrix and its transpose get the same offsets.
    if entries.shape[0] < entries.shape[1]:
        row_offsets, col_offsets = _alternate(by_row, by_col, sum(squares))
    else:
        col_offsets, row_offsets = _alternate(by_col, by_row, sum(squares))
    col_offsets = origin.col_offsets + col_scales * col_offsets
    return replace(origin, row_offsets=row_offsets, col_offsets=col_offsets)


def _alternate(first: _Margin, second: _Margin, squares: float) -> tuple[Floats, Floats]:
    count = int(first.counts.sum())
    noise, explained = squares / count, np.zeros_like(first.sums)
    for _ in range(_MOST_ROUNDS):
        a = first.offsets(explained, noise)
        b = second.offsets(crossed := second.across(a), noise)
        loss = squares + first.own_terms(a) + second.own_terms(b) + 2 * float(b @ crossed)
        before, noise = noise, max(loss, 0) / count
        if before - noise <= _LEAST_GAIN * noise:
            break
        explained = first.across(b)
    return a, b


def _shard_margins(
    entries: Entries, col_levels: Floats, col_factors: Floats
) -> tuple[Floats, Floats, float]:
    row_sums = np.empty(entries.shape[0])
    arrays = (*entries.arrays(), col_levels, col_factors, row_sums)
    col_sums, squares = zip(
        *over_rows(_margins, entries.starts, *arrays, entry_cost=4), strict=True
    )
    return row_sums, np.sum(col_sums, axis=0), sum(squares)


def _across_rows(entries: Entries, col_offsets: Floats) -> Floats:
    (starts, cols, _), sums = entries.arrays(), np.empty(entries.shape[0])
    over_rows(_gather, starts, starts, cols, col_offsets, sums, entry_cost=2)
    return sums


def _across_cols(entries: Entries, row_offsets: Floats) -> Floats:
    starts, cols, _ = entries.arrays()
    arrays = (starts, cols, row_offsets, entries.shape[1])
    return np.asarray(sum(over_rows(_scatter, starts, *arrays, entry_cost=2)))


@kernel
def _margins(
    first: int,
    stop: int,
    starts: Ints,
    cols: Ints,
    values: Floats,
    col_levels: Floats,
    col_factors: Floats,
    row_sums: Floats,
) -> tuple[Floats, float]:
    """Fill in the row sums of the standardised values; return their col sums and squares."""
    col_sums, squares = np.zeros(len(col_levels)), 0.0
    for row in range(first, stop):
        total = 0.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            col = np.uint32(cols[entry])
            value = (values[entry] - col_levels[col]) * col_factors[col]
            total += value
            squares += value * value
            col_sums[col] += value
        row_sums[row] = total
    return col_sums, squares


@hot_kernel
def _gather(first: int, stop: int, starts: Ints, cols: Ints, by_col: Floats, out: Floats) -> None:
    for row in range(first, stop):
        total = 0.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += by_col[np.uint32(cols[entry])]
        out[row] = total


@kernel
def _scatter(first: int, stop: int, starts: Ints, cols: Ints, by_row: Floats, size: int) -> Floats:
    sums = np.zeros(size)
    for row in range(first, stop):
        offset = by_row[row]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            sums[np.uint32(cols[entry])] += offset
    return sums
