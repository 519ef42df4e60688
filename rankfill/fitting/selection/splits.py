"""Which entries are set aside to score fits that never see them."""

from collections.abc import Callable

import numpy as np

from rankfill.arrays import Mask
from rankfill.dataset import Dataset

Splitter = Callable[[Dataset, int, int], Mask]
"""From a dataset, a count and a seed to a mark on that many of its entries."""


def at_random(dataset: Dataset, count: int, seed: int) -> Mask:
    """The same cells in a matrix and in its transpose."""
    entries = dataset.entries
    drawn = np.random.default_rng(seed).choice(len(entries), count, replace=False, shuffle=False)
    held = np.zeros(len(entries), bool)
    held[drawn] = True
    if entries.shape[0] >= entries.shape[1]:
        return held
    by_col = entries.transposed()
    return by_col.with_values(held.astype(np.float32)).transposed().values > 0


def at_random_in_runs(size: int, count: int, seed: int, run: int) -> Mask:
    """Each `run` of the entries gives its share. One draw from all takes 8 bytes for each."""
    random, held = np.random.default_rng(seed), np.zeros(size, bool)
    for head in range(0, size, run):
        stop = min(head + run, size)
        share = count * stop // size - count * head // size
        held[head + random.choice(stop - head, share, replace=False, shuffle=False)] = True
    return held


def latest(dataset: Dataset, count: int, seed: int) -> Mask:
    """The last in time. Ties are shuffled, since the order of a file can leak the answer."""
    assert dataset.times is not None
    shuffled = np.random.default_rng(seed).random(len(dataset.times))
    held = np.zeros(len(shuffled), bool)
    held[np.lexsort((shuffled, dataset.times))[-count:]] = True
    return held
