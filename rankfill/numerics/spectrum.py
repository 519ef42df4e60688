"""The singular values of the zero-filled matrix, and the rank that its scree plot suggests."""

import numpy as np

from rankfill.arrays import Floats
from rankfill.numerics.kernels.products import multiply
from rankfill.numerics.linalg import block_width, leading_eigenpairs
from rankfill.numerics.shards import Shards

SCREE_LENGTH = 50


def leading_triples(
    by_row: Shards, by_col: Shards, count: int, tolerance: float = 1e-4, max_steps: int = 40
) -> tuple[Floats, Floats]:
    """The `count` largest singular values (count,) and their right vectors (cols, count)."""
    cols = by_row.shape[1]
    start = np.random.default_rng(0).standard_normal((cols, block_width(count, cols)))
    squares, vectors = leading_eigenpairs(
        lambda block: multiply(by_col, multiply(by_row, block)),
        start.astype(by_row.dtype),
        count,
        tolerance,
        max_steps,
    )
    rounding = 10 * np.finfo(vectors.dtype).eps * squares[0]
    return np.sqrt(np.where(squares > rounding, squares, 0))[:count], vectors[:, :count]


def scaled_triples(
    by_row: Shards, by_col: Shards, scales: tuple[Floats, Floats], width: int, steps: int
) -> tuple[Floats, Floats, Floats]:
    """Rough U (rows, width), s and V (cols, width) of diag(scales[0]) M diag(scales[1])."""
    dtype, cols = by_row.dtype, by_row.shape[1]
    rows_by, cols_by = (scale.astype(dtype)[:, None] for scale in scales)
    start = np.random.default_rng(0).standard_normal((cols, min(width, cols)), dtype)

    def forward(block: Floats) -> Floats:
        product = multiply(by_row, cols_by * block)
        product *= rows_by
        return product

    squares, v = leading_eigenpairs(
        lambda block: cols_by * multiply(by_col, rows_by * forward(block)), start, width, 0, steps
    )
    kept = squares > 1e-6 * squares[0]
    values, v = np.sqrt(squares[kept]).astype(dtype), v[:, kept]
    return forward(v) / values, values, v


def noise_edge(squares: Shards, scales: tuple[Floats, Floats]) -> float:
    """About the largest singular value of scaled pure noise that has these squared values."""
    total = scales[0] ** 2 @ multiply(squares, scales[1][:, None] ** 2)[:, 0]
    return float(np.sqrt(total) * sum(size**-0.5 for size in squares.shape))


def gap_rank(singular_values: Floats, cols: int) -> int:
    """The rank at the largest relative gap after the first, which mostly shows the data's mean."""
    # The last values of a noise spectrum fall away steeply, so only its first half counts.
    values = singular_values[: max(cols // 2 + 1, 4)]
    nonzero = int(np.count_nonzero(singular_values))
    if nonzero < len(values) or len(values) < 3:
        return max(min(nonzero, len(values) - 1), 1)
    return 2 + int(np.argmax(values[1:-1] / values[2:]))
