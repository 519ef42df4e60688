"""The model of the values: choose on a holdout, fit on everything, and sum up."""

from typing import NamedTuple

from rankfill.dataset import Dataset
from rankfill.entries import Entries
from rankfill.fitting import diagnosis
from rankfill.fitting.progress import Progress
from rankfill.fitting.selection import splits
from rankfill.fitting.selection.holdout import Split
from rankfill.fitting.selection.trials import Selection, Trial
from rankfill.fitting.training import Training
from rankfill.fitting.warm_start import WarmStart
from rankfill.methods.registry import method_named
from rankfill.model import Model
from rankfill.numerics.loop import Step, iterate
from rankfill.schemas.params import FitParams
from rankfill.schemas.results import FitResult, Holdout


class Scored(NamedTuple):
    """The best trial, the entries that it was scored on, and how all trials did."""

    winner: Trial
    held: Entries
    holdout: Holdout


class FittedValues(NamedTuple):
    model: Model
    scored: Scored | None
    entries: Entries
    """Those that it was fitted on."""


def fit_values(
    dataset: Dataset,
    params: FitParams,
    progress: Progress,
    earlier: Model | None,
    keeps_parts: bool = False,
) -> FittedValues:
    """With `keeps_parts`, the winning trial can give error bars on its holdout too."""
    warnings: list[str] = []
    warm = WarmStart(earlier, dataset) if earlier else None
    if warm and not warm.is_useful:
        warnings.append("warm_start was ignored: its model knows too few of these ids.")
        warm = None
    if warm and params.holdout in ("auto", 0):
        params = warm.settle(params)

    scored, share = None, params.holdout_share
    if Split.is_possible(dataset.entries, held := round(share * len(dataset.entries))):
        scored = _select(dataset, held, params, progress, keeps_parts)
    elif share:
        warnings.append(
            f"There are too few entries ({len(dataset.entries)}) for a holdout of {share:g}, so "
            "the model is not scored, and nothing was chosen by its error."
        )
    winner = scored.winner if scored and _has_a_choice(dataset, params) else None
    holdout = scored.holdout if scored else None
    training = Training(dataset.entries, params)
    run = method_named(params.method).start(training, winner, warm)

    def watch(iteration: int, step: Step) -> bool:
        progress.report(run, iteration, step)
        return True

    outcome = iterate(run.solver, run.stopping(), watch)
    warnings += [*diagnosis.about_data(training), *diagnosis.about_fit(run, outcome, holdout)]
    choice, parts = run.choice, run.parts()
    singular_values = run.singular_values() * run.matrix.unit
    result = FitResult(
        method=choice.method.name,
        rank=len(singular_values),
        converged=outcome.converged,
        stop_reason="tolerance" if outcome.converged else "max_iterations",
        iterations=outcome.iterations,
        singular_values=singular_values.tolist(),
        train_rmse=run.train_rmse(outcome.last),
        threshold=choice.threshold,
        bounds=training.bounds,
        center="offsets" if training.centres(choice.method) else "none",
        scale="cols" if training.scaled else "none",
        warnings=warnings,
        holdout=holdout,
        fit_seconds=progress.seconds,
    )
    return FittedValues(Model(dataset, parts, result), scored, training.entries)


def _select(
    dataset: Dataset, count: int, params: FitParams, progress: Progress, keeps_parts: bool
) -> Scored:
    """No warm start enters here: its model has seen the entries that are held out."""
    splitter: splits.Splitter = splits.latest if params.holdout_by == "time" else splits.at_random
    split = Split(dataset.entries, splitter(dataset, count, params.seed), params)
    selection = Selection(split, progress, keeps_parts=keeps_parts)
    method = method_named(params.method)
    if _has_a_choice(dataset, params):
        winner = method.search(selection)
    else:
        winner = selection.run(method.start(split.training))
    return Scored(winner, split.held, selection.summary(winner))


def _has_a_choice(dataset: Dataset, params: FitParams) -> bool:
    return params.leaves_a_choice and min(dataset.shape) > 1
