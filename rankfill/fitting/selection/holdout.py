"""A dataset in two: entries to fit, and entries to score on."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Mask
from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.fitting.training import Training
from rankfill.metrics.errors import Metric, Misses, by_rmse, root_mean_square
from rankfill.numerics.shards import Shards, stacked
from rankfill.numerics.summaries import every_nth, value_range
from rankfill.schemas.results import Scores

# With fewer entries than this on either side of the split, a score says nothing.
_FEWEST = 8
# An entry counts as at most this many of the baseline's usual errors away.
_MOST_SURPRISE = 6
# About this many entries are more than enough to tell what the usual error is.
_SAMPLE = 2_000_000


class Measured(NamedTuple):
    scores: Scores
    error: float
    """The error to choose by, in which scaled cols count alike and no one cell decides."""


class Split:
    def __init__(self, whole: Training, held: Mask, metric: Metric = by_rmse) -> None:
        self.training, self.held = whole.where(~held), whole.entries.where(held)
        low, high = value_range(whole.entries)
        self._range, self._metric = high - low, metric

    @staticmethod
    def is_possible(entries: Shards, held: int) -> bool:
        return _FEWEST <= held <= len(entries) - _FEWEST

    def measure(self, estimate: Estimate) -> Measured:
        answers = self.held.map(_misses, estimate.per_row(), self._weights)
        plain, weighted = map(Misses.together, zip(*answers, strict=True))
        return Measured(plain.scores(self._range), self._metric(weighted))

    def scores(self, estimate: Estimate) -> Scores:
        return self.measure(estimate).scores

    @cached_property
    def _weights(self) -> Shards:
        baseline, most = self.training.baseline.per_row(), 0.0
        if self.training.adapts:
            sampled = every_nth(self.held, len(self.held) // _SAMPLE + 1)
            surprises = stacked(self.held.map(_surprises, baseline, sampled))
            usual = root_mean_square(surprises[surprises <= np.quantile(surprises, 0.9)])
            most = _MOST_SURPRISE * usual
        return self.held.derived(_weights, baseline, most)


def _errors(held: Entries, estimate: Estimate, taken: slice = slice(None)) -> Floats:
    """In the user's units."""
    return estimate.at(held.rows()[taken], held.cols[taken]) - held.values[taken]


def _misses(held: Entries, estimate: Estimate, weights: Entries) -> tuple[Misses, Misses]:
    errors = _errors(held, estimate)
    return Misses.of(errors), Misses.of(errors * weights.values)


def _surprises(held: Entries, baseline: Estimate, taken: slice = slice(None)) -> Floats:
    return np.abs(_errors(held, baseline, taken)) / baseline.col_scales[held.cols[taken]]


def _weights(held: Entries, baseline: Estimate, most_surprise: float) -> Entries:
    weights = 1 / baseline.col_scales[held.cols]
    if most_surprise:
        weights /= np.maximum(_surprises(held, baseline) / most_surprise, 1)
    return held.with_values(weights)
