"""The signs of the initial estimate's components, which eigenvectors leave open."""

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.numerics.compiling import hot_kernel
from rankfill.numerics.kernels.least_squares import workspace
from rankfill.numerics.kernels.products import multiply
from rankfill.numerics.kernels.ridge import add_entries
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.shards import PerRow, Rounded, Shards
from rankfill.numerics.simd import padded
from rankfill.numerics.spectrum import leading_triples
from rankfill.numerics.threads import over_rows
from rankfill.schemas.params import MAX_EXHAUSTIVE_RANK, SignRule

_PATTERNS_AT_ONCE = 2**14


def choose_signs(by_row: Shards, by_col: Shards, z: LowRank, rule: SignRule) -> Floats:
    """The multipliers s that bring sum_k s_k lam_k u_k v_k' closest to the observed entries."""
    if rule == "svd":
        return _agreeing_with_svd(by_row, by_col, z)
    gram, target = _normal_equations(by_row, z)
    if rule == "regression":
        return _signs_of(np.linalg.lstsq(gram, target)[0])
    if rule == "exhaustive" and z.rank <= MAX_EXHAUSTIVE_RANK:
        return _best_pattern(gram, target)
    return _flipped_while_better(gram, target)


def _signs_of(numbers: Floats) -> Floats:
    return np.where(numbers < 0, -1.0, 1.0)


def _agreeing_with_svd(by_row: Shards, by_col: Shards, z: LowRank) -> Floats:
    """Section 5: sign <V_k, v_k(M)> times sign <U_k, u_k(M)>."""
    _, right = leading_triples(by_row, by_col, z.rank)
    left = multiply(by_row, right)
    return _signs_of(np.sum(z.v * right, axis=0) * np.sum(z.u * left, axis=0))


def _best_pattern(gram: Floats, target: Floats) -> Floats:
    def best_of(patterns: Floats) -> Floats:
        misfits = np.sum((patterns @ gram - 2 * target) * patterns, axis=1)
        return np.asarray(patterns[np.argmin(misfits)])

    codes = np.arange(2 ** len(target))
    batches = np.split(codes, range(_PATTERNS_AT_ONCE, len(codes), _PATTERNS_AT_ONCE))
    bits = np.arange(len(target))
    return best_of(np.array([best_of(1.0 - 2 * (batch[:, None] >> bits & 1)) for batch in batches]))


def _flipped_while_better(gram: Floats, target: Floats) -> Floats:
    signs = _signs_of(target)
    for _ in range(4 * len(signs)):
        gains = signs * (gram @ signs - target) - np.diag(gram)
        if gains.max() <= 0:
            break
        signs[np.argmax(gains)] *= -1
    return signs


def _normal_equations(entries: Shards, z: LowRank) -> tuple[Floats, Floats]:
    """G and h such that the misfit of signs s is s'Gs - 2 s'h, plus a constant."""
    lower = np.sum(entries.map(_lower_triangle, PerRow(z.left), Rounded(z.v)), axis=0)
    return (lower + np.tril(lower, -1).T)[:-1, :-1], lower[-1, :-1]


def _lower_triangle(entries: Entries, left: Floats, right: Floats) -> Floats:
    """Of G, with h as one more line."""
    table, size = padded(right, entries.dtype, spare=1), left.shape[1] + 1
    left = np.column_stack([left, np.ones(len(left))])

    def part(first: int, stop: int) -> Floats:
        total, (chunk, gram, _, _) = np.zeros((size, size)), workspace(table, 0)
        _sum_grams(first, stop, *entries.arrays(), table, left, chunk, gram, total)
        return total

    parts = over_rows(part, entries.starts, entry_cost=table.shape[1] ** 2)
    return np.asarray(np.sum(parts, axis=0))


@hot_kernel
def _sum_grams(
    first: int,
    stop: int,
    starts: Ints,
    cols: Ints,
    values: Floats,
    table: Floats,
    left: Floats,
    chunk: Floats,
    gram: Floats,
    total: Floats,
) -> None:
    for row in range(first, stop):
        span = slice(starts[row], starts[row + 1])
        add_entries(gram, chunk, table, cols[span], values[span], len(total) - 1)
        for i in range(len(total)):
            for j in range(i + 1):
                total[i, j] += left[row, i] * left[row, j] * gram[i, j]
                gram[i, j] = 0
