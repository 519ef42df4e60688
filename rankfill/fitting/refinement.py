"""The values of a dataset: the linear model, and on a well-filled table local models over it."""

from dataclasses import replace

import numpy as np

from rankfill.arrays import Mask
from rankfill.dataset import Dataset
from rankfill.entries import Entries
from rankfill.fitting.constant import fit_constant
from rankfill.fitting.engines import Engine
from rankfill.fitting.feature_priors import with_feature_priors
from rankfill.fitting.progress import Progress
from rankfill.fitting.units import Units
from rankfill.fitting.values import FittedValues, Scored, fit_values
from rankfill.fitting.wild import find_suspects
from rankfill.lookups.linear import LinearPredictor
from rankfill.lookups.table import TableFills
from rankfill.lookups.uncertainty import deviations
from rankfill.methods.local import LinearHoldout, fit_local, suits
from rankfill.methods.registry import AUTO, method_named
from rankfill.model import Model
from rankfill.schemas.params import DEFAULT_HOLDOUT, FitParams
from rankfill.schemas.tables import ColumnScore

# A result lists no more cols than anyone would read.
_MOST_SCORED_COLS = 1000
_FEWEST_HELD = 50
_EXACT_MISS, _EXACT_SHARE = 0.01, 0.9


def may_refine(shape: tuple[int, int], entries: int, params: FitParams) -> bool:
    asked = params.refine == params.method == AUTO and params.holdout != 0
    return asked and suits(shape, entries)


def fit_and_refine(
    dataset: Dataset, params: FitParams, progress: Progress, earlier: Model | None, engine: Engine
) -> Model:
    entries, is_label = dataset.entries, dataset.label_counts() > 0
    trusted, warnings = _trusted_numbers(dataset, is_label, params, engine)
    refines = may_refine(entries.shape, len(entries), params) and not _holds_ratings(trusted)
    if refines and earlier and earlier.local and params.holdout == "auto":
        # A warm start would skip the holdout, which local models are weighed on.
        params = params.model_copy(update={"holdout": DEFAULT_HOLDOUT})
    parts, result, scored = _fit_linear(trusted, params, progress, earlier, engine)
    parts, numbers, local = with_feature_priors(parts, trusted), trusted.entries, None
    result.warnings[:0] = warnings

    # Only through local models do labels inform numbers.
    refines = refines and (bool(is_label.any()) or (scored is not None and _leaves_room(scored)))
    if refines or is_label.any():
        cells = numbers.dense()
        if is_label.any():
            cells[:, is_label] = entries.dense()[:, is_label]
        local, result.refinement, result.columns = fit_local(
            cells,
            dataset.label_counts(),
            scored and _linear_holdout(scored),
            holdout=params.holdout,
            seed=params.seed,
            refine=refines,
        )
        numbers = Entries.from_dense(cells)
    elif (
        scored
        and engine.name == "local"
        and (dataset.kind == "table" or suits(entries.shape, len(entries)))
    ):
        result.columns = _linear_scores(scored, numbers)
    gaps = 1 - entries.col_counts() / entries.shape[0] if result.columns else ()
    for column, name, missing in zip(result.columns, dataset.col_ids, gaps, strict=False):
        column.col, column.missing = name, float(missing)

    if local is None:
        return Model(dataset, parts, result)
    result.algorithm += " + local models"
    limits = np.where(is_label, [[-np.inf], [np.inf]], parts.estimate.col_limits)
    local = replace(local, lows=np.clip(local.lows, *limits), highs=np.clip(local.highs, *limits))
    fills = TableFills.of(numbers, local, LinearPredictor.of(parts, result.rank, dataset))
    return Model(dataset, parts, result, local=(local, fills))


def _holds_ratings(dataset: Dataset) -> bool:
    """There rows and cols are peers, which local models do not treat alike."""
    if dataset.kind == "table" or not len(dataset.entries):
        return False
    units = Units(dataset.entries)
    return units.scale is not None and not units.are_unlike


def _held(scored: Scored) -> Entries:
    """Whatever looks at single held-out cells runs on the local engine alone."""
    assert isinstance(scored.held, Entries)
    return scored.held


def _leaves_room(scored: Scored) -> bool:
    """Whether there are held-out cells enough to judge by, and errors among them to take off."""
    held, estimate = _held(scored), scored.winner.estimate
    misses, spreads = estimate.at(held.rows(), held.cols) - held.values, Units(held).deviations
    is_exact = np.mean(np.abs(misses) <= _EXACT_MISS * spreads[held.cols]) >= _EXACT_SHARE
    return len(held) >= _FEWEST_HELD and not is_exact


def _trusted_numbers(
    dataset: Dataset, is_label: Mask, params: FitParams, engine: Engine
) -> tuple[Dataset, list[str]]:
    """The dataset without a table's labels and without wild values, and warnings about those."""
    if is_label.any():
        dataset = dataset.where(~is_label[dataset.entries.cols])
    set_aside = method_named(params.method).adapts_to_data
    wild, warnings = find_suspects(dataset, params, set_aside, engine)
    return dataset if wild is None else engine.where(dataset, ~wild), warnings


def _fit_linear(
    dataset: Dataset,
    params: FitParams,
    progress: Progress,
    earlier: Model | None,
    engine: Engine,
) -> FittedValues:
    numbers = dataset.entries
    if not len(numbers):
        first = np.zeros(1, np.int32)
        stand_in = Entries.from_triples(first, first, np.zeros(1), numbers.shape)
        fitted = fit_constant(stand_in, params, progress)
        fitted.result.warnings.clear()
        return fitted
    if numbers.values.min() == numbers.values.max():
        return fit_constant(numbers, params, progress)
    if earlier and earlier.parts and earlier.local:
        earlier = Model(earlier.dataset, earlier.parts, earlier.result)
    start = earlier if earlier and earlier.parts else None
    return fit_values(dataset, params, progress, start, engine)


def _linear_holdout(scored: Scored) -> LinearHoldout:
    rows, cols = _held(scored).rows(), _held(scored).cols
    estimate, uncertainty = scored.winner.estimate, scored.winner.uncertainty
    std = deviations(rows, cols, uncertainty.terms(estimate)) if uncertainty else None
    return LinearHoldout(rows, cols, estimate.at(rows, cols), std)


def _linear_scores(scored: Scored, entries: Entries) -> list[ColumnScore]:
    """Each col's error on the holdout, beside that of the mean of its other entries."""
    held, size = _held(scored), entries.shape[1]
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
