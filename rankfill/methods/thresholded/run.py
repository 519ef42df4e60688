"""Runs of the paper's methods, which differ in their thresholds and their start alone."""

from collections.abc import Iterator

import numpy as np

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.fitting.training import Training
from rankfill.methods.protocol import Choice, Run
from rankfill.methods.thresholded.initial import initial_estimate, resized
from rankfill.methods.thresholded.solvers import AlsSolver, SvdSolver, SweepSolver, ThresholdSolver
from rankfill.methods.thresholded.thresholds import Adaptive, Fixed
from rankfill.numerics.loop import Step
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.params import SolverName

_SOLVERS: dict[SolverName, type[ThresholdSolver]] = {
    "sweep": SweepSolver,
    "svd": SvdSolver,
    "als": AlsSolver,
}
# An estimate this much larger than the entries has run wild, unless they are too few to tell.
_INFLATED, _ENTRIES_TO_TELL = 1.5, 1000
# A level too high for a float shrinks to nothing all the same.
_HIGHEST_LEVEL = 1e30


class ThresholdRun(Run):
    solver: ThresholdSolver

    def estimate(self) -> Estimate:
        return self.training.covering(self.solver.estimate())

    def singular_values(self) -> Floats:
        return self.solver.z.lam

    def train_rmse(self, step: Step | None) -> float:
        if step is None or self.training.bounds or self.training.scaled:
            return super().train_rmse(step)
        return float(np.sqrt(step.misfit)) * self.matrix.unit

    def mean_square(self) -> float:
        return self.solver.loss / self.matrix.count

    def warnings(self) -> Iterator[str]:
        yield from self._about_rank()
        if self.training.bounds and not self.matrix.clips:
            yield (
                "The matrix is too large, for its rank cap, to be scanned in each iteration, "
                "so the bounds clip the predictions only."
            )

    def _about_rank(self) -> Iterator[str]:
        return super().warnings()


class AdaptiveRun(ThresholdRun):
    """Algorithm 2 at the choice's rank, from `start` or else from Algorithm 1."""

    def __init__(
        self,
        training: Training,
        matrix: WorkingMatrix,
        choice: Choice,
        start: LowRank | None = None,
        solver: SolverName = "sweep",
    ) -> None:
        super().__init__(training, matrix, choice)
        params, rank = training.params, choice.rank
        is_rough = start is None and solver == "sweep" and params.max_iterations != 0
        if start is None:
            start = initial_estimate(
                matrix, rank, signs=params.signs, exact=not is_rough, seed=params.seed
            )
        else:
            start = resized(matrix, start, rank, params.seed)
        self.solver = _SOLVERS[solver](matrix, Adaptive(rank, matrix.shape[1]), start, params.seed)
        if is_rough and isinstance(self.solver, SweepSolver):
            self.solver.improve_start()

    def _about_rank(self) -> Iterator[str]:
        values, asked = self.singular_values(), self.training.params.fixed_rank or 0
        if len(values) < asked:
            yield f"The data holds only rank {len(values)}, below the {asked} that was asked for."
        # The root mean square of all cells before clipping, over that of the entries.
        size = float(np.linalg.norm(values) / np.sqrt(np.prod(self.matrix.shape)))
        if size > _INFLATED and self.matrix.count >= _ENTRIES_TO_TELL:
            yield (
                f"The filled-in values are {size:,.1f} times as large as the observed ones, which "
                "points to overfitting. Try method 'auto', or a lower rank."
            )


class FixedLevelsRun(ThresholdRun):
    """softImpute at the choice's threshold, or at the parameters' `thresholds`."""

    def __init__(
        self,
        training: Training,
        matrix: WorkingMatrix,
        choice: Choice,
        start: LowRank | None = None,
        solver: SolverName = "sweep",
    ) -> None:
        super().__init__(training, matrix, choice)
        params, rank = training.params, choice.rank
        levels = np.array((params.thresholds or [choice.threshold or 0.0] * rank)[:rank], float)
        rule = Fixed(np.minimum(levels, _HIGHEST_LEVEL * matrix.unit) / matrix.unit)
        start = LowRank.zero(*matrix.shape) if start is None else start.truncated(rank)
        self.solver = _SOLVERS[solver](matrix, rule, start, params.seed)
