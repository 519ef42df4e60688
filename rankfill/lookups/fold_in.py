"""A new row's offset and factors from its entries, with the cols held fixed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.estimate import Estimate
from rankfill.lookups.uncertainty import Uncertainty
from rankfill.methods.bayes.pattern import damping
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

# Noiseless data would make a row's system singular. This share of the prior variance prevents it.
_LEAST_NOISE = 1e-11


class NewRows(NamedTuple):
    """The posteriors of (offset, factors), for rows that are given at the same cols."""

    means: Floats
    """(rows, 1 + rank)."""
    covariances: Floats
    """(rows, 1 + rank, 1 + rank)."""
    surprises: Floats
    """(rows, cols): how far each entry is from the prior's guess, over its noise variance."""


@dataclass(frozen=True, eq=False)
class RowPrior:
    """What is believed of a row's (offset, factors) before its values are seen.

    The mean is a polynomial in the log of its number of entries, plus a damped sum over its cols.
    """

    KIND: ClassVar[str] = "row_prior"
    VERSION: ClassVar[int] = 1

    count_range: Floats
    by_count: Floats
    by_col: Floats
    """Without any lines where the pattern says nothing."""
    covariance: Floats
    noise: float
    extra_factor: Floats | None = None
    """A col factor that only new rows use, and that comes last in the mean."""
    by_term: Floats | None = None
    """(1 + terms, 1 + rank): a row with features adds `[1, terms] @ by_term` to the mean."""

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

    def means(self, cols: Ints, given: Mask) -> Floats:
        """(rows, 1 + rank), for rows that have those of `cols` that `given` (rows, cols) marks."""
        # A count outside those seen in training would take the polynomial where it was not fitted.
        counts = np.clip(given.sum(axis=1, keepdims=True), *self.count_range)
        means = np.log(counts) ** np.arange(len(self.by_count)) @ self.by_count
        if len(self.by_col):
            means = means + damping(counts) * (given @ self.by_col[cols])
        return np.asarray(means)

    def mean_without_entries(self) -> Floats:
        return np.asarray(self.means(np.empty(0, int), np.empty((1, 0), bool))[0])

    def update(
        self,
        estimate: Estimate,
        uncertainty: Uncertainty | None,
        cols: Ints,
        values: Floats,
        terms: Floats | None = None,
    ) -> NewRows:
        """`values` is (rows, len(cols)), with NaN for no entry. All rows have the same `terms`."""
        features, given = with_constant(estimate.col_factors[cols]), ~np.isnan(values)
        targets = (values - estimate.mean - estimate.col_offsets[cols]) / estimate.col_scales[cols]
        means, noise = self.means(cols, given), np.full(len(cols), self.noise)
        if terms is not None and self.by_term is not None:
            means = means + np.append(1, terms) @ self.by_term
        if uncertainty is not None:
            # The fit leaves wild values out, and so does this.
            lows, highs = estimate.col_limits[:, cols]
            given &= (values >= 2 * lows - highs) & (values <= 2 * highs - lows)
            expected_squares = _expected_squares(means, np.diag(self.covariance))
            noise = noise * uncertainty.col_noise[cols]
            noise = noise + expected_squares @ uncertainty.col_variances[cols].T
        root = self._root
        white = features @ root
        least = _LEAST_NOISE * np.sum(white**2, axis=1) + np.finfo(float).tiny ** 0.25
        weights = given / np.maximum(noise, least)
        precisions = (white.T * weights[:, None, :]) @ white + np.eye(len(root))
        surprises = weights * np.where(given, targets - means @ features.T, 0)
        moves = np.linalg.solve(precisions, (surprises @ white)[..., None])[..., 0]
        return NewRows(means + moves @ root.T, root @ np.linalg.inv(precisions) @ root.T, surprises)

    @cached_property
    def _root(self) -> Floats:
        """To coordinates where the prior is N(0, I), which copes with a singular one."""
        spreads, directions = np.linalg.eigh(self.covariance)
        return np.asarray(directions * np.sqrt(np.maximum(spreads, 0)))

    def deviations(
        self, rows: NewRows, estimate: Estimate, uncertainty: Uncertainty, cols: Ints
    ) -> Floats:
        """(rows, len(cols))."""
        features = with_constant(estimate.col_factors[cols])
        expected_squares = _expected_squares(rows.means, np.diagonal(rows.covariances, 0, 1, 2))
        variances = np.maximum(np.sum((features @ rows.covariances) * features, axis=2), 0)
        variances += expected_squares @ uncertainty.col_variances[cols].T
        variances += self.noise * uncertainty.col_noise[cols]
        return np.asarray(uncertainty.tail_factor * estimate.col_scales[cols] * np.sqrt(variances))

    def to_arrays(self) -> dict[str, Any]:
        return {
            "count_range": self.count_range,
            "by_count": self.by_count,
            "by_col": self.by_col,
            "covariance": self.covariance,
            "noise": self.noise,
            "extra_factor": self.extra_factor,
            "by_term": self.by_term,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        size, extra = len(arrays["covariance"]), arrays.get("extra_factor")
        return cls(
            checked(arrays["count_range"], "f8", 2),
            checked(arrays["by_count"], "f4 f8", None, size),
            checked(arrays["by_col"], "f4 f8", None, size),
            checked(arrays["covariance"], "f4 f8", size, size),
            float(checked(arrays["noise"], "f4 f8")),
            None if extra is None else checked(extra, "f8", None),
            checked(arrays["by_term"], "f8", None, size) if "by_term" in arrays else None,
        )


def folded_cell(
    means: Floats, covariance: Floats, col_factors: Floats, col_variances: Floats
) -> tuple[float, float]:
    """One new row's score at one col, and its variance without the noise."""
    features = np.concatenate(([1.0], col_factors))
    squares = (means * means + covariance.diagonal())[1:]
    variance = max(features @ covariance @ features, 0) + col_variances[0]
    return float(means @ features), float(variance + squares @ col_variances[1:])


def _expected_squares(means: Floats, variances: Floats) -> Floats:
    """Of what multiplies a col's (offset, factors): 1, and the row's factors."""
    return with_constant((means**2 + variances)[:, 1:])


def with_constant(factors: Floats) -> Floats:
    return np.column_stack([np.ones(len(factors)), factors])
