"""Algorithm 1: the one-step estimate that Adaptive-Impute starts from."""

import numpy as np

from rankfill.arrays import Floats
from rankfill.methods.thresholded.filled import Filled
from rankfill.methods.thresholded.signs import choose_signs
from rankfill.numerics.kernels.products import multiply, row_squares
from rankfill.numerics.linalg import Operator, block_width, leading_eigenpairs, thin_svd
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.shards import Shards
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.params import SignRule

# Tolerance and most steps of the eigensolver. Sweeps forget their start at once, so they take a
# rough one; the paper's own iterates carry it with them.
_EXACT = (1e-10, 300)
_ROUGH = (0.2, 6)


def initial_estimate(
    matrix: WorkingMatrix,
    rank: int,
    *,
    signs: SignRule = "auto",
    exact: bool = False,
    seed: int = 0,
) -> LowRank:
    if exact:
        matrix.use_float64()
    by_row, by_col = (side.entries for side in matrix.sides)
    return one_step_estimate(by_row, by_col, rank, signs, exact, seed)


def resized(matrix: WorkingMatrix, z: LowRank, rank: int, seed: int = 0) -> LowRank:
    """`z` cut to `rank`, or widened to it with the one-step estimate of its residual."""
    if rank <= z.rank:
        return z.truncated(rank)
    filled = Filled(matrix, z)
    by_row, by_col = filled.residual.observed, filled.residual_transposed.observed
    extra = one_step_estimate(by_row, by_col, rank - z.rank, seed=seed)
    return LowRank.of_product(np.hstack([z.left, extra.left]), np.hstack([z.v, extra.v]))


def one_step_estimate(
    by_row: Shards,
    by_col: Shards,
    rank: int,
    signs: SignRule = "auto",
    exact: bool = False,
    seed: int = 0,
) -> LowRank:
    rows, cols = by_row.shape
    share = len(by_row) / (rows * cols)
    accuracy = _EXACT if exact else _ROUGH
    random = np.random.default_rng(seed)
    start = random.standard_normal((cols, block_width(rank, cols))).astype(by_row.dtype)

    col_gram, trace = _corrected_gram(by_col, by_row, share)
    values, v = leading_eigenpairs(col_gram, start, rank, *accuracy)
    values = values[:rank]
    alpha = (trace - values.sum()) / (cols - len(values))
    rounding = 10 * np.finfo(v.dtype).eps * abs(values[0])
    lam = np.sqrt(values[values - alpha > rounding] - alpha) / share
    if not len(lam):
        return LowRank.zero(rows, cols)

    # M V is close to U already, signs and all, and its nearest orthonormal matrix will do.
    if not exact:
        u, _, rotation = thin_svd(multiply(by_row, v[:, : len(lam)]) / lam)
        return LowRank(u @ rotation.T, lam, v[:, : len(lam)].astype(np.float64))

    guess = multiply(by_row, v)
    # The noise lets the search reach what M V lacks.
    guess = guess + 1e-3 * guess.std() * random.standard_normal(guess.shape)
    row_gram, _ = _corrected_gram(by_row, by_col, share)
    _, u = leading_eigenpairs(row_gram, guess, len(lam), *_EXACT)
    kept = min(len(lam), u.shape[1])
    unsigned = LowRank(u.astype(np.float64), lam, v.astype(np.float64)).truncated(kept)
    return unsigned._replace(u=unsigned.u * choose_signs(by_row, by_col, unsigned, signs))


def _corrected_gram(matrix: Shards, transpose: Shards, share: float) -> tuple[Operator, float]:
    """A A' - (1 - p) diag(A A') as an operator, and its trace."""
    diagonal = row_squares(matrix)
    excess = ((1 - share) * diagonal[:, None]).astype(matrix.dtype)

    def apply(block: Floats) -> Floats:
        return multiply(matrix, multiply(transpose, block)) - excess * block

    return apply, share * float(diagonal.sum())
