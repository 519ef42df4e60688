"""`auto`: `adaptive-bayes`, unless Adaptive-Impute does as well or offsets alone do better."""

from bisect import bisect_left
from typing import ClassVar

from rankfill.fitting.selection.trials import Selection, Trial
from rankfill.fitting.training import Training
from rankfill.fitting.warm_start import WarmStart
from rankfill.methods.bayes.method import AdaptiveBayes
from rankfill.methods.bayes.offsets import OffsetsRun
from rankfill.methods.protocol import Choice, Footprint, Method, Run
from rankfill.methods.thresholded.method import AdaptiveImpute
from rankfill.methods.thresholded.run import AdaptiveRun
from rankfill.numerics.loop import Stopping, iterate
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.params import FitParams

_BAYES, _PAPER = AdaptiveBayes(), AdaptiveImpute()
# A fit that leaves this little, with this many more entries than parameters, is no accident.
_EXACT, _SPARE_ENTRIES = 1e-14, 3
# On fewer held-out entries a tie is luck. Then, and in a table, error bars are worth keeping.
_ENOUGH_FOR_A_TIE, _FAR_BETTER = 200, 0.25
_CLOSE = 0.15
_TO_ROUNDING = Stopping(1e-4, 100, misfit_share=1e-3)


class Auto(Method):
    name = _BAYES.name  # It stands for that, where nothing is fitted.
    examples: ClassVar = {"auto": {}}
    warm_ups = ({"rank": 2},)
    fits_offsets = adapts_to_data = has_std = True

    def search(self, selection: Selection) -> Trial:
        """Adaptive-Impute starts from `adaptive-bayes`, and wins a tie."""
        training = selection.training
        bayes = selection.run(_BAYES.start(training))
        paper = _paper_trial(selection, bayes)
        may_tie = len(selection.split.held) >= _ENOUGH_FOR_A_TIE and not training.scaled
        to_beat = bayes.error if may_tie else _FAR_BETTER * bayes.error
        best = paper if selection.ties(paper.error, to_beat) else bayes
        if training.centres(self) and _is_beaten_by_offsets(selection, best):
            return selection.run(OffsetsRun(training, _BAYES))
        return best

    def start(
        self, training: Training, winner: Trial | None = None, warm: WarmStart | None = None
    ) -> Run:
        if winner and not winner.choice.rank:
            return OffsetsRun(training, _BAYES)
        if winner:
            return winner.choice.method.start(training, winner, warm)
        params = training.params
        if params.rank == params.holdout == "auto":
            # An exact fit is evidence enough to go beyond the values that were seen.
            asked = {"bounds": None} if params.bounds == "auto" else {}
            free = params.model_copy(
                update=asked | {"scale": "cols" if training.scaled else "none"}
            )
            if rank := _exact_rank(Training(training.entries, free, adapts=False)):
                exact = free.model_copy(update={"rank": rank})
                return _PAPER.start(Training(training.entries, exact, adapts=False), None, warm)
        return _BAYES.start(training, None, warm)

    def footprint(self, params: FitParams) -> Footprint:
        return _BAYES.footprint(params)


def _paper_trial(selection: Selection, bayes: Trial) -> Trial:
    """Bounds make sweeps several times dearer, so they enter only if it keeps up without them."""
    training = selection.training
    matrix, rank = training.matrix(_PAPER), bayes.choice.rank
    start = matrix.to_low_rank(bayes.estimate)
    if training.params.rank == "auto":
        rank = _rank_needed(selection, matrix, start.truncated(rank))

    def trial(on: WorkingMatrix) -> Trial:
        run = AdaptiveRun(training, on, Choice(_PAPER, rank), start)
        return selection.run(run, rival=bayes.error)

    plain = trial(matrix.unclipped())
    return trial(matrix) if matrix.clips and selection.ties(plain.error, bayes.error) else plain


def _is_beaten_by_offsets(selection: Selection, trial: Trial) -> bool:
    """Where scaled cols, counted alike, leave a close call, the RMSE that is reported decides."""
    baseline = selection.training.baseline
    error, rmse = selection.error(baseline), selection.split.scores(baseline).rmse
    is_close = abs(trial.error - error) <= _CLOSE * error
    return trial.scores.rmse > rmse if is_close else trial.error > error


def _rank_needed(selection: Selection, matrix: WorkingMatrix, z: LowRank) -> int:
    """The fewest leading components of `z` that score as well as all of them."""

    def error(rank: int) -> float:
        estimate = matrix.to_estimate(*z.truncated(rank).balanced())
        return selection.error(selection.training.covering(estimate))

    whole = error(z.rank)
    return 1 + bisect_left(range(1, z.rank), True, key=lambda r: selection.ties(error(r), whole))


def _exact_rank(training: Training) -> int | None:
    """For data too small to split: the lowest rank that fits it exactly, with entries to spare."""
    matrix, rank = training.matrix(_PAPER), 1
    # A row or col with fewer entries than the rank fits exactly in any number of ways.
    fewest = min(training.row_counts.min(), training.col_counts.min())
    # A col of zeros fits at any rank, and so proves nothing.
    telling = (training.units.lows != 0) | (training.units.highs != 0)
    sides, count = len(training.row_counts) + telling.sum(), training.col_counts[telling].sum()
    while rank <= fewest and rank * (sides - rank) <= count - _SPARE_ENTRIES:
        run = AdaptiveRun(training, matrix, Choice(_PAPER, rank))
        last = iterate(run.solver, _TO_ROUNDING, lambda *_: True).last
        if last and last.misfit < _EXACT:
            return rank
        rank += 1
    return None
