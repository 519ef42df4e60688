"""Whether a new model is no worse than the one that it would replace.

The served model has seen all of its dataset, so both are fitted again without the same few cells.
Those of the old dataset are scored apart too: bad new entries could not vouch for themselves there.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from rankfill.arrays import Ints
from rankfill.dataset import UNKNOWN, Dataset
from rankfill.fitting.pipeline import fit
from rankfill.fitting.progress import Listener
from rankfill.metrics.ranking import LIST_LENGTH
from rankfill.model import Model
from rankfill.schemas.live import Comparison, Promotion
from rankfill.schemas.params import DEFAULT_HOLDOUT, FitParams

_FEWEST_HELD = 8
# A score may be worse by a share that nobody would notice, plus one that shrinks with its entries.
_TOLERATED = {"rmse": (0.005, 0.3), "ndcg": (0.01, 1.5)}


class Rival(NamedTuple):
    model: Model
    params: FitParams


def promotion(new: Rival, served: Rival, listener: Listener, *, lost_ids_count: bool) -> Promotion:
    """Without `lost_ids_count`, rows and cols that the new dataset lacks were meant to go."""
    old_data, new_data = served.model.dataset, new.model.dataset
    if (old_data.kind == "interactions") != (new_data.kind == "interactions"):
        reason = f"The served model is of {old_data.kind}, so the two cannot be compared."
        return Promotion(promoted=False, reason=reason)
    random = np.random.default_rng(new.params.seed)
    old_cells, new_cells = _cells(old_data, new_data), _cells(new_data, new_data)
    held_old = random.random(len(old_cells)) < DEFAULT_HOLDOUT
    # A window that moves on loses a few ids. A dataset that has lost most is a mistake.
    if not lost_ids_count or np.mean(old_cells != UNKNOWN) > 0.5:
        held_old &= old_cells != UNKNOWN
    held_new = (random.random(len(new_cells)) < DEFAULT_HOLDOUT) & ~np.isin(new_cells, old_cells)
    hidden = held_new | np.isin(new_cells, old_cells[held_old])
    if held_old.sum() < _FEWEST_HELD or hidden.all():
        return Promotion(promoted=True, reason="There were too few entries to compare the models.")
    old_twin = _twin(served, old_data.where(~held_old), listener)
    new_twin = _twin(new, new_data.where(~hidden), listener)
    old_test = old_data.where(held_old)
    comparisons = [*_compared(old_twin, new_twin, old_test, "old_entries")]
    if held_new.any():
        whole_test = _as_values(old_test).appended(_as_values(new_data.where(held_new)))
        comparisons += _compared(old_twin, new_twin, whole_test, "all_entries")
    worse = next((comparison for comparison in comparisons if comparison.is_worse), None)
    told = worse or comparisons[-1]
    reason = (
        f"It scores {'worse' if worse else 'no worse'} than the served model on "
        f"{told.entries:,} held-out {told.of.replace('all_', '').replace('_', ' ')}: "
        f"{told.measure.upper()} {told.new:.4g} against {told.served:.4g}."
    )
    return Promotion(promoted=not worse, reason=reason, comparisons=comparisons)


def _as_values(dataset: Dataset) -> Dataset:
    """A table cannot be appended to, but its cells can."""
    return replace(dataset, kind="values") if dataset.kind == "table" else dataset


def _cells(dataset: Dataset, among: Dataset) -> Ints:
    """Each entry's cell as one number, by the ids of `among`; `UNKNOWN` if it lacks one of them."""
    rows = among.row_ids.exact_positions(dataset.row_ids)[dataset.entries.rows()]
    cols = among.col_ids.exact_positions(dataset.col_ids)[dataset.entries.cols]
    cells = rows * np.int64(among.shape[1]) + cols
    return np.where((rows == UNKNOWN) | (cols == UNKNOWN), UNKNOWN, cells)


def _twin(rival: Rival, dataset: Dataset, listener: Listener) -> Model:
    """Fitted cold, since any warm start has seen the cells that are held out."""
    result, params = rival.model.result, rival.params
    settled: dict[str, object] = {"recommend_by": result.recommend_by}
    if params.bounds == "auto" and result.bounds:
        settled["bounds"] = result.bounds
    return fit(dataset, params.model_copy(update=settled), on_iteration=listener)


def _compared(
    served: Model, new: Model, test: Dataset, of: Literal["old_entries", "all_entries"]
) -> Iterator[Comparison]:
    def comparison(measure: Literal["rmse", "ndcg"], count: int, *scores: float) -> Comparison:
        always, by_chance = _TOLERATED[measure]
        loss = (scores[1] - scores[0]) * (1 if measure == "rmse" else -1)
        is_worse = loss > scores[0] * (always + by_chance / count**0.5)
        return Comparison(
            measure=measure,
            of=of,
            entries=count,
            served=scores[0],
            new=scores[1],
            is_worse=is_worse,
        )

    # Lists are compared if the served model's are by relevance, and on one idea of what is liked.
    length = LIST_LENGTH if served.relevance else None
    liked_from = served.relevance.liked_from if served.relevance else None
    before, after = (model.evaluate(test, length, liked_from) for model in (served, new))
    if served.parts:
        yield comparison("rmse", before.entries, before.rmse, after.rmse)
    if served.relevance and before.ranking and after.ranking:
        yield comparison("ndcg", before.ranking.entries, before.ranking.ndcg, after.ranking.ndcg)
