"""A Gaussian posterior for each row: the half-sweep of `adaptive-bayes`.

It is the ridge regression of the other methods, with the cols' uncertainty added to the diagonal,
entries weighted by their noise, and the penalty centred on each row's own prior mean.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.numerics.compiling import hot_kernel, inner
from rankfill.numerics.kernels.least_squares import (
    CHUNK,
    add_gram,
    gather,
    inverse_diagonal,
    move_to_batch,
    solve_batch,
    workspace,
)
from rankfill.numerics.shards import PerRow, Shards, stacked
from rankfill.numerics.simd import filled, lanes, load, padded, store
from rankfill.numerics.threads import over_rows


class Beliefs(NamedTuple):
    """`means` and `variances` are (rows, 1 + rank), the offset first; `weights` is (rows,)."""

    means: Floats
    variances: Floats
    weights: Floats
    """An entry's noise has the precision `weights[i]` times the other side's `weights[j]`."""


class Posteriors(NamedTuple):
    """`means` and `variances` are (rows, 1 + rank), and the others (rows,)."""

    means: Floats
    variances: Floats
    losses: Floats
    """The expected squared residual, weighted by the other side's weights alone."""
    variance_shares: Floats
    """The posterior variance of the row's fitted entries, over what `variances` alone imply.

    It is under 1 because the factors' errors cancel on the entries that they were fitted to.
    """


def posterior_rows(entries: Shards, other: Beliefs, prior: Beliefs) -> Posteriors:
    """Update every row, given the other side. All rows share `prior.variances` (1 + rank,)."""
    answers = entries.map(_shard_posteriors, other, PerRow(prior, _prior_of_rows))
    return Posteriors(*map(stacked, zip(*answers, strict=True)))


def _prior_of_rows(prior: Beliefs, rows: slice) -> Beliefs:
    return Beliefs(prior.means[rows], prior.variances, prior.weights[rows])


def _shard_posteriors(entries: Entries, other: Beliefs, prior: Beliefs) -> Posteriors:
    size = other.means.shape[1]
    table, col_variances = _tabulate(other, entries.values.dtype)
    prior = Beliefs(*(np.ascontiguousarray(array, table.dtype) for array in prior))
    out = Posteriors(
        np.empty_like(prior.means),
        np.empty_like(prior.means),
        np.empty(len(prior.means)),
        np.empty_like(prior.weights),
    )

    def part(first: int, stop: int) -> None:
        *room, solutions = workspace(table, size)
        room += [*(solutions.copy() for _ in range(4)), np.zeros_like(table[0])]
        _posteriors(first, stop, *entries.arrays(), table, col_variances, *prior, *out, *room)

    over_rows(part, entries.starts, entry_cost=size**2, row_cost=size**3)
    return out


def _tabulate(cols: Beliefs, dtype: DTypeLike) -> tuple[Floats, Floats]:
    """Each col's weighted (1, factors, -offset), and their variances.

    Adding an entry's value to the last makes it the target of the regression.
    """
    size, weights = cols.means.shape[1], cols.weights.astype(dtype)[:, None]
    table, col_variances = (
        padded(cols.means, dtype, spare=1),
        padded(cols.variances, dtype, spare=1),
    )
    table[:, size], col_variances[:, size] = -table[:, 0], col_variances[:, 0]
    table[:, 0], col_variances[:, 0] = 1, 0
    table *= np.sqrt(weights)
    col_variances *= weights
    return table, col_variances


@hot_kernel
def _posteriors(
    first: int,
    stop: int,
    starts: Ints,
    cols: Ints,
    values: Floats,
    table: Floats,
    col_variances: Floats,
    prior_means: Floats,
    prior_variances: Floats,
    weights: Floats,
    means: Floats,
    variances: Floats,
    losses: Floats,
    variance_shares: Floats,
    chunk: Floats,
    gram: Floats,
    systems: Floats,
    solutions: Floats,
    inverse: Floats,
    ridges: Floats,
    curvatures: Floats,
    summed: Floats,
) -> None:
    size = means.shape[1]
    for head in range(first, stop, lanes(table)):
        batch = min(lanes(table), stop - head)
        for lane in range(batch):
            row = head + lane
            span = slice(starts[row], starts[row + 1])
            _add_entries(gram, summed, chunk, table, col_variances, cols[span], values[span], size)
            gram[size, size] += summed[size]
            for k in range(size):
                ridges[k, lane] = ridge = 1 / (weights[row] * prior_variances[k])
                curvatures[k, lane] = gram[k, k] + summed[k]
                gram[k, k] = curvatures[k, lane] + ridge
                gram[size, k] += ridge * prior_means[row, k]
                gram[size, size] += ridge * prior_means[row, k] ** 2
            move_to_batch(gram, systems, lane)
        solve_batch(systems, solutions)
        inverse_diagonal(systems, inverse)
        for lane in range(batch):
            row = head + lane
            loss, freedom, implied = np.float64(systems[size, size, lane]), 0.0, 0.0
            for k in range(size):
                means[row, k], variances[row, k] = (
                    solutions[k, lane],
                    inverse[k, lane] / weights[row],
                )
                loss -= ridges[k, lane] * (means[row, k] - prior_means[row, k]) ** 2
                freedom += 1 - ridges[k, lane] * inverse[k, lane]
                implied += curvatures[k, lane] * inverse[k, lane]
            freedom = max(freedom, 0)
            losses[row] = max(loss, 0) + freedom / weights[row]
            variance_shares[row] = freedom / implied if freedom < implied else 1


@inner
def _add_entries(
    gram: Floats,
    summed: Floats,
    chunk: Floats,
    table: Floats,
    col_variances: Floats,
    cols: Ints,
    values: Floats,
    size: int,
) -> None:
    """Add a row's entries to its Gram matrix, and their cols' variances up in `summed`."""
    for lane in range(0, len(summed), lanes(summed)):
        store(summed, (lane,), filled(summed, 0))
    for head in range(0, len(cols), CHUNK):
        some, targets = cols[head : head + CHUNK], values[head : head + CHUNK]
        gather(chunk, table, some)
        for line in range(len(some)):
            chunk[line, size] += chunk[line, 0] * targets[line]
        for lane in range(0, len(summed), lanes(summed)):
            partial = load(summed, (lane,))
            for line in range(len(some)):
                partial += load(col_variances, (some[line], lane))
            store(summed, (lane,), partial)
        add_gram(gram, chunk, len(some), size + 1)
