"""Adaptive-Impute and the softImpute family, from parameters to a solver and on to a model."""

import numpy as np

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.fitting.attempt import Attempt, Choice
from rankfill.fitting.training import Training
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.fold_in import RowPrior
from rankfill.lookups.parts import Parts
from rankfill.methods.thresholded.initial import initial_estimate, resized
from rankfill.methods.thresholded.solvers import AlsSolver, SvdSolver, SweepSolver, ThresholdSolver
from rankfill.methods.thresholded.thresholds import Adaptive, Fixed, Rule
from rankfill.numerics.loop import Step
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.problem import Problem
from rankfill.schemas.params import Solver

_SOLVERS: dict[Solver, type[ThresholdSolver]] = {
    "sweep": SweepSolver,
    "svd": SvdSolver,
    "als": AlsSolver,
}


class PaperAttempt(Attempt):
    default_stopping = (1e-7, 200)
    solver: ThresholdSolver

    def __init__(
        self,
        training: Training,
        problem: Problem,
        choice: Choice,
        solver: Solver,
        start: LowRank | None = None,
    ) -> None:
        super().__init__(training, problem, choice)
        params, rank, seed = training.params, choice.rank, training.params.seed
        rule: Rule
        rough = False
        if choice.method == "adaptive-impute":
            rule = Adaptive(rank, problem.shape[1])
            if start is None:
                rough = solver == "sweep" and params.max_iterations != 0
                start = initial_estimate(
                    problem, rank, signs=params.signs, exact=not rough, seed=seed
                )
            else:
                start = resized(problem, start, rank, seed)
        else:
            levels = params.thresholds or [choice.threshold or 0.0] * rank
            # A level too high for a float shrinks to nothing all the same.
            rule = Fixed(
                np.minimum(np.array(levels[:rank], float), 1e30 * problem.unit) / problem.unit
            )
            start = LowRank.zero(*problem.shape) if start is None else start.truncated(rank)
        self.solver = _SOLVERS[solver](problem, rule, start, seed)
        if rough and isinstance(self.solver, SweepSolver):
            self.solver.improve_start()

    def known_train_rmse(self, step: Step) -> float | None:
        if self.training.bounds or self.training.scaled:
            return None
        return float(np.sqrt(step.misfit)) * self.problem.unit

    def estimate(self) -> Estimate:
        return self.training.covering(self.solver.estimate())

    def singular_values(self) -> Floats:
        return self.solver.z.lam

    def parts(self) -> Parts:
        training, estimate = self.training, self.estimate()
        rows, cols = self.problem.shape
        # Training residuals understate the noise, by the share of entries spent on the factors.
        spent = self.solver.z.rank * (rows + cols) / self.problem.count
        noise = self.solver.loss / self.problem.count * self.problem.unit**2 / max(1 - spent, 0.25)
        prior = RowPrior.like_known_rows(estimate, training.baseline, training.row_counts, noise)
        return Parts(training.col_counts, estimate, Fallback.of_offsets(training.baseline), prior)
