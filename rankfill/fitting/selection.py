"""Choosing a method, a rank or a threshold by its error on the holdout."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from math import inf

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.fitting.attempt import Attempt, Choice
from rankfill.fitting.bayes_method import BayesAttempt
from rankfill.fitting.holdout import Split
from rankfill.fitting.paper_methods import PaperAttempt
from rankfill.fitting.progress import Progress
from rankfill.fitting.scree import zero_threshold
from rankfill.schemas.results import Candidate, Holdout, Scores
from rankfill.solvers.loop import Step, Stopping, iterate
from rankfill.solvers.low_rank import LowRank
from rankfill.solvers.problem import Problem

# Errors this close, as a share, are a tie; so are errors this small beside the values.
_TIE = 0.0025
_ROUNDING = 1e-9
# A candidate is dropped when it is this far behind and, at its pace, would stay so this long.
_CLEARLY_BEHIND = 0.02
_CATCH_UP_ITERATIONS = 5
# Along a path each fit starts near its end, and only has to be told from its neighbours.
_ON_A_PATH = Stopping(1e-4, 25, misfit_share=1e-2)
_PATIENCE = 2
_CLIFF = 3.0
_THRESHOLD_RATIO = 0.7
_MOST_THRESHOLDS = 60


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
        self._split, self._training, self._progress = split, split.training, progress
        self._trials: list[Trial] = []
        self._rounding = 0.0

    def run(self, attempt: Attempt, stopping: Stopping | None = None, rival: float = inf) -> Trial:
        """Fit and score one candidate, giving up early if it will not catch `rival`."""
        previous, dropped = inf, False

        def watch(iteration: int, step: Step) -> bool:
            nonlocal previous, dropped
            rmse, error = self._split.errors(attempt.estimate())
            self._progress.report(attempt, iteration, step, rmse)
            hoped_for = error - _CATCH_UP_ITERATIONS * max(previous - error, 0)
            previous, dropped = error, hoped_for > rival * (1 + _CLEARLY_BEHIND) + self._rounding
            return not dropped

        self._rounding = _ROUNDING * attempt.problem.unit
        iterate(attempt.solver, stopping or attempt.stopping(), watch)
        estimate, values = attempt.estimate(), attempt.singular_values()
        error, scores = self._split.errors(estimate)[1], self._split.scores(estimate)
        self._trials.append(Trial(attempt.choice, estimate, values, error, scores, dropped))
        return self._trials[-1]

    def best_method(self, rank_cap: int, fixed_rank: bool) -> Trial:
        """`adaptive-bayes`, unless Adaptive-Impute, started from it, at least ties."""
        training, choice = self._training, Choice("adaptive-bayes", rank_cap)
        bayes = self.run(BayesAttempt(training, training.problem(choice.method), choice))
        problem = training.problem("adaptive-impute")
        start = problem.to_low_rank(bayes.estimate)
        rank = rank_cap if fixed_rank else self._rank_needed(problem, start, rank_cap)
        choice = Choice("adaptive-impute", rank)
        attempt = PaperAttempt(training, problem, choice, "sweep", start)
        paper = self.run(attempt, rival=bayes.error)
        return paper if self._ties(paper.error, bayes.error) else bayes

    def best_rank(self, rank_cap: int) -> Trial:
        """Adaptive-Impute at growing ranks until it worsens, then between the best's neighbours."""
        problem = self._training.problem("adaptive-impute")
        by_rank: dict[int, Trial] = {}

        def best() -> Trial:
            least = min(trial.error for trial in by_rank.values())
            return by_rank[min(r for r, trial in by_rank.items() if self._ties(trial.error, least))]

        def visit(rank: int, source: Trial | None) -> None:
            start = source.low_rank(problem) if source else None
            attempt = PaperAttempt(
                self._training, problem, Choice("adaptive-impute", rank), "sweep", start
            )
            by_rank[rank] = self.run(
                attempt, self._path_stopping(), best().error if by_rank else inf
            )

        visit(rank := 1, None)
        while rank < rank_cap and sum(r > best().choice.rank for r in by_rank) < _PATIENCE:
            source, rank = by_rank[rank], min(rank + max(rank // 2, 1), rank_cap)
            visit(rank, source)
            # A rank that is too high often shows the right one, as a cliff in its own spectrum.
            values = by_rank[rank].singular_values[source.choice.rank - 1 :]
            drops = values[:-1] / values[1:]
            if (
                drops.max(initial=0) > _CLIFF
                and (cliff := source.choice.rank + int(drops.argmax())) not in by_rank
            ):
                visit(cliff, by_rank[rank])
        while True:
            centre = best().choice.rank
            below = max((r for r in by_rank if r < centre), default=centre)
            above = min((r for r in by_rank if r > centre), default=centre)
            far = below if centre - below >= above - centre else above
            if abs(far - centre) < 2:
                return best()
            visit((far + centre) // 2, best())

    def best_threshold(self, rank_cap: int) -> Trial:
        """softImpute down a path of levels, from the smallest that gives zero."""
        problem = self._training.problem("soft-impute")
        level, z = zero_threshold(problem), LowRank.zero(*problem.shape)
        trials: list[Trial] = []
        while len(trials) < _MOST_THRESHOLDS:
            choice = Choice("soft-impute", rank_cap, level)
            attempt = PaperAttempt(self._training, problem, choice, "sweep", z)
            trials.append(self.run(attempt, self._path_stopping()))
            level, z = level * _THRESHOLD_RATIO, attempt.solver.z
            # The error falls smoothly and then turns. But under bounds the first levels can all
            # clip to one value, which is no turn.
            errors = [trial.error for trial in trials[-2:]]
            if (
                self._ties(errors[0], errors[-1])
                and errors[0] < trials[0].error * (1 - _CLEARLY_BEHIND)
            ) or errors[-1] > trials[0].error:
                break
        return min(trials, key=lambda trial: trial.error)

    def summary(self, chosen: Trial) -> Holdout:
        baseline = self._split.scores(self._training.baseline)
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

    def _rank_needed(self, problem: Problem, z: LowRank, rank_cap: int) -> int:
        """The fewest leading components of `z` that score as well as all of them."""

        def error(rank: int) -> float:
            estimate = problem.to_estimate(*z.truncated(rank).balanced())
            return self._split.errors(self._training.covering(estimate))[1]

        whole = error(z.rank)
        ranks = range(1, min(z.rank, rank_cap))
        return 1 + bisect_left(ranks, True, key=lambda rank: self._ties(error(rank), whole))

    def _ties(self, error: float, rival: float) -> bool:
        """Whether `error` is at least as good as `rival`, give or take a tie."""
        return error <= rival * (1 + _TIE) + self._rounding

    def _path_stopping(self) -> Stopping:
        limit = self._training.params.max_iterations
        return (
            _ON_A_PATH
            if limit is None
            else replace(_ON_A_PATH, max_iterations=min(max(limit, 1), _ON_A_PATH.max_iterations))
        )
