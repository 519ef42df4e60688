"""The paper's filled matrix, as an operator: the estimate Z plus its residual R."""

from functools import cached_property

import numpy as np

from rankfill.arrays import Floats
from rankfill.numerics.kernels.clipping import outside_product
from rankfill.numerics.kernels.out_of_bounds import Limits
from rankfill.numerics.kernels.products import multiply, residual_squares, residuals, row_squares
from rankfill.numerics.linalg import leading_eigenpairs
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.shards import Shards
from rankfill.numerics.working_matrix import Side, WorkingMatrix


class Residual:
    """R for one side: M - Z where observed, and what clipping adds to Z elsewhere."""

    def __init__(self, side: Side, z: LowRank) -> None:
        self._side, self._z = side, z

    @cached_property
    def observed(self) -> Shards:
        return residuals(self._side.entries, self._z.left, self._z.v)

    @cached_property
    def loss(self) -> float:
        """||R||^2."""
        if "observed" in vars(self):
            return float(row_squares(self.observed).sum()) + self._outside_loss
        return residual_squares(self._side.entries, self._z.left, self._z.v) + self._outside_loss

    def __matmul__(self, block: Floats) -> Floats:
        product = multiply(self.observed, block)
        if self._side.limits:
            added, self._outside_loss = self._outside_product(self._side.limits, block)
            product += added
        return product

    @cached_property
    def _outside_loss(self) -> float:
        limits = self._side.limits
        return self._outside_product(limits, self._z.v[:, :0])[1] if limits else 0.0

    def _outside_product(self, limits: Limits, block: Floats) -> tuple[Floats, float]:
        return outside_product(self._side.entries, limits, self._z.left, self._z.v, block)


class Filled:
    """Z + R: the observed entries, and the clipped estimate everywhere else."""

    def __init__(self, matrix: WorkingMatrix, z: LowRank) -> None:
        self.z, self.dtype = z, matrix.dtype
        self.residual = Residual(matrix.sides[0], z)
        self.residual_transposed = Residual(matrix.sides[1], z.transposed())

    def times(self, block: Floats) -> Floats:
        return self.z.u @ (self.z.lam[:, None] * (self.z.v.T @ block)) + self.residual @ block

    def transposed_times(self, block: Floats) -> Floats:
        low_rank = self.z.v @ (self.z.lam[:, None] * (self.z.u.T @ block))
        return low_rank + self.residual_transposed @ block

    def squared_norm(self) -> float:
        overlap = np.vdot(self.z.left, self.residual @ self.z.v)
        return float(self.z.lam @ self.z.lam + 2 * overlap + self.residual.loss)

    def leading(self, start: Floats, wanted: int, tolerance: float, max_steps: int) -> LowRank:
        """Leading singular triples, by iteration from a block of right vectors."""
        _, basis = leading_eigenpairs(
            lambda block: self.transposed_times(self.times(block)),
            start,
            wanted,
            tolerance,
            max_steps,
        )
        return LowRank.over_basis(self.times(basis), basis)
