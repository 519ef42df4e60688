"""One ridge regression for each row: the half-sweep of the paper's methods."""

from typing import NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.numerics.compiling import hot_kernel, inner
from rankfill.numerics.kernels.least_squares import (
    CHUNK,
    add_gram,
    fetch_ahead,
    gather,
    move_to_batch,
    solve_batch,
    workspace,
)
from rankfill.numerics.simd import lanes, padded
from rankfill.numerics.threads import over_rows

# Float32 rows that magnify rounding more than this, mostly those with fewer entries than factors,
# are solved again in float64. Left alone, their jitter would keep the sweeps from converging.
_WORST_CONDITIONING = 1e4


class RowFits(NamedTuple):
    solutions: Floats
    losses: Floats
    """Each row's sum of squared residuals."""
    conditioning: Floats
    """The square of how much each row's solve magnifies rounding, roughly."""

    @classmethod
    def room(cls, rows: int, rank: int) -> Self:
        return cls(np.empty((rows, rank)), np.empty(rows), np.empty(rows))

    @property
    def loss(self) -> float:
        return max(float(self.losses.sum()), 0.0)


def ridge_rows(entries: Entries, features: Floats, ridge: Floats) -> RowFits:
    """For each row, minimise sum_j (m_j - x . features[j])^2 + sum_k ridge[k] x[k]^2 over x.

    `features` is (cols, rank) and `ridge` (rank,). The solutions are (rows, rank).
    """
    rank, table = len(ridge), padded(features, entries.values.dtype, spare=1)
    fits = RowFits.room(entries.shape[0], rank)
    arrays = (*entries.arrays(), table, ridge, fits)
    over_rows(
        lambda first, stop: _ridge_rows(first, stop, *arrays, *workspace(table, rank)),
        entries.starts,
        entry_cost=table.shape[1] ** 2,
        row_cost=rank**3,
    )
    shaky = np.flatnonzero(fits.conditioning > _WORST_CONDITIONING)
    if len(shaky) and table.dtype == np.float32:
        few = entries.of_rows(shaky)
        again = ridge_rows(few.with_values(few.values.astype(np.float64)), features, ridge)
        fits.solutions[shaky], fits.losses[shaky] = again.solutions, again.losses
        fits.conditioning[shaky] = 1
    return fits


@hot_kernel
def _ridge_rows(
    first: int,
    stop: int,
    starts: Ints,
    cols: Ints,
    values: Floats,
    table: Floats,
    ridge: Floats,
    fits: RowFits,
    chunk: Floats,
    gram: Floats,
    systems: Floats,
    solutions: Floats,
) -> None:
    for head in range(first, stop, lanes(table)):
        batch = min(lanes(table), stop - head)
        for lane in range(batch):
            span = slice(starts[head + lane], starts[head + lane + 1])
            add_entries(gram, chunk, table, cols[span], values[span], len(ridge))
            fetch_ahead(table, cols, span.stop)
            move_to_batch(gram, systems, lane)
        solve_ridges(systems, solutions, ridge, fits, head, batch)


@inner
def add_entries(
    gram: Floats, chunk: Floats, table: Floats, cols: Ints, values: Floats, rank: int
) -> None:
    """Add a row's entries to its Gram matrix."""
    for head in range(0, len(cols), CHUNK):
        gather(chunk, table, cols[head : head + CHUNK])
        targets = values[head : head + CHUNK]
        for line in range(len(targets)):
            chunk[line, rank] = targets[line]
        fetch_ahead(table, cols, head + CHUNK)
        add_gram(gram, chunk, len(targets), rank + 1)


@inner
def solve_ridges(
    systems: Floats, solutions: Floats, ridge: Floats, fits: RowFits, head: int, batch: int
) -> None:
    """Solve a batch, for the rows from `head` on."""
    rank, (out, losses, conditioning) = len(ridge), fits
    for lane in range(batch):
        for k in range(rank):
            systems[k, k, lane] += ridge[k]
            out[head + lane, k] = systems[k, k, lane]
    solve_batch(systems, solutions)
    for lane in range(batch):
        row, loss, cancelled = head + lane, np.float64(systems[rank, rank, lane]), 0.0
        for k in range(rank):
            # `out` still holds the diagonal, and its ratio to the pivot tells how much cancelled.
            cancelled = max(cancelled, out[row, k] * systems[k, k, lane] ** 2)
            out[row, k] = solutions[k, lane]
            loss -= ridge[k] * solutions[k, lane] ** 2
        losses[row], conditioning[row] = loss, cancelled**2
