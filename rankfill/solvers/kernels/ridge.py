"""One ridge regression for each row: the half-sweep of the paper's methods."""

from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.compiled import hot_kernel, inner
from rankfill.compiled.simd import lanes, padded
from rankfill.compiled.threads import over_rows
from rankfill.entries import Entries
from rankfill.solvers.kernels.least_squares import (
    CHUNK,
    add_gram,
    gather,
    move_to_batch,
    solve_batch,
    workspace,
)


class RowFits(NamedTuple):
    solutions: Floats
    loss: float
    """The sum of squared residuals."""
    conditioning: float
    """By how much the solves magnify rounding, as a mean square over the rows."""


def ridge_rows(entries: Entries, features: Floats, ridge: Floats) -> RowFits:
    """For each row, minimise sum_j (m_j - x . features[j])^2 + sum_k ridge[k] x[k]^2 over x."""
    rows, rank = entries.shape[0], len(ridge)
    table = padded(features, entries.values.dtype, spare=1)
    solutions = np.empty((rows, rank))
    arrays = (*entries.arrays(), table, ridge, solutions)
    parts = over_rows(
        lambda first, stop: _ridge_rows(first, stop, *arrays, *workspace(table, rank)),
        entries.starts,
        entry_cost=table.shape[1] ** 2,
        row_cost=rank**3,
    )
    loss, conditioning = np.sum(parts, axis=0)
    return RowFits(solutions, max(loss, 0.0), conditioning / rows)


@hot_kernel
def _ridge_rows(
    first: int,
    stop: int,
    starts: Ints,
    cols: Ints,
    values: Floats,
    table: Floats,
    ridge: Floats,
    out: Floats,
    chunk: Floats,
    gram: Floats,
    systems: Floats,
    solutions: Floats,
) -> tuple[float, float]:
    loss = conditioning = 0.0
    for head in range(first, stop, lanes(table)):
        batch = min(lanes(table), stop - head)
        for lane in range(batch):
            span = slice(starts[head + lane], starts[head + lane + 1])
            add_entries(gram, chunk, table, cols[span], values[span], len(ridge))
            move_to_batch(gram, systems, lane)
        batch_loss, batch_conditioning = solve_ridges(systems, solutions, ridge, out, head, batch)
        loss += batch_loss
        conditioning += batch_conditioning
    return loss, conditioning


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
        add_gram(gram, chunk, len(targets))


@inner
def solve_ridges(
    systems: Floats, solutions: Floats, ridge: Floats, out: Floats, head: int, batch: int
) -> tuple[float, float]:
    """Solve a batch into `out[head:]`. Return its loss and the sum of its conditioning."""
    rank = len(ridge)
    for lane in range(batch):
        for k in range(rank):
            systems[k, k, lane] += ridge[k]
            out[head + lane, k] = systems[k, k, lane]
    solve_batch(systems, solutions)
    loss = conditioning = 0.0
    for lane in range(batch):
        loss += systems[rank, rank, lane]
        for k in range(rank):
            # `out` still holds the diagonal: its ratio to the pivot tells how much cancelled.
            conditioning += (out[head + lane, k] * systems[k, k, lane] ** 2) ** 2 / rank
            out[head + lane, k] = solutions[k, lane]
            loss -= ridge[k] * solutions[k, lane] ** 2
    return loss, conditioning
