"""The model of the values: choose on a holdout, fit on everything, and sum up."""

from typing import NamedTuple

from rankfill.dataset import Dataset
from rankfill.fitting import diagnosis
from rankfill.fitting.engines import Engine
from rankfill.fitting.progress import Progress
from rankfill.fitting.selection import splits
from rankfill.fitting.selection.holdout import Split
from rankfill.fitting.selection.trials import Selection, Trial
from rankfill.fitting.training import Training
from rankfill.fitting.warm_start import WarmStart
from rankfill.lookups.parts import Parts
from rankfill.methods.registry import method_named
from rankfill.model import Model
from rankfill.numerics.loop import Step, iterate
from rankfill.numerics.shards import Shards
from rankfill.schemas.features import SIDES
from rankfill.schemas.params import FitParams
from rankfill.schemas.results import FitResult, Holdout


class Scored(NamedTuple):
    """The best trial, the entries that it was scored on, and how all trials did."""

    winner: Trial
    held: Shards
    holdout: Holdout


class FittedValues(NamedTuple):
    parts: Parts
    result: FitResult
    scored: Scored | None = None


def fit_values(
    dataset: Dataset,
    params: FitParams,
    progress: Progress,
    earlier: Model | None,
    engine: Engine,
) -> FittedValues:
    warnings: list[str] = []
    adapts = method_named(params.method).adapts_to_data
    warm = WarmStart(earlier, dataset) if earlier else None
    if warm and not warm.is_useful:
        warnings.append("warm_start was ignored: its model knows too few of these ids.")
        warm = None
    if warm:
        params = warm.settle(params)
    row_design, col_design = (of.design if of else None for of in map(dataset.features, SIDES))
    training = Training(engine.spread(dataset.entries), params, adapts, (row_design, col_design))

    scored, share = None, params.holdout_share
    if Split.is_possible(dataset.entries, held := round(share * len(dataset.entries))):
        scored = _select(dataset, training, held, progress, engine)
    elif share:
        warnings.append(
            f"There are too few entries ({len(dataset.entries)}) for a holdout of {share:g}, so "
            "the model is not scored, and nothing was chosen by its error."
        )
    winner = scored.winner if scored and _has_a_choice(dataset, params) else None
    holdout = scored.holdout if scored else None
    run = method_named(params.method).start(training, winner, warm)

    def watch(iteration: int, step: Step) -> bool:
        progress.report(run, iteration, step)
        return True

    outcome = iterate(run.solver, run.stopping(), watch)
    choice, parts, training = run.choice, run.parts(), run.training
    warnings += diagnosis.about_data(dataset, training)
    warnings += diagnosis.about_cols(dataset, training, parts.estimate)
    warnings += diagnosis.about_fit(run, outcome, holdout)
    chosen_on = len(dataset.entries) if winner else warm.chosen_on if warm else None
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
        chosen_on=chosen_on,
        fit_seconds=progress.seconds,
    )
    return FittedValues(parts, result, scored)


def _select(
    dataset: Dataset,
    whole: Training,
    count: int,
    progress: Progress,
    engine: Engine,
) -> Scored:
    """No warm start enters here: its model has seen the entries that are held out."""
    params = whole.params
    splitter: splits.Splitter = splits.latest if params.holdout_by == "time" else engine.at_random
    split = Split(whole, splitter(dataset, count, params.seed))
    selection = Selection(split, progress)
    method = method_named(params.method)
    if _has_a_choice(dataset, params):
        winner = method.search(selection)
    else:
        winner = selection.run(method.start(split.training))
    return Scored(winner, split.held, selection.summary(winner))


def _has_a_choice(dataset: Dataset, params: FitParams) -> bool:
    return params.leaves_a_choice and min(dataset.shape) > 1
