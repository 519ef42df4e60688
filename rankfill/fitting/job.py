"""The one entry to fitting: check, choose, fit on everything, and sum up."""

import numpy as np

from rankfill.dataset import Dataset
from rankfill.entries import Entries, check_values
from rankfill.errors import InvalidInput
from rankfill.fitting import diagnosis
from rankfill.fitting.constant import constant_model
from rankfill.fitting.holdout import DEFAULT_SHARE, Split
from rankfill.fitting.planning import plan_attempt, rank_cap
from rankfill.fitting.progress import Listener, Progress, train_rmse
from rankfill.fitting.searches import best_method, best_rank, best_threshold, exact_rank
from rankfill.fitting.selection import Selection, Trial
from rankfill.fitting.training import Training
from rankfill.fitting.warm_start import WarmStart
from rankfill.model import Model
from rankfill.numerics.loop import Step, iterate
from rankfill.numerics.threads import serial_blas
from rankfill.schemas.params import FitParams
from rankfill.schemas.results import FitResult, Holdout

_SEARCHES = {"auto": best_method, "adaptive-impute": best_rank, "soft-impute": best_threshold}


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
        return constant_model(dataset, params, progress)
    with serial_blas:
        return _fit(dataset, params, progress, warm_start)


def _fit(dataset: Dataset, params: FitParams, progress: Progress, earlier: Model | None) -> Model:
    warnings: list[str] = []
    warm = WarmStart(earlier, dataset) if earlier else None
    if warm and not warm.is_useful:
        warnings.append("warm_start was ignored: its model knows too few of these ids.")
        warm = None
    if warm and params.holdout in ("auto", 0):
        params = warm.settle(params)

    winner, holdout = _select(dataset.entries, params, progress, warnings)
    training = Training(dataset.entries, params)
    nothing_said = params.method == params.rank == params.holdout == "auto"
    if nothing_said and not holdout and (rank := exact_rank(training)):
        training.params = params.model_copy(update={"method": "adaptive-impute", "rank": rank})
    attempt = plan_attempt(training, winner, warm)

    def watch(iteration: int, step: Step) -> bool:
        progress.report(attempt, iteration, step)
        return True

    outcome = iterate(attempt.solver, attempt.stopping(), watch)
    warnings += [*diagnosis.about_data(training), *diagnosis.about_fit(attempt, outcome, holdout)]
    choice, parts = attempt.choice, attempt.parts()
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
        warnings=warnings,
        holdout=holdout,
        fit_seconds=progress.seconds,
    )
    return Model(dataset, parts, result)


def _select(
    entries: Entries, params: FitParams, progress: Progress, warnings: list[str]
) -> tuple[Trial | None, Holdout | None]:
    """The winner, if there was a choice, and the holdout's scores. No warm start enters here."""
    share = DEFAULT_SHARE * params.leaves_a_choice if params.holdout == "auto" else params.holdout
    if not share:
        return None, None
    if not Split.is_possible(entries, share):
        warnings.append(
            f"There are too few entries ({len(entries)}) for a holdout of {share:g}, so the "
            "model is not scored, and nothing was chosen by its error."
        )
        return None, None
    split = Split(entries, share, params)
    selection = Selection(split, progress)
    if not params.leaves_a_choice or min(entries.shape) < 2:
        return None, selection.summary(selection.run(plan_attempt(split.training)))
    winner = _SEARCHES[params.method](selection, rank_cap(split.training))
    return winner, selection.summary(winner)
