"""Where a fit's entries are held: in this process, or on a Dask cluster.

Either way this process has the dataset. With a cluster it may be a memory-mapped file far larger
than the memory, so the few steps that would copy it are taken in another way.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from rankfill.arrays import Mask, frozen
from rankfill.cluster.connection import current_client
from rankfill.dataset import Dataset
from rankfill.entries import Entries
from rankfill.fitting.selection import splits
from rankfill.numerics import indexing
from rankfill.numerics.shards import Shards
from rankfill.numerics.summaries import some_rows
from rankfill.schemas.params import EngineName
from rankfill.stored.spill import Spill

# A driver can afford to copy this many entries. Up to here, it decides just as a local fit does.
_MOST_COPIED = 2**24


class Engine:
    name: EngineName = "local"

    def spread(self, entries: Entries) -> Shards:
        return entries

    def sample(self, entries: Entries) -> Entries:
        """As many of the rows as may be copied."""
        return entries

    def where(self, dataset: Dataset, keep: Mask) -> Dataset:
        return dataset.where(keep)

    def at_random(self, dataset: Dataset, count: int, seed: int) -> Mask:
        return splits.at_random(dataset, count, seed)


class DaskEngine(Engine):
    name = "dask"

    def __init__(self, spread: Callable[[Entries], Shards]) -> None:
        self._spread = spread

    def spread(self, entries: Entries) -> Shards:
        return self._spread(entries)

    def sample(self, entries: Entries) -> Entries:
        if len(entries) <= _MOST_COPIED:
            return entries
        return some_rows(entries, np.arange(0, entries.shape[0], len(entries) // _MOST_COPIED + 1))

    def where(self, dataset: Dataset, keep: Mask) -> Dataset:
        """Times are dropped: nothing that runs on a cluster uses them."""
        entries = dataset.entries
        if len(entries) <= _MOST_COPIED:
            return dataset.where(keep)
        with Spill(np.int32) as cols, Spill(np.float64) as values:
            for head in range(0, len(entries), _MOST_COPIED):
                run = slice(head, head + _MOST_COPIED)
                cols.append(entries.cols[run][keep[run]])
                values.append(entries.values[run][keep[run]])
            starts = indexing.kept_starts(frozen(entries.starts), keep)
            kept = Entries(starts, cols.mapped(), values.mapped(), entries.shape)
        return replace(dataset, entries=kept, times=None)

    def at_random(self, dataset: Dataset, count: int, seed: int) -> Mask:
        if len(dataset.entries) <= _MOST_COPIED:
            return splits.at_random(dataset, count, seed)
        return splits.at_random_in_runs(len(dataset.entries), count, seed, _MOST_COPIED)


@contextmanager
def on_dask(needed_bytes: int) -> Iterator[Engine]:
    """However the block ends, nothing of it stays on the cluster."""
    with current_client() as client:
        # Imported here, since Dask is an extra.
        from rankfill.cluster.crew import Crew
        from rankfill.cluster.spread import Spread

        with Crew(client, needed_bytes) as crew:
            yield DaskEngine(partial(Spread.of, crew=crew))
