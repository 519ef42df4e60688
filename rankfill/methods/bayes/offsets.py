"""The baseline as a model with error bars, for data in which nothing does better."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.estimate import Estimate
from rankfill.fitting.training import Training
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.fold_in import RowPrior
from rankfill.lookups.parts import Parts
from rankfill.lookups.uncertainty import Uncertainty, tail_factor
from rankfill.methods.bayes.method import fallbacks
from rankfill.methods.protocol import Choice, Method, Run
from rankfill.numerics.loop import Step

# The noise is taken to be at least this share of the variance, were the offsets to fit exactly.
_LEAST_NOISE = 1e-6


class OffsetsRun(Run):
    def __init__(self, training: Training, method: Method) -> None:
        super().__init__(training, training.matrix(method), Choice(method, 0))
        self.solver = self

    def step(self, tolerance: float) -> Step:
        return Step(0.0, self.mean_square(), self.singular_values())

    def estimate(self) -> Estimate:
        return self.training.baseline

    def singular_values(self) -> Floats:
        return np.zeros(0)

    def uncertainty(self) -> Uncertainty | None:
        return self.parts().uncertainty

    def parts(self) -> Parts:
        training, estimate = self.training, self.estimate()
        noise = max(self.mean_square(), _LEAST_NOISE) * self.matrix.unit**2
        col_offsets = (estimate.col_offsets - self.matrix.origin.col_offsets) / estimate.col_scales
        row_prior, row_variances = _beliefs(estimate.row_offsets, training.row_counts, noise)
        col_prior, col_variances = _beliefs(col_offsets, training.col_counts, noise)
        noises = np.full(len(row_variances), noise), np.ones(len(col_variances))
        tails = tail_factor(estimate, *noises, training.entries)
        uncertainty = Uncertainty(row_variances, col_variances, *noises, tails)
        _, std = fallbacks(estimate, uncertainty, row_prior, replace(col_prior, noise=1.0))
        return Parts(estimate, Fallback.of_offsets(estimate), row_prior, uncertainty, std)

    def warnings(self) -> Iterator[str]:
        if not self.training.units.is_table:
            yield (
                "No model did better on the holdout than an offset for each row and each col, so "
                "those are served. More entries for each row and col would help."
            )


def _beliefs(offsets: Floats, counts: Ints, noise: float) -> tuple[RowPrior, Floats]:
    """One side's prior, and each member's posterior variance (members, 1)."""
    # An offset that was shrunk by n / (n + k) has shown that share of the prior variance.
    spread = max(float(np.mean(offsets[counts > 0] ** 2)), noise / counts.sum())
    variance = (spread + np.sqrt(spread**2 + 4 * spread * noise / counts[counts > 0].mean())) / 2
    prior = RowPrior(
        np.ones(2), np.zeros((1, 1)), np.zeros((0, 1)), np.full((1, 1), variance), noise
    )
    return prior, 1 / (1 / variance + counts[:, None] / noise)
