"""The values of a dataset: the linear model, and on a well-filled table local models over it."""

from dataclasses import replace

import numpy as np

from rankfill.arrays import Mask
from rankfill.dataset import Dataset
from rankfill.entries import Entries
from rankfill.fitting.constant import constant_model
from rankfill.fitting.progress import Progress
from rankfill.fitting.values import FittedValues, Scored, fit_values
from rankfill.lookups.linear import LinearPredictor
from rankfill.lookups.table import TableFills
from rankfill.lookups.uncertainty import deviations
from rankfill.methods.local import LinearHoldout, fit_local, suits
from rankfill.methods.registry import AUTO
from rankfill.model import Model
from rankfill.schemas.params import DEFAULT_HOLDOUT, FitParams
from rankfill.schemas.tables import ColumnScore

# A result lists no more cols than anyone would read.
_MOST_SCORED_COLS = 1000


def may_refine(shape: tuple[int, int], entries: int, params: FitParams) -> bool:
    asked = params.refine == params.method == AUTO and params.holdout != 0
    return asked and suits(shape, entries)


def fit_and_refine(
    dataset: Dataset, params: FitParams, progress: Progress, earlier: Model | None
) -> Model:
    entries, is_label = dataset.entries, dataset.label_counts() > 0
    refines = may_refine(entries.shape, len(entries), params)
    if refines and earlier and earlier.local and params.holdout == "auto":
        # A warm start would skip the holdout, which local models are weighed on.
        params = params.model_copy(update={"holdout": DEFAULT_HOLDOUT})
    model, scored, numbers = _fit_numbers(dataset, is_label, params, progress, earlier, refines)
    result, parts, local = model.result, model.parts, None
    assert parts is not None

    if (refines and scored) or is_label.any():
        cells = numbers.dense()
        if is_label.any():
            cells[:, is_label] = entries.dense()[:, is_label]
        local, result.refinement, result.columns = fit_local(
            cells,
            dataset.label_counts(),
            scored and _linear_holdout(scored),
            holdout=params.holdout,
            seed=params.seed,
            refine=refines and scored is not None,
        )
        numbers = Entries.from_dense(cells)
    elif scored and (dataset.kind == "table" or suits(entries.shape, len(entries))):
        result.columns = _linear_scores(scored, numbers)
    gaps = 1 - entries.col_counts() / entries.shape[0] if result.columns else ()
    for column, name, missing in zip(result.columns, dataset.col_ids, gaps, strict=False):
        column.col, column.missing = name, float(missing)

    if local is None:
        return Model(dataset, parts, result) if is_label.any() else model
    result.algorithm += " + local models"
    fills = TableFills.of(numbers, local, LinearPredictor.of(parts, result.rank, dataset))
    return Model(dataset, parts, result, local=(local, fills))


def _fit_numbers(
    dataset: Dataset,
    is_label: Mask,
    params: FitParams,
    progress: Progress,
    earlier: Model | None,
    refines: bool,
) -> FittedValues:
    """The linear model, to which a table's text cols are empty."""
    if is_label.any():
        keep = ~is_label[dataset.entries.cols]
        dataset = replace(dataset, entries=dataset.entries.where(keep), times=None)
    numbers = dataset.entries
    if not len(numbers):
        first = np.zeros(1, np.int32)
        stand_in = Entries.from_triples(first, first, np.zeros(1), numbers.shape)
        model = constant_model(replace(dataset, entries=stand_in), params, progress)
        model.result.warnings.clear()
        return FittedValues(model, None, numbers)
    if numbers.values.min() == numbers.values.max():
        return FittedValues(constant_model(dataset, params, progress), None, numbers)
    if earlier and earlier.parts and earlier.local:
        earlier = Model(earlier.dataset, earlier.parts, earlier.result)
    start = earlier if earlier and earlier.parts else None
    return fit_values(dataset, params, progress, start, keeps_parts=refines)


def _linear_holdout(scored: Scored) -> LinearHoldout:
    rows, cols = scored.held.rows(), scored.held.cols
    estimate, parts = scored.winner.estimate, scored.winner.parts
    std = None
    if parts and parts.uncertainty:
        std = deviations(rows, cols, parts.uncertainty.terms(estimate))
    return LinearHoldout(rows, cols, estimate.at(rows, cols), std)


def _linear_scores(scored: Scored, entries: Entries) -> list[ColumnScore]:
    """Each col's error on the holdout, beside that of the mean of its other entries."""
    held, size = scored.held, entries.shape[1]
    if size > _MOST_SCORED_COLS:
        return []
    counts = held.col_counts()
    sums = np.bincount(entries.cols, entries.values, size) - np.bincount(
        held.cols, held.values, size
    )
    means = sums / np.maximum(entries.col_counts() - counts, 1)
    errors, baselines = (
        np.sqrt(np.bincount(held.cols, (guesses - held.values) ** 2, size) / np.maximum(counts, 1))
        for guesses in (scored.winner.estimate.at(held.rows(), held.cols), means[held.cols])
    )
    return [
        ColumnScore(
            missing=0,
            measure="rmse",
            error=error if count else None,
            baseline_error=baseline if count else None,
            held_out=count,
        )
        for error, baseline, count in zip(errors, baselines, counts.tolist(), strict=True)
    ]
