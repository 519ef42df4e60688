"""A matrix kept as its thin SVD."""

from typing import NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats
from rankfill.numerics.linalg import thin_svd

# A component this far below the first is rounding, not structure.
_NEGLIGIBLE = 1e-12


class LowRank(NamedTuple):
    """Z = `u @ diag(lam) @ v.T`, with orthonormal `u` and `v` and falling, positive `lam`.

    `u` is (rows, rank), `lam` (rank,) and `v` (cols, rank).
    """

    u: Floats
    lam: Floats
    v: Floats

    @classmethod
    def zero(cls, rows: int, cols: int) -> Self:
        return cls(np.zeros((rows, 0)), np.zeros(0), np.zeros((cols, 0)))

    @classmethod
    def over_basis(cls, left: Floats, basis: Floats) -> "LowRank":
        """`left @ basis.T`, for an orthonormal basis."""
        u, lam, rotation = thin_svd(left)
        return cls(u, lam, basis @ rotation).without_empty()

    @classmethod
    def of_product(cls, left: Floats, right: Floats) -> "LowRank":
        """`left @ right.T`."""
        basis, lengths, rotation = thin_svd(right.astype(np.float64))
        return cls.over_basis(left @ (rotation * lengths), basis)

    @property
    def rank(self) -> int:
        return len(self.lam)

    @property
    def left(self) -> Floats:
        """The row factors that go with `v`."""
        return self.u * self.lam

    def balanced(self) -> tuple[Floats, Floats]:
        """Row and col factors of equal weight."""
        return self.u * np.sqrt(self.lam), self.v * np.sqrt(self.lam)

    def transposed(self) -> "LowRank":
        return LowRank(self.v, self.lam, self.u)

    def truncated(self, rank: int) -> "LowRank":
        return LowRank(self.u[:, :rank], self.lam[:rank], self.v[:, :rank])

    def without_empty(self) -> "LowRank":
        return self.truncated(int(np.sum(self.lam > _NEGLIGIBLE * self.lam.max(initial=0))))

    def extrapolated(self, before: "LowRank", reach: float) -> "LowRank":
        """Z + reach (Z - before), brought back to Z's rank by one step of subspace iteration."""

        def times(z: LowRank, earlier: LowRank, block: Floats) -> Floats:
            now, then = (m.u @ (m.lam[:, None] * (m.v.T @ block)) for m in (z, earlier))
            return now + reach * (now - then)

        basis = thin_svd(times(self.transposed(), before.transposed(), self.u))[0]
        return LowRank.over_basis(times(self, before, basis), basis)

    def change_from(self, before: "LowRank") -> float:
        """The paper's ||Z - before||^2 / ||before||^2; 1 for a first move away from zero."""
        if not before.rank:
            return float(self.rank > 0)
        overlap = before.v.T @ self.v
        size = float(before.lam @ before.lam)
        shared = np.sum((before.u.T @ self.u) * overlap * np.outer(before.lam, self.lam))
        change = float(size + self.lam @ self.lam - 2 * shared) / size
        if change > 1e-10:
            return change
        # That sum cancels near rounding. The parts within and beside the old row space do not.
        within = self.u @ (overlap * self.lam).T - before.left
        beside = (self.v - before.v @ overlap) * self.lam
        return float(np.vdot(within, within) + np.vdot(beside, beside)) / size
