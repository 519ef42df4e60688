"""`adaptive-bayes`, from parameters to a solver and on to a model."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.fitting.ranks import rank_cap
from rankfill.fitting.selection.trials import Trial
from rankfill.fitting.training import Training
from rankfill.fitting.warm_start import WarmStart
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.fold_in import RowPrior
from rankfill.lookups.parts import Parts
from rankfill.lookups.uncertainty import Uncertainty, deviations, tail_factor
from rankfill.methods.bayes.population import Population
from rankfill.methods.bayes.solver import BayesSolver
from rankfill.methods.protocol import Choice, Footprint, Method, Run
from rankfill.numerics.kernels.posterior import Beliefs
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.params import FitParams

# With this many entries, in all and for each row and col, the final fit goes on from its trial.
# With fewer it starts anew, so that no component is lost for want of those that were held out.
_AMPLE, _AMPLE_FOR_EACH = 200_000, 50


class AdaptiveBayes(Method):
    name = "adaptive-bayes"
    examples: ClassVar = {"adaptive-bayes": {}}
    warm_ups = ({"rank": 2},)
    fits_offsets = adapts_to_data = has_std = True

    def start(
        self, training: Training, winner: Trial | None = None, warm: WarmStart | None = None
    ) -> Run:
        choice = winner.choice if winner else Choice(self, rank_cap(training, self))
        matrix = training.matrix(self)
        if warm and (beliefs := warm.beliefs(training.centres(self))):
            run = BayesRun(training, matrix, choice, beliefs)
            run.solver.offer_components()
            return run
        is_ample = matrix.count >= max(_AMPLE, _AMPLE_FOR_EACH * sum(matrix.shape))
        if is_ample and winner and winner.uncertainty and len(winner.singular_values):
            return BayesRun(training, matrix, choice, (winner.estimate, winner.uncertainty))
        return BayesRun(training, matrix, choice)

    def footprint(self, params: FitParams) -> Footprint:
        return Footprint(per_row_or_col=2200)  # The pattern's singular vectors take most of it.


class BayesRun(Run):
    default_stopping = (1e-4, 200)
    solver: BayesSolver

    def __init__(
        self,
        training: Training,
        matrix: WorkingMatrix,
        choice: Choice,
        start: tuple[Estimate, Uncertainty] | None = None,
    ) -> None:
        super().__init__(training, matrix, choice)
        centred = training.centres(choice.method)
        if start is None:
            rows, cols = training.entries.shape
            certain = Uncertainty(
                np.zeros((rows, 1)),
                np.zeros((cols, 1)),
                np.full(rows, matrix.unit**2),
                np.ones(cols),
            )
            start = training.baseline if centred else matrix.origin, certain
        beliefs, designs = self._to_beliefs(*start), matrix.oriented(*training.designs)
        self.solver = BayesSolver(matrix, choice.rank, centred, beliefs, designs)

    def estimate(self) -> Estimate:
        return self.solver.estimate()

    def singular_values(self) -> Floats:
        return self.solver.singular_values()

    def uncertainty(self) -> Uncertainty:
        estimate = self.estimate()
        rows, cols = self.matrix.oriented(self.solver.rows, self.solver.cols)
        units = self._units(self.solver.rank)
        noise = self._noise_unit(cols) / rows.weights, cols.typical_weight / cols.weights
        return Uncertainty(
            (rows.variances * units**2).astype(estimate.row_factors.dtype),
            (cols.variances * units**2).astype(estimate.col_factors.dtype),
            *noise,
            tail_factor(estimate, *noise, self.training.entries),
        )

    def parts(self) -> Parts:
        estimate, uncertainty = self.estimate(), self.uncertainty()
        rows, cols = self.matrix.oriented(self.solver.rows, self.solver.cols)
        units = self._units(self.solver.rank)
        row_prior = _prior(rows, units, self._noise_unit(cols) / rows.typical_weight)
        values, std = fallbacks(estimate, uncertainty, row_prior, _prior(cols, units, 1.0))
        return Parts(estimate, values, row_prior, uncertainty, std)

    def _noise_unit(self, cols: Population) -> float:
        """Noise is a product of a row's and a col's, and a typical col's is made 1."""
        return self.matrix.unit**2 / cols.typical_weight

    def _units(self, rank: int) -> Floats:
        """What turns a working (offset, factors) into the estimate's."""
        return np.append(self.matrix.unit, np.full(rank, self.matrix.unit**0.5))

    def _to_beliefs(self, estimate: Estimate, uncertainty: Uncertainty) -> tuple[Beliefs, Beliefs]:
        origin, dtype = self.matrix.origin, self.matrix.dtype
        rank = min(estimate.row_factors.shape[1], self.choice.rank)
        units = self._units(rank)
        col_levels = estimate.mean - origin.mean + estimate.col_offsets - origin.col_offsets
        rescaled = (estimate.col_scales / origin.col_scales)[:, None] * estimate.col_factors

        def beliefs(offsets: Floats, factors: Floats, variances: Floats, noise: Floats) -> Beliefs:
            means = np.column_stack([offsets, factors[:, :rank]]) / units
            return Beliefs(
                means.astype(dtype), (variances[:, : rank + 1] / units**2).astype(dtype), 1 / noise
            )

        row_noise = uncertainty.row_noise / self.matrix.unit**2
        return self.matrix.oriented(
            beliefs(
                estimate.row_offsets, estimate.row_factors, uncertainty.row_variances, row_noise
            ),
            beliefs(
                col_levels / origin.col_scales,
                rescaled,
                uncertainty.col_variances,
                uncertainty.col_noise,
            ),
        )


def _prior(side: Population, units: Floats, noise: float) -> RowPrior:
    by_count, by_col, by_term = side.features.unfolded(side.coefficients * units)
    counts, covariance = (
        np.array(side.features.count_range),
        np.diag(side.prior_variance * units**2),
    )
    return RowPrior(counts, by_count, by_col, covariance, noise, by_term=by_term)


def fallbacks(
    estimate: Estimate, uncertainty: Uncertainty, row_prior: RowPrior, col_prior: RowPrior
) -> tuple[Fallback, Fallback]:
    """Values and deviations beside a row and a col that are known by their priors alone."""
    row, col = (prior.mean_without_entries() for prior in (row_prior, col_prior))
    scale = float(np.median(estimate.col_scales))

    def extended(array: Floats, last: Floats | float) -> Floats:
        return np.concatenate([array, np.array([last], array.dtype)])

    estimate = replace(
        estimate,
        row_offsets=extended(estimate.row_offsets, row[0]),
        col_offsets=extended(estimate.col_offsets, scale * col[0]),
        col_scales=extended(estimate.col_scales, scale),
        row_factors=extended(estimate.row_factors, row[1:]),
        col_factors=extended(estimate.col_factors, col[1:]),
        col_bounds=np.column_stack([estimate.col_limits, estimate.limits]),
    )
    terms = Uncertainty(
        extended(uncertainty.row_variances, np.diag(row_prior.covariance)),
        extended(uncertainty.col_variances, np.diag(col_prior.covariance)),
        extended(uncertainty.row_noise, row_prior.noise),
        extended(uncertainty.col_noise, col_prior.noise),
        uncertainty.tail_factor,
    ).terms(estimate)
    rows, cols = (np.arange(len(side), dtype=np.int32) for side in estimate.terms[:2])
    pairs = (rows, np.full_like(rows, cols[-1])), (np.full_like(cols, rows[-1]), cols)
    return (
        Fallback(*(estimate.at(*pair) for pair in pairs)),
        Fallback(*(deviations(*pair, terms) for pair in pairs)),
    )
