"""The offsets baseline: a mean, and a shrunken offset for each row and each col."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.compiled import hot_kernel, kernel
from rankfill.compiled.threads import over_rows
from rankfill.entries import Entries
from rankfill.estimate import Estimate

_MOST_ROUNDS = 10
# Rounds stop when one explains less than this share of the remaining variance.
_LEAST_GAIN = 1e-3
_LEAST_SHRINKAGE = 1e-3


class _Margin(NamedTuple):
    counts: Floats
    sums: Floats

    def offsets(self, explained: Floats, noise: float) -> Floats:
        """Posterior means, under a prior whose variance is estimated from these same sums."""
        sums, seen = self.sums - explained, self.counts > 0
        between = np.sum(sums[seen] ** 2 / self.counts[seen])
        # At least as much as one more group would show, so that thin evidence is not zeroed.
        variance = max(between - noise * seen.sum(), noise) / self.counts.sum()
        shrinkage = noise / variance if variance > 0 else 1.0
        return sums / (self.counts + max(shrinkage, _LEAST_SHRINKAGE))


def fit_offsets(entries: Entries, origin: Estimate, col_counts: Ints) -> Estimate:
    """`origin`, which has neither factors nor row offsets, plus the offsets left in the entries."""
    starts, cols, values = entries.arrays()
    _, col_levels, col_scales, _, _ = origin.terms
    row_sums = np.empty(entries.shape[0])
    arrays = (starts, cols, values, col_levels, 1 / col_scales, row_sums)
    parts = over_rows(_margins, starts, *arrays, entry_cost=1)
    margins = [
        _Margin(entries.row_counts().astype(float), row_sums),
        _Margin(col_counts.astype(float), np.sum([sums for sums, _ in parts], axis=0)),
    ]
    squares = sum(squares for _, squares in parts)

    def across(side: int, offsets: Floats) -> Floats:
        """For each row (side 0) or col (side 1), the other side's offsets summed over its entries."""
        if side == 0:
            over_rows(
                _gather,
                starts,
                starts,
                cols,
                offsets,
                sums := np.empty_like(row_sums),
                entry_cost=1,
            )
            return sums
        return np.sum(
            over_rows(_scatter, starts, starts, cols, offsets, len(col_scales), entry_cost=1), 0
        )

    # The shorter side goes first, so that a matrix and its transpose get the same offsets.
    first, second = (0, 1) if entries.shape[0] < entries.shape[1] else (1, 0)
    offsets = [np.zeros(size) for size in entries.shape]
    noise = squares / len(entries)
    for round_ in range(_MOST_ROUNDS):
        explained = across(first, offsets[second]) if round_ else offsets[first]
        offsets[first] = margins[first].offsets(explained, noise)
        explained = across(second, offsets[first])
        offsets[second] = margins[second].offsets(explained, noise)
        loss = squares + 2 * offsets[second] @ explained
        loss += sum(o @ (m.counts * o - 2 * m.sums) for o, m in zip(offsets, margins, strict=True))
        before, noise = noise, max(loss, 0) / len(entries)
        if before - noise <= _LEAST_GAIN * noise:
            break
    col_offsets = origin.col_offsets + col_scales * offsets[1]
    return replace(origin, row_offsets=offsets[0], col_offsets=col_offsets)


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
