"""A dataset in two: entries to fit, and entries to score on."""

import numpy as np

from rankfill.arrays import Floats, Mask
from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.fitting.training import Training
from rankfill.metrics.errors import score
from rankfill.schemas.params import FitParams
from rankfill.schemas.results import Scores

# With fewer entries than this on either side of the split, a score says nothing.
_FEWEST = 8


class Split:
    def __init__(self, entries: Entries, held: Mask, params: FitParams) -> None:
        self.training = Training(entries.where(~held), params)
        self.held = entries.where(held)
        self._rows = self.held.rows()
        self._range = float(np.ptp(entries.values))

    @staticmethod
    def is_possible(entries: Entries, held: int) -> bool:
        return _FEWEST <= held <= len(entries) - _FEWEST

    def scores(self, estimate: Estimate) -> Scores:
        return score(estimate.at(self._rows, self.held.cols), self.held.values, self._range)

    def errors(self, estimate: Estimate) -> Floats:
        """(held entries,), in the user's units."""
        return estimate.at(self._rows, self.held.cols) - self.held.values

    def comparable(self, errors: Floats, estimate: Estimate) -> Floats:
        """The errors to choose by, in which scaled cols count alike."""
        return errors / estimate.col_scales[self.held.cols] if self.training.scaled else errors
