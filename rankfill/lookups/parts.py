"""Everything that a fit of the values leaves behind."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.feature_prior import FeaturePrior
from rankfill.lookups.fold_in import RowPrior
from rankfill.lookups.uncertainty import Uncertainty
from rankfill.schemas.features import SIDES, Side
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import Part, unpack


@dataclass(frozen=True, eq=False)
class Parts:
    estimate: Estimate
    fallback: Fallback
    row_prior: RowPrior
    uncertainty: Uncertainty | None = None
    fallback_std: Fallback | None = None
    row_features: FeaturePrior | None = None
    col_features: FeaturePrior | None = None

    def feature_prior(self, side: Side) -> FeaturePrior | None:
        return self.row_features if side == "row" else self.col_features

    def means(self, side: Side) -> Floats:
        """(members, 1 + rank): each one's offset, before the col scales, and its factors."""
        estimate = self.estimate
        if side == "row":
            return np.column_stack([estimate.row_offsets, estimate.row_factors])
        return np.column_stack([estimate.col_offsets / estimate.col_scales, estimate.col_factors])

    def by_name(self) -> dict[str, Part | None]:
        return {
            "estimate": self.estimate,
            "fallback": self.fallback,
            "row_prior": self.row_prior,
            "uncertainty": self.uncertainty,
            "fallback_std": self.fallback_std,
            "row_features": self.row_features,
            "col_features": self.col_features,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self | None:
        if (estimate := unpack(arrays, "estimate", Estimate)) is None:
            return None
        fallback = unpack(arrays, "fallback", Fallback)
        row_prior = unpack(arrays, "row_prior", RowPrior)
        if fallback is None or row_prior is None:
            raise ValueError("a part is missing")
        uncertainty = unpack(arrays, "uncertainty", Uncertainty)
        fallback_std = unpack(arrays, "fallback_std", Fallback)
        by_features = (unpack(arrays, f"{side}_features", FeaturePrior) for side in SIDES)
        parts = cls(estimate, fallback, row_prior, uncertainty, fallback_std, *by_features)
        parts._check_shapes()
        return parts

    def _check_shapes(self) -> None:
        (rows, cols), size = self.estimate.shape, 1 + self.estimate.row_factors.shape[1]
        prior = self.row_prior
        agreements = [
            len(prior.covariance) == size + (prior.extra_factor is not None),
            prior.extra_factor is None or len(prior.extra_factor) == cols,
            len(prior.by_col) in (0, cols),
            (self.uncertainty is None) == (self.fallback_std is None),
        ]
        for fallback in filter(None, (self.fallback, self.fallback_std)):
            agreements.append((len(fallback.by_row), len(fallback.by_col)) == (rows + 1, cols + 1))
        for by_features in filter(None, map(self.feature_prior, SIDES)):
            agreements.append(len(by_features.variances) == size)
        if self.uncertainty:
            agreements.append(self.uncertainty.row_variances.shape == (rows, size))
            agreements.append(self.uncertainty.col_variances.shape == (cols, size))
        if not all(agreements):
            raise ValueError("the parts differ in shape")
