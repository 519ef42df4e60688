"""Runs on a split's training entries, scored on the rest."""

from dataclasses import dataclass
from math import inf

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.fitting.progress import Progress
from rankfill.fitting.selection.holdout import Split
from rankfill.lookups.uncertainty import Uncertainty
from rankfill.methods.protocol import Choice, Run
from rankfill.numerics.loop import Step, Stopping, iterate
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.results import Candidate, Holdout, Scores

# Errors this close, as a share, are a tie; so are errors this small beside the values.
_TIE = 0.0025
_ROUNDING = 1e-9
# A trial is dropped when it is this far behind and, at its pace, would stay so this long.
_CLEARLY_BEHIND = 0.02
_CATCH_UP_ITERATIONS = 5


@dataclass
class Trial:
    number: int
    choice: Choice
    estimate: Estimate
    singular_values: Floats
    error: float
    scores: Scores
    uncertainty: Uncertainty | None

    def low_rank(self, matrix: WorkingMatrix) -> LowRank:
        """Its estimate as a start, on this or on more entries."""
        return matrix.to_low_rank(self.estimate).truncated(len(self.singular_values))


class Selection:
    """Runs trials and remembers their scores. Their factors last only while a search holds them."""

    def __init__(self, split: Split, progress: Progress) -> None:
        self.split, self.training, self._progress = split, split.training, progress
        self._scored: list[Candidate] = []
        self._rounding = 0.0

    def run(self, run: Run, stopping: Stopping | None = None, rival: float = inf) -> Trial:
        """Fit and score one setting, giving up early if it will not catch `rival`."""
        previous, dropped = inf, False

        def watch(iteration: int, step: Step) -> bool:
            nonlocal previous, dropped
            scores, error = self.split.measure(run.estimate())
            self._progress.report(run, iteration, step, scores.rmse)
            hoped_for = error - _CATCH_UP_ITERATIONS * max(previous - error, 0)
            previous, dropped = error, hoped_for > rival * (1 + _CLEARLY_BEHIND) + self._rounding
            return not dropped

        self._rounding = _ROUNDING * run.matrix.unit
        iterate(run.solver, stopping or run.stopping(), watch)
        estimate, values = run.estimate(), run.singular_values()
        scores, error = self.split.measure(estimate)
        self._scored.append(
            Candidate(
                method=run.choice.method.name,
                rank=len(values),
                threshold=run.choice.threshold,
                **scores.model_dump(exclude={"entries"}),
                dropped_early=dropped,
            )
        )
        number = len(self._scored) - 1
        return Trial(number, run.choice, estimate, values, error, scores, run.uncertainty())

    def error(self, estimate: Estimate) -> float:
        return self.split.measure(estimate).error

    def ties(self, error: float, rival: float) -> bool:
        """Whether `error` is at least as good as `rival`, give or take a tie."""
        return error <= rival * (1 + _TIE) + self._rounding

    def summary(self, chosen: Trial) -> Holdout:
        baseline = self.split.scores(self.training.baseline)
        return Holdout(
            **chosen.scores.model_dump(),
            baseline_rmse=baseline.rmse,
            baseline_mae=baseline.mae,
            baseline_nmae=baseline.nmae,
            candidates=[
                scored.model_copy(update={"chosen": number == chosen.number})
                for number, scored in enumerate(self._scored)
            ],
        )
