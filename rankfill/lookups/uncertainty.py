"""Predictive standard deviations, from the posteriors of `adaptive-bayes`."""

from dataclasses import dataclass

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.compiled import kernel
from rankfill.estimate import Estimate


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Variances of each (offset, factors), before the estimate's col scales.

    The noise of cell (i, j) has the variance `row_noise[i] * col_noise[j]`.
    """

    row_variances: Floats
    col_variances: Floats
    row_noise: Floats
    col_noise: Floats

    def terms(self, estimate: Estimate) -> tuple[Floats, ...]:
        """The arrays that `deviation` and `deviations` take."""
        own = (self.row_variances, self.col_variances, self.row_noise, self.col_noise)
        return (*estimate.terms[2:], *map(frozen, own))


@kernel
def deviation(row: int, col: int, terms: tuple[Floats, ...]) -> float:
    col_scales, a, b, a_variances, b_variances, row_noise, col_noise = terms
    variance = row_noise[row] * col_noise[col] + a_variances[row, 0] + b_variances[col, 0]
    for k in range(a.shape[1]):
        a_variance, b_variance = a_variances[row, k + 1], b_variances[col, k + 1]
        variance += (a[row, k] ** 2 + a_variance) * b_variance + b[col, k] ** 2 * a_variance
    return float(col_scales[col] * np.sqrt(variance))


@kernel
def _deviations(rows: Ints, cols: Ints, terms: tuple[Floats, ...]) -> Floats:
    out = np.empty(len(rows))
    for pair in range(len(rows)):
        out[pair] = deviation(np.int64(rows[pair]), np.int64(cols[pair]), terms)
    return out


def deviations(rows: Ints, cols: Ints, terms: tuple[Floats, ...]) -> Floats:
    return _deviations(frozen(rows), frozen(cols), terms)
