"""Candidates, fitted and scored on the holdout."""

from dataclasses import dataclass
from math import inf

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.fitting.attempt import Attempt, Choice
from rankfill.fitting.holdout import Split
from rankfill.fitting.progress import Progress
from rankfill.numerics.loop import Step, Stopping, iterate
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.problem import Problem
from rankfill.schemas.results import Candidate, Holdout, Scores

# Errors this close, as a share, are a tie; so are errors this small beside the values.
_TIE = 0.0025
_ROUNDING = 1e-9
# A candidate is dropped when it is this far behind and, at its pace, would stay so this long.
_CLEARLY_BEHIND = 0.02
_CATCH_UP_ITERATIONS = 5


@dataclass
class Trial:
    choice: Choice
    estimate: Estimate
    singular_values: Floats
    error: float
    scores: Scores
    dropped_early: bool

    @property
    def rank(self) -> int:
        return len(self.singular_values)

    def low_rank(self, problem: Problem) -> LowRank:
        """Its estimate as a start, on this or on more entries."""
        return problem.to_low_rank(self.estimate).truncated(self.rank)


class Selection:
    """Fits candidates on a split's training entries, and remembers how each scored."""

    def __init__(self, split: Split, progress: Progress) -> None:
        self.split, self._progress = split, progress
        self._trials: list[Trial] = []
        self._rounding = 0.0

    def run(self, attempt: Attempt, stopping: Stopping | None = None, rival: float = inf) -> Trial:
        """Fit and score one candidate, giving up early if it will not catch `rival`."""
        previous, dropped = inf, False

        def watch(iteration: int, step: Step) -> bool:
            nonlocal previous, dropped
            rmse, error = self.split.errors(attempt.estimate())
            self._progress.report(attempt, iteration, step, rmse)
            hoped_for = error - _CATCH_UP_ITERATIONS * max(previous - error, 0)
            previous, dropped = error, hoped_for > rival * (1 + _CLEARLY_BEHIND) + self._rounding
            return not dropped

        self._rounding = _ROUNDING * attempt.problem.unit
        iterate(attempt.solver, stopping or attempt.stopping(), watch)
        estimate, values = attempt.estimate(), attempt.singular_values()
        error, scores = self.split.errors(estimate)[1], self.split.scores(estimate)
        self._trials.append(Trial(attempt.choice, estimate, values, error, scores, dropped))
        return self._trials[-1]

    def summary(self, chosen: Trial) -> Holdout:
        baseline = self.split.scores(self.split.training.baseline)
        candidates = [
            Candidate(
                method=trial.choice.method,
                rank=trial.rank,
                threshold=trial.choice.threshold,
                **trial.scores.model_dump(exclude={"entries"}),
                chosen=trial is chosen,
                dropped_early=trial.dropped_early,
            )
            for trial in self._trials
        ]
        return Holdout(
            **chosen.scores.model_dump(),
            baseline_rmse=baseline.rmse,
            baseline_mae=baseline.mae,
            baseline_nmae=baseline.nmae,
            candidates=candidates,
        )

    def ties(self, error: float, rival: float) -> bool:
        """Whether `error` is at least as good as `rival`, give or take a tie."""
        return error <= rival * (1 + _TIE) + self._rounding
