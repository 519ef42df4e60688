"""Everything that a fit of the values leaves behind."""

from dataclasses import dataclass
from typing import Self

from rankfill.arrays import Ints
from rankfill.estimate import Estimate
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.fold_in import RowPrior
from rankfill.lookups.uncertainty import Uncertainty
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import Part, unpack


@dataclass(frozen=True, eq=False)
class Parts:
    col_support: Ints
    """The number of entries in each col."""
    estimate: Estimate
    fallback: Fallback
    row_prior: RowPrior
    uncertainty: Uncertainty | None = None
    fallback_std: Fallback | None = None

    def by_name(self) -> dict[str, Part | None]:
        return {
            "estimate": self.estimate,
            "fallback": self.fallback,
            "row_prior": self.row_prior,
            "uncertainty": self.uncertainty,
            "fallback_std": self.fallback_std,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, col_support: Ints) -> Self | None:
        if (estimate := unpack(arrays, "estimate", Estimate)) is None:
            return None
        fallback = unpack(arrays, "fallback", Fallback)
        row_prior = unpack(arrays, "row_prior", RowPrior)
        if fallback is None or row_prior is None:
            raise ValueError("a part is missing")
        uncertainty = unpack(arrays, "uncertainty", Uncertainty)
        fallback_std = unpack(arrays, "fallback_std", Fallback)
        parts = cls(col_support, estimate, fallback, row_prior, uncertainty, fallback_std)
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
        if self.uncertainty:
            agreements.append(self.uncertainty.row_variances.shape == (rows, size))
            agreements.append(self.uncertainty.col_variances.shape == (cols, size))
        if not all(agreements):
            raise ValueError("the parts differ in shape")
