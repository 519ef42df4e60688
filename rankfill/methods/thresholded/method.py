"""The paper's methods: from parameters, or from what a search found, to a run."""

from typing import Any, ClassVar

from rankfill.fitting.ranks import rank_cap
from rankfill.fitting.scree import scree_rank
from rankfill.fitting.selection.trials import Selection, Trial
from rankfill.fitting.training import Training
from rankfill.fitting.warm_start import WarmStart
from rankfill.methods.protocol import Choice, Footprint, Method, Run
from rankfill.methods.thresholded.run import AdaptiveRun, FixedLevelsRun
from rankfill.methods.thresholded.searches import best_rank, best_threshold, zero_threshold
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.params import FitParams
from rankfill.schemas.results import FitResult

# With no holdout to choose by, softImpute's level is this share of the one that gives zero.
_UNSCORED_THRESHOLD = 0.05


class AdaptiveImpute(Method):
    name = "adaptive-impute"
    examples: ClassVar = {
        "adaptive-impute": {},
        "adaptive-impute-svd": {"solver": "svd", "rank": 3},
    }
    warm_ups = ({"rank": 2, "bounds": (-20, 20)}, {"rank": 2, "solver": "svd"})

    def start(
        self, training: Training, winner: Trial | None = None, warm: WarmStart | None = None
    ) -> Run:
        params, matrix = training.params, training.matrix(self)
        choice = winner.choice if winner else Choice(self, params.fixed_rank or scree_rank(matrix))
        # The paper's own iterates begin at Algorithm 1, and not where a search ended.
        start = _start(params, matrix, None if params.solver == "svd" else winner, warm)
        return AdaptiveRun(training, matrix, choice, start, params.solver)

    def search(self, selection: Selection) -> Trial:
        return best_rank(selection, Choice(self, rank_cap(selection.training, self)))

    def inherited(self, earlier: FitResult) -> dict[str, Any]:
        return super().inherited(earlier) | {"rank": earlier.rank}

    def footprint(self, params: FitParams) -> Footprint:
        # Plain sweeps keep no residuals.
        return Footprint(per_entry=32) if params.solver == "sweep" else Footprint()


class SoftImpute(Method):
    name = "soft-impute"
    examples: ClassVar = {
        "soft-impute": {},
        "soft-impute-als": {"solver": "als", "threshold": 1, "rank": 4},
    }

    def start(
        self, training: Training, winner: Trial | None = None, warm: WarmStart | None = None
    ) -> Run:
        cap = winner.choice.rank if winner else _full_rank_cap(training, self)
        params, matrix = training.params, training.matrix(self, cap)
        if winner:
            choice = winner.choice
        elif params.threshold == "auto":
            choice = Choice(self, cap, _UNSCORED_THRESHOLD * zero_threshold(matrix))
        else:
            choice = Choice(self, cap, params.threshold)
        start = _start(params, matrix, winner, warm)
        return FixedLevelsRun(training, matrix, choice, start, params.solver)

    def search(self, selection: Selection) -> Trial:
        return best_threshold(selection, Choice(self, _full_rank_cap(selection.training, self)))

    def inherited(self, earlier: FitResult) -> dict[str, Any]:
        return super().inherited(earlier) | {"threshold": earlier.threshold}


class GeneralizedSoftImpute(Method):
    name = "generalized-soft-impute"
    examples: ClassVar = {"generalized": {"thresholds": [0.5, 1, 1, 2]}}

    def start(
        self, training: Training, winner: Trial | None = None, warm: WarmStart | None = None
    ) -> Run:
        params, matrix = training.params, training.matrix(self)
        choice = Choice(self, min(_full_rank_cap(training, self), len(params.thresholds or ())))
        start = _start(params, matrix, winner, warm)
        return FixedLevelsRun(training, matrix, choice, start, params.solver)

    def inherited(self, earlier: FitResult) -> dict[str, Any]:
        return {}  # A result does not hold the thresholds.


def _full_rank_cap(training: Training, method: Method) -> int:
    """Fixed thresholds need no trailing singular values, so they can keep full rank."""
    return rank_cap(training, method, most=min(training.entries.shape))


def _start(
    params: FitParams, matrix: WorkingMatrix, winner: Trial | None, warm: WarmStart | None
) -> LowRank | None:
    if warm:
        return matrix.to_low_rank(warm.estimate)
    # Going on from the winner serves the fixed point that was scored.
    return winner.low_rank(matrix) if winner and params.max_iterations != 0 else None
