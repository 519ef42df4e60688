"""Which candidates are tried when the method, the rank or the threshold is `auto`."""

from bisect import bisect_left
from dataclasses import replace
from math import inf

from rankfill.fitting.attempt import Choice
from rankfill.fitting.bayes_method import BayesAttempt
from rankfill.fitting.paper_methods import PaperAttempt
from rankfill.fitting.scree import zero_threshold
from rankfill.fitting.selection import Selection, Trial
from rankfill.fitting.training import Training
from rankfill.numerics.loop import Stopping, iterate
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.problem import Problem
from rankfill.schemas.params import FitParams

# Along a path each fit starts near its end, and only has to be told from its neighbours.
_ON_A_PATH = Stopping(1e-4, 25, misfit_share=1e-2)
_PATIENCE = 2
_CLIFF = 3.0
_THRESHOLD_RATIO = 0.7
_MOST_THRESHOLDS = 60
_UNDER_WAY = 0.98
# A fit that leaves this little, with this many more entries than parameters, is no accident.
_EXACT, _SPARE_ENTRIES = 1e-14, 3
_TO_ROUNDING = Stopping(1e-4, 100, misfit_share=1e-3)


def best_method(selection: Selection, rank_cap: int) -> Trial:
    """`adaptive-bayes`, unless Adaptive-Impute, started from it, at least ties."""
    training, choice = selection.split.training, Choice("adaptive-bayes", rank_cap)
    bayes = selection.run(BayesAttempt(training, training.problem(choice.method), choice))
    problem = training.problem("adaptive-impute")
    start, rank = problem.to_low_rank(bayes.estimate), rank_cap
    if training.params.rank == "auto":
        rank = _rank_needed(selection, problem, start.truncated(rank_cap))
    attempt = PaperAttempt(training, problem, Choice("adaptive-impute", rank), "sweep", start)
    paper = selection.run(attempt, rival=bayes.error)
    return paper if selection.ties(paper.error, bayes.error) else bayes


def _rank_needed(selection: Selection, problem: Problem, z: LowRank) -> int:
    """The fewest leading components of `z` that score as well as all of them."""
    split = selection.split

    def error(rank: int) -> float:
        estimate = problem.to_estimate(*z.truncated(rank).balanced())
        return split.errors(split.training.covering(estimate))[1]

    whole = error(z.rank)
    return 1 + bisect_left(range(1, z.rank), True, key=lambda r: selection.ties(error(r), whole))


def best_rank(selection: Selection, rank_cap: int) -> Trial:
    """Adaptive-Impute at growing ranks until it worsens, then between the best's neighbours."""
    training = selection.split.training
    problem, stopping = training.problem("adaptive-impute"), _path_stopping(training.params)
    trials: dict[int, Trial] = {}

    def best() -> int:
        least = min(trial.error for trial in trials.values())
        return min(rank for rank, trial in trials.items() if selection.ties(trial.error, least))

    def visit(rank: int, source: int | None) -> None:
        start = trials[source].low_rank(problem) if source else None
        attempt = PaperAttempt(training, problem, Choice("adaptive-impute", rank), "sweep", start)
        trials[rank] = selection.run(attempt, stopping, trials[best()].error if trials else inf)

    visit(top := 1, None)
    while top < rank_cap and sum(rank > best() for rank in trials) < _PATIENCE:
        source, top = top, min(top + max(top // 2, 1), rank_cap)
        visit(top, source)
        # A rank that is too high often shows the right one, as a cliff in its own spectrum.
        added = trials[top].singular_values[source:]
        drops = added[:-1] / added[1:]
        if drops.max(initial=0) > _CLIFF:
            visit(source + 1 + int(drops.argmax()), top)
    while between := _widest_gap_beside(best(), sorted(trials)):
        visit(between, best())
    return trials[best()]


def _widest_gap_beside(centre: int, ranks: list[int]) -> int | None:
    """The middle of it, if any rank is untried there."""
    place = ranks.index(centre)
    far = max(ranks[max(place - 1, 0) : place + 2], key=lambda rank: abs(rank - centre))
    return (far + centre) // 2 if abs(far - centre) > 1 else None


def best_threshold(selection: Selection, rank_cap: int) -> Trial:
    """softImpute down a path of levels, from the smallest that gives zero."""
    training = selection.split.training
    problem, stopping = training.problem("soft-impute"), _path_stopping(training.params)
    level, z = zero_threshold(problem), LowRank.zero(*problem.shape)
    trials: list[Trial] = []
    for _ in range(_MOST_THRESHOLDS):
        choice = Choice("soft-impute", rank_cap, level)
        attempt = PaperAttempt(training, problem, choice, "sweep", z)
        trials.append(selection.run(attempt, stopping))
        level, z = level * _THRESHOLD_RATIO, attempt.solver.z
        # The error falls and then turns. But under bounds the first levels can all clip to one
        # value, and that is no turn.
        first, previous, last = trials[0].error, trials[-2:][0].error, trials[-1].error
        if last > first or (previous < _UNDER_WAY * first and selection.ties(previous, last)):
            break
    return min(trials, key=lambda trial: trial.error)


def exact_rank(training: Training) -> int | None:
    """For data too small to split: the lowest rank that fits it exactly, with entries to spare."""
    problem, rank = training.problem("adaptive-impute"), 1
    while rank * (sum(problem.shape) - rank) <= problem.count - _SPARE_ENTRIES:
        attempt = PaperAttempt(training, problem, Choice("adaptive-impute", rank), "sweep")
        last = iterate(attempt.solver, _TO_ROUNDING, lambda *_: True).last
        if last and last.misfit < _EXACT:
            return rank
        rank += 1
    return None


def _path_stopping(params: FitParams) -> Stopping:
    if params.max_iterations and params.max_iterations < _ON_A_PATH.max_iterations:
        return replace(_ON_A_PATH, max_iterations=params.max_iterations)
    return _ON_A_PATH
