"""The one entry to fitting: check, choose, fit on everything, and sum up."""

from dataclasses import replace

import numpy as np

from rankfill.compiled.threads import serial_blas
from rankfill.dataset import Dataset
from rankfill.entries import check_values
from rankfill.errors import InvalidInput
from rankfill.estimate import Estimate
from rankfill.fitting import diagnosis
from rankfill.fitting.attempt import Attempt, Choice
from rankfill.fitting.bayes_method import BayesAttempt
from rankfill.fitting.holdout import DEFAULT_SHARE, Split
from rankfill.fitting.memory import default_rank_cap
from rankfill.fitting.paper_methods import PaperAttempt
from rankfill.fitting.progress import Listener, Progress, train_rmse
from rankfill.fitting.scree import scree_rank, zero_threshold
from rankfill.fitting.selection import Selection, Trial
from rankfill.fitting.training import Training
from rankfill.fitting.warm_start import WarmStart
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.fold_in import RowPrior
from rankfill.lookups.parts import Parts
from rankfill.lookups.uncertainty import Uncertainty
from rankfill.model import Model
from rankfill.schemas.params import FitParams, NamedMethod
from rankfill.schemas.results import FitResult, Holdout
from rankfill.solvers.loop import Step, iterate

# With no holdout to choose by, softImpute's level is this share of the one that gives zero.
_UNSCORED_THRESHOLD = 0.05
# A model that knows fewer of the rows or cols than this is a worse start than none.
_LEAST_OVERLAP = 0.2


def fit(
    dataset: Dataset,
    params: FitParams | None = None,
    *,
    on_iteration: Listener | None = None,
    warm_start: Model | None = None,
) -> Model:
    """Complete a dataset. An exception from `on_iteration` ends the fit, and passes through."""
    progress, params, entries = Progress(on_iteration), params or FitParams(), dataset.entries
    if not len(entries):
        raise InvalidInput("The dataset has no entries. Give at least one.", code="no_entries")
    params.check_shape(*entries.shape)
    extremes = np.array([entries.values.min(), entries.values.max()])
    check_values(extremes)
    if extremes[0] == extremes[1]:
        return _constant_model(dataset, params, progress)
    with serial_blas:
        return _Job(dataset, params, progress, warm_start).run()


class _Job:
    def __init__(
        self, dataset: Dataset, params: FitParams, progress: Progress, warm_start: Model | None
    ) -> None:
        self.dataset, self.params, self.progress = dataset, params, progress
        self.warnings: list[str] = []
        self.warm = warm_start and WarmStart(warm_start, dataset)
        if self.warm and self.warm.overlap < _LEAST_OVERLAP:
            self.warnings.append("warm_start was ignored: its model knows too few of these ids.")
            self.warm = None
        elif self.warm and params.holdout in ("auto", 0):
            self.params = _inherit(params, self.warm.result, dataset.shape)

    def run(self) -> Model:
        chosen, holdout = self._select()
        attempt = self._attempt(Training(self.dataset.entries, self.params), chosen, self.warm)

        def watch(iteration: int, step: Step) -> bool:
            self.progress.report(attempt, iteration, step)
            return True

        outcome = iterate(attempt.solver, attempt.stopping(), watch)
        training, choice, parts = attempt.training, attempt.choice, attempt.parts()
        singular_values = attempt.singular_values() * attempt.problem.unit
        result = FitResult(
            method=choice.method,
            rank=len(singular_values),
            converged=outcome.converged,
            stop_reason="tolerance" if outcome.converged else "max_iterations",
            iterations=outcome.iterations,
            singular_values=singular_values.tolist(),
            train_rmse=train_rmse(attempt, outcome.last),
            threshold=choice.threshold,
            bounds=training.bounds,
            center="offsets" if training.centres(choice.method) else "none",
            scale="cols" if training.scaled else "none",
            warnings=[
                *self.warnings,
                *diagnosis.about_data(training),
                *diagnosis.about_fit(attempt, outcome, holdout),
            ],
            holdout=holdout,
            fit_seconds=self.progress.seconds,
        )
        return Model(self.dataset, parts, result)

    def _select(self) -> tuple[Trial | None, Holdout | None]:
        """Score on a holdout, where one is asked for or needed. No warm start enters here."""
        params, entries = self.params, self.dataset.entries
        share = (
            DEFAULT_SHARE * params.leaves_a_choice if params.holdout == "auto" else params.holdout
        )
        if not share:
            return None, None
        if not Split.is_possible(entries, share):
            self.warnings.append(
                f"There are too few entries ({len(entries)}) for a holdout of {share:g}, so the "
                "model is not scored, and nothing was chosen by its error."
            )
            return None, None
        split = Split(entries, share, params)
        selection, cap = Selection(split, self.progress), _rank_cap(split.training)
        if not params.leaves_a_choice or cap < 1:
            chosen = selection.run(self._attempt(split.training))
        elif params.method == "auto":
            chosen = selection.best_method(cap, fixed_rank=params.rank != "auto")
        elif params.method == "adaptive-impute":
            chosen = selection.best_rank(cap)
        else:
            chosen = selection.best_threshold(cap)
        return chosen, selection.summary(chosen)

    def _attempt(
        self, training: Training, chosen: Trial | None = None, warm: WarmStart | None = None
    ) -> Attempt:
        params = self.params
        method = chosen.choice.method if chosen else _unscored_method(params)
        problem = training.problem(method)
        if chosen and params.leaves_a_choice:
            choice = chosen.choice
        elif method == "adaptive-impute" and params.fixed_rank is None:
            choice = Choice(method, scree_rank(problem))
        elif method == "soft-impute":
            level = params.threshold
            level = _UNSCORED_THRESHOLD * zero_threshold(problem) if level == "auto" else level
            choice = Choice(method, _rank_cap(training), level)
        else:
            choice = Choice(method, _rank_cap(training))

        if method == "adaptive-bayes":
            fits = (
                warm
                and warm.uncertainty
                and warm.result.rank
                and (warm.result.center == "offsets") == training.centres(method)
            )
            beliefs = (
                (warm.estimate, warm.uncertainty) if warm and warm.uncertainty and fits else None
            )
            return BayesAttempt(training, problem, choice, beliefs)
        start = None
        # Going on from the winner serves the fixed point that was scored. The paper's own
        # iterates, though, begin at Algorithm 1.
        from_paper = params.max_iterations == 0 or (method, params.solver) == (
            "adaptive-impute",
            "svd",
        )
        if warm:
            start = problem.to_low_rank(warm.estimate)
        elif chosen and params.leaves_a_choice and not from_paper:
            start = problem.to_low_rank(chosen.estimate).truncated(chosen.rank)
        return PaperAttempt(training, problem, choice, params.solver, start)


def _unscored_method(params: FitParams) -> NamedMethod:
    return "adaptive-bayes" if params.method == "auto" else params.method


def _rank_cap(training: Training) -> int:
    params, shape = training.params, training.entries.shape
    # Fixed thresholds need no trailing singular values, so they can keep full rank.
    most = min(shape) - ("soft-impute" not in params.method)
    if params.rank == "gap":
        cap = scree_rank(training.problem(_unscored_method(params)))
    else:
        cap = params.fixed_rank or len(params.thresholds or ()) or default_rank_cap(shape)
    return min(cap, most, len(params.thresholds or ()) or most)


def _inherit(params: FitParams, earlier: FitResult, shape: tuple[int, int]) -> FitParams:
    """Settle what is left to choose as the earlier fit did. It has seen any holdout we could draw."""
    if params.method not in ("auto", earlier.method) or earlier.method == "generalized-soft-impute":
        return params
    settled: dict[str, object] = {"method": earlier.method}
    settled |= {
        name: getattr(earlier, name)
        for name in ("center", "scale")
        if getattr(params, name) == "auto"
    }
    if earlier.method == "adaptive-impute" and params.rank == "auto":
        settled["rank"] = min(max(earlier.rank, 1), min(shape) - 1)
    if earlier.method == "soft-impute" and params.threshold == "auto":
        settled["threshold"] = earlier.threshold
    return params.model_copy(update=settled) if min(shape) > 1 else params


def _constant_model(dataset: Dataset, params: FitParams, progress: Progress) -> Model:
    entries, (rows, cols) = dataset.entries, dataset.shape
    value, method = float(entries.values[0]), _unscored_method(params)
    bounds = None if params.bounds == "auto" else params.bounds
    estimate = Estimate.constant(value, entries.shape, bounds)
    prior = RowPrior.like_known_rows(estimate, entries.row_counts(), noise=0.0)
    parts = Parts(entries.col_counts(), estimate, Fallback.of_offsets(estimate), prior)
    if method == "adaptive-bayes":
        certain = Uncertainty(
            np.zeros((rows, 1)), np.zeros((cols, 1)), np.zeros(rows), np.ones(cols)
        )
        parts = replace(
            parts,
            uncertainty=certain,
            fallback_std=Fallback(np.zeros(rows + 1), np.zeros(cols + 1)),
        )
    result = FitResult(
        method=method,
        rank=0,
        converged=True,
        stop_reason="tolerance",
        iterations=0,
        singular_values=[],
        train_rmse=estimate.rmse(entries),
        bounds=bounds,
        center="offsets",
        scale="none",
        warnings=[f"Nothing varies: every value is {value:g}, and so is every prediction."],
        fit_seconds=progress.seconds,
    )
    return Model(dataset, parts, result)
