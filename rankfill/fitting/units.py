"""What the values are like: a rating scale, or cols in unlike units."""

from dataclasses import replace

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.estimate import Bounds, Estimate
from rankfill.numerics.compiling import kernel
from rankfill.numerics.kernels.products import row_squares

_SAMPLE = 20_000
_MOST_RATING_STEPS = 100
# Cols are in unlike units when their deviations differ by this factor.
_UNLIKE = 10.0
_BEYOND_ROWS = 3.0
_SAMPLED_ROWS = 1000
_ENTRIES_FOR_A_DEVIATION = 8


def rating_scale(values: Floats) -> Bounds | None:
    """The range of values that recur on a short, even and mostly used grid, such as half stars."""
    sample = values[:: max(len(values) // _SAMPLE, 1)]
    levels = np.unique(sample)
    if not 2 <= len(levels) <= min(len(sample) / 3, _MOST_RATING_STEPS + 1):
        return None
    low, high = float(values.min()), float(values.max())
    levels = np.union1d(levels, [low, high])
    steps = (levels - low) / np.diff(levels).min()
    on_grid = np.allclose(steps, np.round(steps), rtol=0, atol=1e-3)
    return (
        (low, high)
        if on_grid and steps[-1] <= min(2 * len(levels), _MOST_RATING_STEPS) + 1e-3
        else None
    )


class ColMoments:
    """Each col's mean and standard deviation."""

    def __init__(self, entries: Entries) -> None:
        self.counts, size = entries.col_counts(), entries.shape[1]
        self._entries = entries
        self.means = _sums(entries, np.zeros(size))[0] / np.maximum(self.counts, 1)
        squares = _sums(entries, self.means)[1]
        self.deviations = np.sqrt(squares / np.maximum(self.counts - 1, 1))
        self._varies = self.deviations > 1e-12 * np.abs(self.means)

    def unlike(self) -> bool:
        """Whether the cols differ in spread by more than the low-rank structure itself explains.

        Factors make rows differ in spread as much as cols. Units do so for the cols alone.
        """
        measured = self.counts >= _ENTRIES_FOR_A_DEVIATION
        if self.counts[measured].sum() < len(self._entries) / 2:
            return False
        deviations = self.deviations[self._varies & measured]
        if len(deviations) < 2 or (unevenness := _unevenness(deviations)) < _UNLIKE:
            return False
        rows = np.flatnonzero(self._entries.row_counts() >= _ENTRIES_FOR_A_DEVIATION)
        some = self._entries.of_rows(rows[:: len(rows) // _SAMPLED_ROWS + 1])
        scales = np.where(self._varies, self.deviations, np.inf)
        standard = some.with_values((some.values - self.means[some.cols]) / scales[some.cols])
        spreads = np.sqrt(row_squares(standard) / some.row_counts())
        return not spreads.any() or unevenness > _BEYOND_ROWS * _unevenness(spreads[spreads > 0])

    def standardiser(self, bounds: Bounds | None) -> Estimate:
        """The origin that gives each col mean 0 and deviation 1, as far as its entries tell."""
        seen = self.counts > 0
        mean = float(self.means[seen].mean())
        typical = np.median(self.deviations[self._varies]) if self._varies.any() else 1.0
        return replace(
            Estimate.constant(mean, self._entries.shape, bounds),
            col_offsets=np.where(seen, self.means - mean, 0),
            col_scales=np.where(self._varies & (self.counts > 2), self.deviations, typical),
        )


def _unevenness(spreads: Floats) -> float:
    """Large ones over small ones; or the largest over those, if a few stand far apart."""
    low, high, top = np.quantile(spreads, [0.05, 0.95, 1], method="nearest")
    return float(max(high / low, top / high))


def _sums(entries: Entries, centres: Floats) -> Floats:
    _, cols, values = entries.arrays()
    return _col_sums(cols, values, centres)


@kernel
def _col_sums(cols: Ints, values: Floats, centres: Floats) -> Floats:
    """For each col, the sum of its values less its centre, and the sum of their squares."""
    sums = np.zeros((2, len(centres)))
    for entry, col in enumerate(cols):
        deviation = values[entry] - centres[col]
        sums[0, col] += deviation
        sums[1, col] += deviation * deviation
    return sums
