"""A new row's offset and factors from its entries, with the cols held fixed."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.estimate import Estimate
from rankfill.lookups.uncertainty import Uncertainty
from rankfill.methods.bayes.pattern import damping


class NewRow(NamedTuple):
    """The posterior of (offset, factors)."""

    means: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class RowPrior:
    """What is believed of a row's (offset, factors) before its values are seen.

    The mean is a polynomial in the log of its number of entries, plus a damped sum over its cols.
    """

    count_range: Floats
    by_count: Floats
    by_col: Floats
    """Without any lines where the pattern says nothing."""
    covariance: Floats
    noise: float
    extra_factor: Floats | None = None
    """A col factor that only new rows use, and that comes last in the mean."""

    @classmethod
    def like_known_rows(
        cls, estimate: Estimate, baseline: Estimate, counts: Ints, noise: float
    ) -> Self:
        """For methods without priors: start at the baseline, and vary as the fitted rows do.

        So a few entries move the answer a little from that for an unknown row.
        """
        levels = baseline.mean + baseline.col_offsets - estimate.mean - estimate.col_offsets
        mean = np.append(np.zeros(1 + estimate.row_factors.shape[1]), 1)
        known = np.column_stack(
            [estimate.row_offsets, estimate.row_factors, np.full(len(counts), -1)]
        )
        covariance = (known.T * (counts / counts.sum())) @ known
        no_pattern = np.zeros((0, len(mean)))
        return cls(
            np.ones(2), mean[None], no_pattern, covariance, noise, levels / estimate.col_scales
        )

    @classmethod
    def certain(cls) -> Self:
        """Every row has offset 0 and no factors, whatever its entries say."""
        return cls(np.ones(2), np.zeros((1, 1)), np.zeros((0, 1)), np.zeros((1, 1)), noise=0.0)

    def extend(self, estimate: Estimate) -> Estimate:
        """The cols as a new row meets them. The methods below take this estimate."""
        if self.extra_factor is None:
            return estimate
        col_factors = np.column_stack([estimate.col_factors, self.extra_factor])
        return estimate.with_factors(col_factors[:0], col_factors)

    def mean(self, cols: Ints) -> Floats:
        # A count outside those seen in training would take the polynomial where it was not fitted.
        count = np.clip(len(cols), *self.count_range)
        mean = np.log(count) ** np.arange(len(self.by_count)) @ self.by_count
        if len(self.by_col):
            mean = mean + damping(count) * self.by_col[cols].sum(axis=0)
        return np.asarray(mean)

    def update(
        self, estimate: Estimate, uncertainty: Uncertainty | None, cols: Ints, values: Floats
    ) -> NewRow:
        features = with_constant(estimate.col_factors[cols])
        targets = (values - estimate.mean - estimate.col_offsets[cols]) / estimate.col_scales[cols]
        mean, noise = self.mean(cols), np.full(len(cols), self.noise)
        if uncertainty is not None:
            expected_squares = np.append(1, (mean**2 + np.diag(self.covariance))[1:])
            noise = noise * uncertainty.col_noise[cols]
            noise += uncertainty.col_variances[cols] @ expected_squares
        # In coordinates where the prior is N(0, I), which copes with a singular one.
        spreads, directions = np.linalg.eigh(self.covariance)
        root = directions * np.sqrt(np.maximum(spreads, 0))
        weights = 1 / np.sqrt(np.maximum(noise, np.finfo(float).tiny ** 0.25))
        u, gains, vt = np.linalg.svd(weights[:, None] * (features @ root), full_matrices=False)
        surprise = u.T @ (weights * (targets - features @ mean))
        learnt = root @ vt.T
        return NewRow(
            mean + learnt @ (gains / (1 + gains**2) * surprise),
            self.covariance - (learnt * (gains**2 / (1 + gains**2))) @ learnt.T,
        )

    def deviations(
        self, row: NewRow, estimate: Estimate, uncertainty: Uncertainty, cols: Ints
    ) -> Floats:
        features = with_constant(estimate.col_factors[cols])
        expected_squares = np.append(1, (row.means**2 + np.diag(row.covariance))[1:])
        variances = np.maximum(np.sum((features @ row.covariance) * features, axis=1), 0)
        variances += uncertainty.col_variances[cols] @ expected_squares
        variances += self.noise * uncertainty.col_noise[cols]
        return np.asarray(uncertainty.tail_factor * estimate.col_scales[cols] * np.sqrt(variances))


def with_constant(factors: Floats) -> Floats:
    return np.column_stack([np.ones(len(factors)), factors])
