"""Small facts about the values, which are the same however the entries are sharded."""

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.entries import Entries
from rankfill.numerics.shards import PerRow, Shards, stacked


def value_range(entries: Shards) -> tuple[float, float]:
    lows, highs = zip(*entries.map(_range), strict=True)
    return min(lows), max(highs)


def mean_value(entries: Shards) -> float:
    return sum(entries.map(_sum)) / len(entries)


def count_outside(entries: Shards, low: float, high: float) -> int:
    return sum(entries.map(_count_outside, low, high))


def every_nth(entries: Shards, step: int) -> PerRow:
    """As an argument: each shard's slice of its entries, so that together they are `[::step]`."""

    def own(_: slice, rows: slice) -> slice:
        return slice(-int(entries.row_counts()[: rows.start].sum()) % step, None, step)

    return PerRow(slice(0, None, step), own)


def every_nth_value(entries: Shards, step: int) -> Floats:
    return stacked(entries.map(_values, every_nth(entries, step)))


def some_rows(entries: Shards, rows: Ints) -> Entries:
    """A matrix of just these rows, which rise, in this process."""
    chosen = np.zeros(entries.shape[0], bool)
    chosen[rows] = True
    blocks = entries.map(_chosen_rows, PerRow(chosen))
    starts = np.append(0, np.cumsum(stacked([block.row_counts() for block in blocks])))
    cols, values = stacked([b.cols for b in blocks]), stacked([b.values for b in blocks])
    return Entries(starts, cols, values, (len(rows), entries.shape[1]))


def _range(shard: Entries) -> tuple[float, float]:
    return float(shard.values.min(initial=np.inf)), float(shard.values.max(initial=-np.inf))


def _sum(shard: Entries) -> float:
    return float(shard.values.sum())


def _count_outside(shard: Entries, low: float, high: float) -> int:
    return int(np.count_nonzero(shard.values < low) + np.count_nonzero(shard.values > high))


def _values(shard: Entries, taken: slice) -> Floats:
    return shard.values[taken]


def _chosen_rows(shard: Entries, chosen: Mask) -> Entries:
    return shard.of_rows(np.flatnonzero(chosen))
