"""Half a sweep: each row's ridge regression on the cols' factors, shard by shard."""

from typing import NamedTuple

from rankfill.arrays import Floats
from rankfill.entries import Entries
from rankfill.numerics.kernels.clipping import clipped_ridge_rows
from rankfill.numerics.kernels.out_of_bounds import Limits
from rankfill.numerics.kernels.ridge import RowFits, ridge_rows
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.shards import PerRow, Rounded, stacked
from rankfill.numerics.working_matrix import Side


class Regressions(NamedTuple):
    """`RowFits`, with all but the solutions (rows, rank) summed up."""

    solutions: Floats
    loss: float
    worst_conditioning: float
    summed_conditioning: float


def regress_rows(side: Side, z: LowRank, ridge: Floats) -> Regressions:
    """On `z.v`. Under bounds it is a step from `z`, and not the whole way."""
    if side.limits is None:
        answers = side.entries.map(_plain, Rounded(z.v), ridge)
    else:
        limits = PerRow(side.limits, Limits.of_rows)
        answers = side.entries.map(_clipped, limits, z.v, ridge, PerRow(z.left))
    solutions, losses, worst, summed = zip(*answers, strict=True)
    return Regressions(stacked(solutions), sum(losses), max(worst), sum(summed))


def _plain(entries: Entries, features: Floats, ridge: Floats) -> Regressions:
    return _summed_up(ridge_rows(entries, features, ridge))


def _clipped(
    entries: Entries, limits: Limits, features: Floats, ridge: Floats, current: Floats
) -> Regressions:
    return _summed_up(clipped_ridge_rows(entries, limits, features, ridge, current))


def _summed_up(fits: RowFits) -> Regressions:
    worst, summed = fits.conditioning.max(initial=0), fits.conditioning.sum()
    return Regressions(fits.solutions, fits.loss, float(worst), float(summed))
