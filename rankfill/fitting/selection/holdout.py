"""A dataset in two: entries to fit, and entries to score on."""

from functools import cached_property

import numpy as np

from rankfill.arrays import Floats, Mask
from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.fitting.training import Training
from rankfill.metrics.errors import root_mean_square, score
from rankfill.schemas.results import Scores

# With fewer entries than this on either side of the split, a score says nothing.
_FEWEST = 8
# An entry counts as at most this many of the baseline's usual errors away.
_MOST_SURPRISE = 6


class Split:
    def __init__(self, whole: Training, held: Mask) -> None:
        self.training, self.held = whole.where(~held), whole.entries.where(held)
        self._rows = self.held.rows()
        self._range = float(np.ptp(whole.entries.values))

    @staticmethod
    def is_possible(entries: Entries, held: int) -> bool:
        return _FEWEST <= held <= len(entries) - _FEWEST

    def scores(self, estimate: Estimate) -> Scores:
        return score(estimate.at(self._rows, self.held.cols), self.held.values, self._range)

    def errors(self, estimate: Estimate) -> Floats:
        """(held entries,), in the user's units."""
        return estimate.at(self._rows, self.held.cols) - self.held.values

    def comparable(self, errors: Floats) -> Floats:
        """The errors to choose by, in which scaled cols count alike and no one cell decides."""
        return errors * self._weights

    @cached_property
    def _weights(self) -> Floats:
        baseline = self.training.baseline
        weights = 1 / baseline.col_scales[self.held.cols]
        surprises = np.abs(self.errors(baseline)) * weights
        most = _MOST_SURPRISE * root_mean_square(
            surprises[surprises <= np.quantile(surprises, 0.9)]
        )
        if self.training.adapts and most:
            weights /= np.maximum(surprises / most, 1)
        return weights
