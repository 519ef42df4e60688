"""Lists: the best few of a row's cols, or of an id's neighbours, that the filters allow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rankfill.arrays import Floats, Ints, Mask, frozen
from rankfill.dataset import Id, Ids
from rankfill.errors import InvalidInput
from rankfill.features.table import Features
from rankfill.lookups.answers import Ranked
from rankfill.lookups.predictor import Order
from rankfill.numerics.compiling import kernel

__all__ = ["Filters", "Ranked", "Recommender"]

# By value, a col needs this many entries to be recommended; then fewer, if the list falls short.
SUPPORT_LEVELS = (5, 2, 0)
_UNLIMITED = 2**62


@dataclass(frozen=True)
class Filters:
    """Which cols a recommendation may hold.

    Without `min_support`, a list by value has cols with under 5 entries and no features only where
    others run out.
    """

    include_seen: bool = False
    exclude: Sequence[Id] = ()
    candidates: Sequence[Id] | None = None
    min_support: int | None = None
    where: Sequence[str] = ()
    """Conditions on features, such as `genres:Comedy` and `year>=1990`. All must hold."""

    def __post_init__(self) -> None:
        for name in ("exclude", "candidates", "where"):
            # A lone id would otherwise be taken letter by letter.
            given = getattr(self, name)
            if isinstance(given, str) or not (given is None or isinstance(given, Iterable)):
                object.__setattr__(self, name, [given])


@dataclass(frozen=True)
class Recommender:
    """Picks among the rows or the cols of one model."""

    ids: Ids
    support: Ints
    """The number of entries that each has."""
    described: Features | None = None
    known_by_features: Mask | None = None

    @property
    def features(self) -> Features:
        if self.described is None:
            raise InvalidInput(
                "These ids have no features, so there are no columns to filter by or to show. "
                "Attach a table of features to the dataset, and fit that.",
                code="no_features",
            )
        return self.described

    @cached_property
    def standing(self) -> Ints:
        """How well each is known: its support, or enough where features speak for it."""
        if self.known_by_features is None:
            return self.support
        return np.asarray(np.maximum(self.support, SUPPORT_LEVELS[0] * self.known_by_features))

    def page(
        self, order: Order, seen: Ints, span: range, filters: Filters, levels: Sequence[int] = (0,)
    ) -> Ints:
        """Those at the places in `span`, in no order. `levels` of support are tried in turn."""
        order = order._replace(products=self._ruling_out(order.products, seen, filters))
        support = self.standing
        if filters.min_support is not None:
            support, levels = self.support, (min(filters.min_support, _UNLIMITED),)
        best = partial(_best, order, frozen(support), levels)
        return np.setdiff1d(best(span.stop), best(span.start)) if span.start else best(span.stop)

    def _ruling_out(self, scores: Floats, seen: Ints, filters: Filters) -> Floats:
        if not filters.include_seen:
            scores[seen] = -np.inf
        if len(filters.exclude):
            scores[self.ids.known_positions(filters.exclude)] = -np.inf
        if filters.where:
            _rule_out_others(scores, frozen(self.features.satisfying(filters.where)))
        if filters.candidates is None:
            return scores
        allowed, only = self.ids.known_positions(filters.candidates), np.full_like(scores, -np.inf)
        only[allowed] = scores[allowed]
        return only


def _best(order: Order, support: Ints, levels: Sequence[int], count: int) -> Ints:
    best = np.empty(0, np.int64)
    for least, beyond in zip(levels, (_UNLIMITED, *levels), strict=False):
        if (wanted := min(count, len(support)) - len(best)) > 0:
            best = np.append(best, _highest(*order, support, least, beyond, wanted))
    return best


@kernel
def _rule_out_others(scores: Floats, allowed: Mask) -> None:
    """Without a branch, which NumPy's masked assignment would mispredict."""
    for position in range(len(scores)):
        scores[position] = scores[position] if allowed[position] else -np.inf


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
                right = min(child + 1, count - 1)
                if (heap[right], -kept[right]) < (heap[child], -kept[child]):
                    child += 1
                if heap[child] >= value:
                    break
                heap[node], kept[node], node = heap[child], kept[child], child
            heap[node], kept[node] = value, position
            worst = heap[0]
    return kept[kept >= 0]
