"""From parameters, and what selection or an earlier model found, to an attempt that can run."""

from rankfill.fitting.attempt import Attempt, Choice
from rankfill.fitting.bayes_method import BayesAttempt
from rankfill.fitting.memory import default_rank_cap
from rankfill.fitting.paper_methods import PaperAttempt
from rankfill.fitting.scree import scree_rank, zero_threshold
from rankfill.fitting.selection import Trial
from rankfill.fitting.training import Training
from rankfill.fitting.warm_start import WarmStart
from rankfill.numerics.problem import Problem
from rankfill.schemas.params import FitParams, NamedMethod

# With no holdout to choose by, softImpute's level is this share of the one that gives zero.
_UNSCORED_THRESHOLD = 0.05


def plan_attempt(
    training: Training, winner: Trial | None = None, warm: WarmStart | None = None
) -> Attempt:
    params = training.params
    method = winner.choice.method if winner else unscored_method(params)
    problem = training.problem(method)
    choice = winner.choice if winner else _unscored_choice(training, problem)
    if method == "adaptive-bayes":
        beliefs = warm.beliefs(training.centres(method)) if warm else None
        return BayesAttempt(training, problem, choice, beliefs)

    # Going on from the winner serves the fixed point that was scored. The paper's own iterates,
    # though, begin at Algorithm 1.
    from_paper = params.max_iterations == 0 or (method, params.solver) == ("adaptive-impute", "svd")
    start = winner.low_rank(problem) if winner and not from_paper else None
    if warm:
        start = problem.to_low_rank(warm.estimate)
    return PaperAttempt(training, problem, choice, params.solver, start)


def unscored_method(params: FitParams) -> NamedMethod:
    return "adaptive-bayes" if params.method == "auto" else params.method


def rank_cap(training: Training) -> int:
    params, shape = training.params, training.entries.shape
    # Fixed thresholds need no trailing singular values, so they can keep full rank.
    most = min(shape) if "soft-impute" in params.method else min(shape) - 1
    if params.thresholds:
        most = min(most, len(params.thresholds))
    if params.rank == "gap":
        return min(scree_rank(training.problem(unscored_method(params))), most)
    return min(params.fixed_rank or (most if params.thresholds else default_rank_cap(shape)), most)


def _unscored_choice(training: Training, problem: Problem) -> Choice:
    params = training.params
    method = unscored_method(params)
    if method == "adaptive-impute":
        return Choice(method, params.fixed_rank or scree_rank(problem))
    if method != "soft-impute":
        return Choice(method, rank_cap(training))
    if params.threshold == "auto":
        return Choice(method, rank_cap(training), _UNSCORED_THRESHOLD * zero_threshold(problem))
    return Choice(method, rank_cap(training), params.threshold)
