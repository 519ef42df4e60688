"""Dense linear algebra on tall, thin blocks, and a block eigensolver built on it."""

from collections.abc import Callable

import numpy as np

from rankfill.arrays import Floats

Operator = Callable[[Floats], Floats]

_BLOCKS_BEFORE_RESTART = 5
_MOST_CONDITIONING = 1e3


def squared_norm(left: Floats, right: Floats) -> float:
    """||left @ right.T||^2, without forming the product."""
    return float(np.sum((left.T @ left) * (right.T @ right)))


def col_sums(block: Floats) -> Floats:
    """BLAS sums a tall block several times as fast as NumPy does."""
    return np.ones(len(block), block.dtype) @ block


def thin_svd(block: Floats) -> tuple[Floats, Floats, Floats]:
    """U (n, k), s (k,) and W (k, k) with `block = U diag(s) W'`, by the Gram matrix if accurate."""
    gram = block.T @ block
    squares, rotation = np.linalg.eigh(gram)
    if len(gram) and squares[0] > squares[-1] / _MOST_CONDITIONING:
        values, rotation = np.sqrt(squares[::-1]), rotation[:, ::-1]
        return block @ (rotation / values), values, rotation
    # Cholesky QR does not mind cols of very different lengths.
    lengths = np.sqrt(np.diag(gram))
    if len(gram) and lengths.min() > 0:
        cosines = gram / np.outer(lengths, lengths)
        if np.linalg.eigvalsh(cosines)[0] > 1 / _MOST_CONDITIONING:
            triangle = np.linalg.cholesky(cosines).T
            rotation, values, right = np.linalg.svd(triangle * lengths)
            return block @ (np.linalg.solve(triangle, rotation) / lengths[:, None]), values, right.T
    left, values, right = np.linalg.svd(block, full_matrices=False)
    return left, values, right.T


def orthonormal(block: Floats, against: Floats | None = None) -> Floats:
    """An orthonormal basis of what the block adds to the orthonormal cols of `against`."""
    rounding = 100 * np.finfo(block.dtype).eps
    lengths = np.sqrt(np.einsum("ij,ij->j", block, block))
    block = block / np.where(lengths > 0, lengths, 1)
    for _ in range(2):
        if against is not None:
            block = block - against @ (against.T @ block)
        squares, directions = np.linalg.eigh((block.T @ block).astype(np.float64))
        kept = squares > rounding
        block = block @ (directions[:, kept] / np.sqrt(squares[kept])).astype(block.dtype)
        # A second pass repairs what cancellation cost the first.
        if not kept.any() or squares[kept][0] > 0.1:
            break
    return block


def leading_eigenpairs(
    apply: Operator, start: Floats, wanted: int, tolerance: float, max_steps: int
) -> tuple[Floats, Floats]:
    """The algebraically largest eigenvalues of a symmetric operator, and their vectors.

    Restarted block Lanczos. It returns as many pairs as `start` (n, k) has independent cols, and
    stops once the first `wanted` have a relative residual within `tolerance`. No value that it
    returns is below the corresponding Ritz value of `start`.
    """
    basis = orthonormal(start)
    width = basis.shape[1]
    images = apply(basis)
    projected = basis.T @ images
    rounding = 100 * np.finfo(basis.dtype).eps
    for steps_left in range(max_steps, -1, -1):
        values, mixes = np.linalg.eigh(projected.astype(np.float64), UPLO="U")
        values, mixes = values[::-1][:width], mixes[:, ::-1][:, :width].astype(basis.dtype)
        vectors = basis @ mixes
        if not steps_left:
            break
        vector_images = images @ mixes
        residuals = vector_images - vectors * values.astype(basis.dtype)
        errors = np.sqrt(np.einsum("ij,ij->j", residuals, residuals))
        allowed = tolerance * np.abs(values) + rounding * np.abs(values).max(initial=0)
        if (errors <= allowed)[:wanted].all():
            break
        if basis.shape[1] >= _BLOCKS_BEFORE_RESTART * width:
            basis, images, projected = vectors, vector_images, np.diag(values)
        fresh = orthonormal(residuals, against=basis)
        if not fresh.shape[1]:
            break
        fresh_images = apply(fresh)
        basis, images = np.hstack([basis, fresh]), np.hstack([images, fresh_images])
        projected = np.pad(projected, (0, fresh.shape[1]))
        projected[:, -fresh.shape[1] :] = basis.T @ fresh_images
    return values, vectors


def block_width(wanted: int, size: int) -> int:
    """A block for `wanted` vectors: spare ones speed convergence, and whole vectors come free."""
    return min(size, (wanted + 4 + 7) // 8 * 8)
