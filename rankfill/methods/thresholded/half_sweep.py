"""Half a sweep: each row's ridge regression on the cols' factors, shard by shard."""

from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats
from rankfill.entries import Entries
from rankfill.numerics.kernels.clipping import clipped_ridge_rows
from rankfill.numerics.kernels.out_of_bounds import Limits
from rankfill.numerics.kernels.products import multiply, residual_squares, residuals
from rankfill.numerics.kernels.ridge import RowFits, ridge_rows
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.shards import PerRow, Rounded, stacked
from rankfill.numerics.working_matrix import Side

# An exact solve costs the square of the rank for each entry, and a step of descent only the rank.
HIGHEST_EXACT_RANK = 64
_DESCENT_STEPS = 3


class Regressions(NamedTuple):
    """`RowFits`, with all but the solutions (rows, rank) summed up."""

    solutions: Floats
    loss: float
    worst_conditioning: float
    summed_conditioning: float

    def overshot(self, z: LowRank, loss: float, ridge: Floats, share: float) -> "Regressions":
        """Further along the move from `z`, which had this loss, by a share of that move."""

        def penalty(solutions: Floats) -> float:
            return float(np.diag(solutions.T @ solutions) @ ridge)

        further = z.u @ np.diag(-share / (1 + share) * z.lam)
        further += self.solutions
        further *= 1 + share
        # Along the move the objective is a parabola, so the entries need no second pass.
        before, least = loss + float(z.lam**2 @ ridge), self.loss + penalty(self.solutions)
        objective = least + share**2 * (before - least)
        return self._replace(solutions=further, loss=max(objective - penalty(further), 0.0))


def regress_rows(side: Side, z: LowRank, ridge: Floats, may_be_rough: bool) -> Regressions:
    """On `z.v`. Under bounds, or if rough, it is a step from `z`, and not the whole way."""
    if side.limits is None and may_be_rough and z.rank > HIGHEST_EXACT_RANK and ridge.all():
        answers = side.entries.map(_descended, Rounded(z.v), ridge, PerRow(z.left))
    elif side.limits is None:
        answers = side.entries.map(_plain, Rounded(z.v), ridge)
    else:
        limits = PerRow(side.limits, Limits.of_rows)
        answers = side.entries.map(_clipped, limits, z.v, ridge, PerRow(z.left))
    solutions, losses, worst, summed = zip(*answers, strict=True)
    return Regressions(stacked(solutions), sum(losses), max(worst), sum(summed))


def _plain(entries: Entries, features: Floats, ridge: Floats) -> Regressions:
    return _summed_up(ridge_rows(entries, features, ridge))


def _descended(entries: Entries, features: Floats, ridge: Floats, current: Floats) -> Regressions:
    """Conjugate gradients from `current` (rows, rank), for all rows at once. No objective rises."""
    ones, zeros = (entries.with_values(np.full_like(entries.values, value)) for value in (1, 0))
    solutions, ridge = current.astype(entries.dtype), ridge.astype(entries.dtype)
    diagonal = multiply(ones, features**2) + ridge
    pull = multiply(residuals(entries, solutions, features), features) - solutions * ridge
    direction = pull / diagonal
    size, tiny = np.vecdot(pull, direction), np.finfo(entries.dtype).tiny
    for _ in range(_DESCENT_STEPS):
        bend = direction * ridge - multiply(residuals(zeros, direction, features), features)
        lengths = (size / (np.vecdot(direction, bend) + tiny))[:, None]
        solutions += lengths * direction
        pull -= lengths * bend
        before, size = size, np.vecdot(pull, scaled := pull / diagonal)
        direction = scaled + (size / (before + tiny))[:, None] * direction
    loss = residual_squares(entries, solutions, features)
    return Regressions(solutions.astype(np.float64), loss, 1.0, float(len(solutions)))


def _clipped(
    entries: Entries, limits: Limits, features: Floats, ridge: Floats, current: Floats
) -> Regressions:
    return _summed_up(clipped_ridge_rows(entries, limits, features, ridge, current))


def _summed_up(fits: RowFits) -> Regressions:
    worst, summed = fits.conditioning.max(initial=0), fits.conditioning.sum()
    return Regressions(fits.solutions, fits.loss, float(worst), float(summed))
