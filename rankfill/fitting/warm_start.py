"""Carrying a model over to a newer dataset, id by id."""

from typing import Any

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.dataset import UNKNOWN, Dataset
from rankfill.estimate import Estimate
from rankfill.lookups.uncertainty import Uncertainty
from rankfill.methods.registry import METHODS, method_named
from rankfill.model import Model
from rankfill.schemas.params import FitParams

# A model that knows fewer of the rows or cols than this is a worse start than none.
_LEAST_OVERLAP = 0.2
# A rank or a threshold is chosen again once the entries have grown by this factor.
_MOST_GROWTH = 1.25


class WarmStart:
    """The model's estimate at the dataset's positions. A new id starts as an average one."""

    def __init__(self, model: Model, dataset: Dataset) -> None:
        self._model, self._shape = model, dataset.shape
        self._count, self.chosen_on = len(dataset.entries), model.result.chosen_on
        self._rows = rows = model.dataset.row_ids.positions(dataset.row_ids.names)
        self._cols = cols = model.dataset.col_ids.positions(dataset.col_ids.names)
        self.is_useful = all(np.mean(side != UNKNOWN) >= _LEAST_OVERLAP for side in (rows, cols))
        old = model.estimate
        self.estimate = Estimate(
            old.mean,
            _moved(old.row_offsets, rows),
            _moved(old.col_offsets, cols),
            _moved(old.col_scales, cols),
            _moved(old.row_factors, rows),
            _moved(old.col_factors, cols),
        )

    def beliefs(self, centred: bool) -> tuple[Estimate, Uncertainty] | None:
        """A start for `adaptive-bayes`, if the model has posteriors of the same kind."""
        parts, result = self._model.parts, self._model.result
        old = parts.uncertainty if parts else None
        if old is None or not result.rank or (result.center == "offsets") != centred:
            return None
        return self.estimate, Uncertainty(
            _moved(old.row_variances, self._rows),
            _moved(old.col_variances, self._cols),
            _moved(old.row_noise, self._rows),
            _moved(old.col_noise, self._cols),
        )

    def settle(self, params: FitParams) -> FitParams:
        """Leave nothing to choose that the earlier fit has chosen. That is most of the saving."""
        earlier = self._model.result
        chosen: dict[str, Any] = {"bounds": earlier.bounds} if self._had_given_bounds() else {}
        is_comparable = params.method in ("auto", earlier.method) and earlier.method in METHODS
        if is_comparable and params.holdout in ("auto", 0) and 0 < earlier.rank < min(self._shape):
            settings = method_named(earlier.method).inherited(earlier)
            is_outgrown = self._count > _MOST_GROWTH * (self.chosen_on or self._count)
            if not (is_outgrown and settings.keys() & {"rank", "threshold"}):
                chosen |= settings
        open_choices = {name: chosen[name] for name in chosen if getattr(params, name) == "auto"}
        return params.model_copy(update=open_choices)

    def _had_given_bounds(self) -> bool:
        """Those that a fit finds for itself are the ends of its values, and are found anew."""
        bounds, values = self._model.result.bounds, self._model.dataset.entries.values
        if bounds is None:
            return False
        low, high = bounds
        has_both_ends = bool(np.any(values == low) and np.any(values == high))
        # Values just outside would have been within them. Only wild ones are left out.
        beyond = np.maximum(low - values, values - high)
        return not has_both_ends or bool(np.any((beyond > 0) & (beyond <= high - low)))


def _moved(old: Floats, positions: Ints) -> Floats:
    new = old[positions]
    new[positions == UNKNOWN] = old.mean(axis=0)
    return new
