"""`Shards` on a cluster: one on each worker, as large as its share of the threads."""

import weakref
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Ints, Mask
from rankfill.cluster.crew import Crew
from rankfill.cluster.holder import Held, Order, keep_joined, transpose_shard
from rankfill.cluster.workers import let_go, on_each
from rankfill.entries import Entries
from rankfill.numerics.shards import Answer, PerRow, Rounded, stacked

# Solving a row's system takes about as long as adding up this many of its entries.
_ROW_COST = 16


class Spread:
    """Each keeps the way that it was made, so that it can be made again after a worker's death."""

    def __init__(
        self,
        crew: Crew,
        shape: tuple[int, int],
        make: Callable[["Spread"], None],
    ) -> None:
        """`make` puts the shards on the workers, and sets `_spans`, `_count` and `_dtype`."""
        self._crew, self._shape, self._make = crew, shape, make
        self._number, self._generation = next(crew.numbers), -1
        self._spans: list[slice] = []
        self._count, self._dtype = 0, np.dtype(np.float64)
        weakref.finalize(self, crew.unwanted.append, self._number)
        crew.despite_losses(self._ensure)

    @classmethod
    def of(cls, entries: Entries, crew: Crew) -> "Spread":
        """Entries that are memory-mapped go from their file to the workers without a copy."""

        def make(new: Spread) -> None:
            spans = _spans(entries.row_counts(), crew)
            shards = (entries.run_of_rows(span) for span in spans)
            orders = [Order(_as_it_is, [shard], new._number) for shard in shards]
            new._note(spans, crew.run(orders, in_turn=True))

        return cls(crew, entries.shape, make)

    @property
    def shape(self) -> tuple[int, int]:
        return self._shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._dtype

    def __len__(self) -> int:
        return self._count

    def row_counts(self) -> Ints:
        return self._row_counts

    def col_counts(self) -> Ints:
        return self._col_counts

    def map(self, work: Callable[..., Answer], *args: Any) -> list[Answer]:
        return self._crew.despite_losses(lambda: self._run(work, args))

    def derived(self, work: Callable[..., Entries], *args: Any) -> "Spread":
        def make(new: Spread) -> None:
            kept = self._run(work, args, keep_as=new._number)
            new._note(self._spans, kept)

        return Spread(self._crew, self.shape, make)

    def where(self, keep: Mask) -> "Spread":
        starts = np.append(0, np.cumsum(self.row_counts()))

        def own(bits: NDArray[np.uint8], rows: slice) -> tuple[NDArray[np.uint8], int]:
            first, stop = int(starts[rows.start]), int(starts[rows.stop])
            return bits[first // 8 : stop // 8 + 1], first % 8

        # The mask must be kept against a worker's death, so it is packed.
        return self.derived(_marked, PerRow(np.packbits(keep), own))

    def transposed(self) -> "Spread":
        """Each worker transposes its shard, and every other fetches its own run of that."""
        crew, counts = self._crew, self.col_counts()

        def make(new: Spread) -> None:
            self._ensure()
            spans, homes = _spans(counts, crew), crew.homes

            def on(address: str, *task: Any) -> Any:
                return on_each(crew.client, [address], *task)[0]

            turned = [(at, on(at, transpose_shard, name, self._number)) for at, name in homes]
            joined = []
            for (address, name), span in zip(homes, spans, strict=True):
                blocks = [on(at, Entries.run_of_rows, whole, span) for at, whole in turned]
                joined.append(on(address, keep_joined, name, new._number, *blocks))
            # From here Dask frees each block as soon as it has been used.
            del turned, blocks
            try:
                crew.results(joined)
            finally:
                let_go(crew.client, joined)
            new._note(spans, [(len(self), self.dtype)])

        return Spread(crew, (self.shape[1], self.shape[0]), make)

    @cached_property
    def _row_counts(self) -> Ints:
        return stacked(self.map(Entries.row_counts))

    @cached_property
    def _col_counts(self) -> Ints:
        return np.asarray(sum(self.map(Entries.col_counts)))

    def _ensure(self) -> None:
        if self._generation != self._crew.generation:
            self._make(self)
            self._generation = self._crew.generation

    def _note(self, spans: list[slice], kept: Sequence[tuple[int, np.dtype[Any]]]) -> None:
        self._spans, self._count, self._dtype = spans, sum(size for size, _ in kept), kept[0][1]

    def _run(
        self, work: Callable[..., Any], args: Sequence[Any], keep_as: int | None = None
    ) -> list[Any]:
        shared = [self._for_all(arg) for arg in (self, *args)]

        def own(rows: slice) -> list[Any]:
            return [a.cut(a.whole, rows) if isinstance(a, PerRow) else a for a in shared]

        return self._crew.run([Order(work, own(rows), keep_as) for rows in self._spans])

    def _for_all(self, arg: Any) -> Any:
        if isinstance(arg, Spread):
            arg._ensure()
            return Held(arg._number)
        return np.asarray(arg.whole, self.dtype) if isinstance(arg, Rounded) else arg


def _spans(counts: Ints, crew: Crew) -> list[slice]:
    """A run of rows for each worker, so that all finish a half-sweep together."""
    costs = np.cumsum(counts + _ROW_COST)
    threads = np.cumsum([worker.threads for worker in crew.workers])
    cuts = np.searchsorted(costs, costs[-1] * (threads[:-1] / threads[-1]))
    return [slice(*span) for span in pairwise([0, *cuts.tolist(), len(counts)])]


def _marked(shard: Entries, marks: tuple[NDArray[np.uint8], int]) -> Entries:
    bits, first = marks
    return shard.where(np.unpackbits(bits)[first : first + len(shard)].view(bool))


def _as_it_is(shard: Entries) -> Entries:
    return shard
