"""Recommendations: the best few cols for a row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.dataset import Id, Ids
from rankfill.estimate import Estimate
from rankfill.numerics.compiling import kernel

# By default a col needs this many entries to be recommended; then fewer, if the list falls short.
_SUPPORT_LEVELS = (5, 2, 0)
_UNLIMITED = 2**62


class Ranked(NamedTuple):
    id: str
    value: float


@dataclass(frozen=True)
class Filters:
    """Which cols a recommendation may hold.

    Without `min_support`, cols with under 5 entries are listed only where others run out.
    """

    include_seen: bool = False
    exclude: Sequence[Id] = ()
    candidates: Sequence[Id] | None = None
    min_support: int | None = None


def ranked(ids: Ids, positions: Ints, values: Floats) -> list[Ranked]:
    return list(map(Ranked, map(ids.__getitem__, positions.tolist()), values.tolist()))


@dataclass(frozen=True)
class Recommender:
    """Ranks an estimate's cols. Cells clipped to one bound keep the order they had before."""

    estimate: Estimate
    col_ids: Ids
    support: Ints

    def best(
        self, offset: float, factors: Floats, seen: Ints, n: int, filters: Filters
    ) -> list[Ranked]:
        """For a row with this offset and these factors."""
        _, levels, scales, _, col_factors = self.estimate.terms
        scores = self._ruling_out(col_factors @ factors.astype(col_factors.dtype), seen, filters)
        tiers = (
            _SUPPORT_LEVELS
            if filters.min_support is None
            else (min(filters.min_support, _UNLIMITED),)
        )
        arrays = scores, float(offset), levels, scales, frozen(self.support)
        best = np.empty(0, np.int64)
        for least, beyond in zip(tiers, (_UNLIMITED, *tiers), strict=False):
            if (wanted := min(n, len(scores)) - len(best)) > 0:
                best = np.append(best, _highest(*arrays, least, beyond, wanted))
        # Again in float64, so that the values are those of predictions.
        cells = levels[best] + scales[best] * (offset + col_factors[best] @ factors.astype(float))
        order = np.lexsort((best, -cells))
        return ranked(self.col_ids, best[order], np.clip(cells[order], *self.estimate.limits))

    def _ruling_out(self, scores: Floats, seen: Ints, filters: Filters) -> Floats:
        if not filters.include_seen:
            scores[seen] = -np.inf
        if len(filters.exclude):
            scores[self.col_ids.known_positions(filters.exclude)] = -np.inf
        if filters.candidates is None:
            return scores
        allowed, only = (
            self.col_ids.known_positions(filters.candidates),
            np.full_like(scores, -np.inf),
        )
        only[allowed] = scores[allowed]
        return only


@kernel
def _highest(
    scores: Floats,
    offset: float,
    levels: Floats,
    scales: Floats,
    support: Ints,
    least: int,
    beyond: int,
    count: int,
) -> Ints:
    """One pass with a heap whose root is the worst value kept. Unordered; earlier wins a tie."""
    heap, kept = np.full(count, -np.inf), np.full(count, -1)
    worst = -np.inf
    for position in range(len(scores)):
        value = levels[position] + scales[position] * (offset + scores[position])
        if value > worst and least <= support[position] < beyond:
            node = 0
            while 2 * node + 1 < count:
                child = 2 * node + 1
                if child + 1 < count and heap[child + 1] < heap[child]:
                    child += 1
                if heap[child] >= value:
                    break
                heap[node], kept[node], node = heap[child], kept[child], child
            heap[node], kept[node] = value, position
            worst = heap[0]
    return kept[kept >= 0]
