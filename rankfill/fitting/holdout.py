"""Entries set aside to score fits that never see them."""

import numpy as np

from rankfill.arrays import Floats, Mask
from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.fitting.training import Training
from rankfill.metrics.errors import root_mean_square, score
from rankfill.schemas.params import FitParams
from rankfill.schemas.results import Scores

DEFAULT_SHARE = 0.1
# With fewer entries than this on either side of the split, a score says nothing.
_FEWEST = 8


class Split:
    def __init__(self, entries: Entries, share: float, params: FitParams) -> None:
        held = _draw(entries, round(share * len(entries)), params.seed)
        self.training = Training(entries.where(~held), params)
        self._held = entries.where(held)
        self._rows = self._held.rows()
        self._range = float(np.ptp(entries.values))

    @staticmethod
    def is_possible(entries: Entries, share: float) -> bool:
        return _FEWEST <= round(share * len(entries)) <= len(entries) - _FEWEST

    def scores(self, estimate: Estimate) -> Scores:
        return score(self._predict(estimate), self._held.values, self._range)

    def errors(self, estimate: Estimate) -> tuple[float, float]:
        """The RMSE in the user's units, and the one to choose by: scaled cols count alike."""
        errors = self._predict(estimate) - self._held.values
        rmse = root_mean_square(errors)
        if not self.training.scaled:
            return rmse, rmse
        return rmse, root_mean_square(errors / estimate.col_scales[self._held.cols])

    def _predict(self, estimate: Estimate) -> Floats:
        return estimate.at(self._rows, self._held.cols)


def _draw(entries: Entries, count: int, seed: int) -> Mask:
    """Mark `count` entries at random: the same cells in a matrix and in its transpose."""
    held = np.zeros(len(entries), bool)
    held[np.random.default_rng(seed).choice(len(entries), count, replace=False, shuffle=False)] = (
        True
    )
    if entries.shape[0] >= entries.shape[1]:
        return held
    by_col = entries.transposed()
    return by_col.with_values(held.astype(np.float32)).transposed().values > 0
