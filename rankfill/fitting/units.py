"""What the values are like: one rating scale, or cols with units and ranges of their own."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.estimate import Bounds, Estimate
from rankfill.numerics.compiling import hot_kernel
from rankfill.numerics.kernels.products import row_squares
from rankfill.numerics.shards import Shards
from rankfill.numerics.summaries import every_nth_value, some_rows, value_range

_SAMPLE = 20_000
_MOST_RATING_STEPS = 100
# Stars and marks: whole or half numbers, of this size at most.
_HIGHEST_MARK = 10
# With this share of its cells, a matrix is a table, whose cols each show their range.
_TABLE_SHARE = 0.3
# Cols are in unlike units when their deviations differ by this factor.
_UNLIKE, _UNLIKE_IN_A_TABLE = 10.0, 3.0
# Or, in a table, when their means are this many of their deviations apart.
_APART = 3.0
_BEYOND_ROWS = 3.0
_SAMPLED_ROWS = 1000
_ENTRIES_FOR_A_DEVIATION = 8
# A fill may leave the observed range by just under its width, and by less on little evidence.
_MARGIN, _ENTRIES_FOR_A_MARGIN = 0.99, 1000


def is_table(entries: Shards) -> bool:
    return len(entries) >= _TABLE_SHARE * entries.shape[0] * entries.shape[1]


def rating_scale(entries: Shards) -> Bounds | None:
    """The range of values that recur on a short, even and mostly used grid, such as half stars."""
    sample = every_nth_value(entries, max(len(entries) // _SAMPLE, 1))
    levels = np.unique(sample)
    if not 2 <= len(levels) <= min(len(sample) / 3, _MOST_RATING_STEPS + 1):
        return None
    low, high = value_range(entries)
    levels = np.union1d(levels, [low, high])
    steps = (levels - low) / np.diff(levels).min()
    on_grid = np.allclose(steps, np.round(steps), rtol=0, atol=1e-3)
    return (
        (low, high)
        if on_grid and steps[-1] <= min(2 * len(levels), _MOST_RATING_STEPS) + 1e-3
        else None
    )


class Units:
    """Each col's mean, deviation and range, and whether one scale holds for all of them."""

    def __init__(self, entries: Shards) -> None:
        self._entries, self.is_table = entries, is_table(entries)
        self.counts, size = entries.col_counts(), entries.shape[1]
        sums = _by_col(entries, np.zeros(size))[0]
        self.means = sums / np.maximum(self.counts, 1)
        _, squares, self.lows, self.highs, self._fractions = _by_col(entries, self.means)
        self.deviations = np.sqrt(squares / np.maximum(self.counts - 1, 1))
        self._varies = self.deviations > 1e-12 * np.abs(self.means)

    @cached_property
    def scale(self) -> Bounds | None:
        """The rating scale that all cols are on, if there is one."""
        return self._marks or (None if self.are_unlike else self._grid)

    @cached_property
    def are_unlike(self) -> bool:
        """Whether the cols differ by more than the low-rank structure itself explains."""
        if not self.is_table:
            return not self._grid and self._spreads_differ(_ENTRIES_FOR_A_DEVIATION, _UNLIKE)
        if self._marks:
            return self._spreads_differ(_ENTRIES_FOR_A_DEVIATION, _UNLIKE)
        return self._spreads_differ(2, _UNLIKE_IN_A_TABLE) or self._levels_differ()

    def standardiser(self, bounds: Bounds | None) -> Estimate:
        """The origin that gives each col mean 0 and deviation 1, as far as its entries tell."""
        seen = self.counts > 0
        mean = float(self.means[seen].mean())
        typical = np.median(self.deviations[self._varies]) if self._varies.any() else 1.0
        if self.is_table:
            # No other col's spread says anything of one that has shown none.
            guesses = np.where(self.means, np.abs(self.means), 1) / np.maximum(self.counts, 1)
            scales = np.where(self._varies, self.deviations, np.where(seen, guesses, typical))
        else:
            scales = np.where(self._varies & (self.counts > 2), self.deviations, typical)
        return replace(
            Estimate.constant(mean, self._entries.shape, bounds),
            col_offsets=np.where(seen, self.means - mean, 0),
            col_scales=scales,
        )

    def limits(self) -> Floats | None:
        """(2, cols): how far each col's fills may go. A col keeps to its side of zero."""
        if self.scale and not self.are_unlike:
            return None
        is_own = (self.counts > 0) & self.is_table
        lows = np.where(is_own, self.lows, self.lows.min())
        highs = np.where(is_own, self.highs, self.highs.max())
        # A few whole numbers, such as 0 and 1, are all that a col can hold.
        is_closed = is_own & (self._fractions == 0) & (highs - lows <= _HIGHEST_MARK)
        margin = min(len(self._entries) / _ENTRIES_FOR_A_MARGIN, _MARGIN)
        margins = np.where(is_closed, 0, margin * (highs - lows))
        floors, ceilings = np.where(lows >= 0, 0, -np.inf), np.where(highs <= 0, 0, np.inf)
        return np.asarray(np.clip([lows - margins, highs + margins], floors, ceilings))

    @cached_property
    def _grid(self) -> Bounds | None:
        return rating_scale(self._entries)

    @cached_property
    def _marks(self) -> Bounds | None:
        """The range of values that look like stars, which takes no repeats to tell."""
        low, high = float(self.lows.min()), float(self.highs.max())
        if not -_HIGHEST_MARK <= low < high <= _HIGHEST_MARK:
            return None
        sample = every_nth_value(self._entries, len(self._entries) // _SAMPLE + 1)
        return None if np.any(sample % 0.5) else (low, high)

    def _levels_differ(self) -> bool:
        means, deviations = self.means[self.counts > 0], self.deviations[self._varies]
        # A col with no spread is measured by that of the others.
        usual = np.median(deviations) if len(deviations) else 0
        return bool(means.std() > _APART * usual)

    def _spreads_differ(self, fewest: int, factor: float) -> bool:
        """Factors make rows differ in spread as much as cols. Units do so for the cols alone."""
        measured = self.counts >= fewest
        if self.counts[measured].sum() < len(self._entries) / 2:
            return False
        deviations = self.deviations[self._varies & measured]
        if len(deviations) < 2 or (unevenness := _unevenness(deviations)) < factor:
            return False
        rows = np.flatnonzero(self._entries.row_counts() >= _ENTRIES_FOR_A_DEVIATION)
        some = some_rows(self._entries, rows[:: len(rows) // _SAMPLED_ROWS + 1])
        scales = np.where(self._varies, self.deviations, np.inf)
        standard = some.with_values((some.values - self.means[some.cols]) / scales[some.cols])
        spreads = np.sqrt(row_squares(standard) / some.row_counts())
        return not spreads.any() or unevenness > _BEYOND_ROWS * _unevenness(spreads[spreads > 0])


def _unevenness(spreads: Floats) -> float:
    """Large ones over small ones; or the largest over those, if a few stand far apart."""
    low, high, top = np.quantile(spreads, [0.05, 0.95, 1], method="nearest")
    return float(max(high / low, top / high))


def _by_col(entries: Shards, centres: Floats) -> Floats:
    """`_col_sums`, over all shards."""
    each = np.array(entries.map(_shard_col_sums, centres))
    sums: Floats = each.sum(axis=0)
    sums[2], sums[3] = each[:, 2].min(axis=0), each[:, 3].max(axis=0)
    return sums


def _shard_col_sums(entries: Entries, centres: Floats) -> Floats:
    _, cols, values = entries.arrays()
    sums = np.zeros((5, len(centres)))
    sums[2], sums[3] = np.inf, -np.inf
    _col_sums(cols, values, centres, sums)
    return sums


@hot_kernel
def _col_sums(cols: Ints, values: Floats, centres: Floats, sums: Floats) -> None:
    """(5, cols): sums of deviations and of their squares, lows, highs, and counts of fractions."""
    for entry, col in enumerate(cols):
        value = values[entry]
        sums[0, col] += value - centres[col]
        sums[1, col] += (value - centres[col]) ** 2
        sums[2, col], sums[3, col] = min(sums[2, col], value), max(sums[3, col], value)
        sums[4, col] += value != np.floor(value)
