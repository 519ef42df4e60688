"""The best few of many scores."""

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.compiled import kernel

# By default a col needs this many entries to be recommended; then fewer, if the list falls short.
_SUPPORT_LEVELS = (5, 2, 0)


def best_supported(
    scores: Floats,
    offset: float,
    levels: Floats,
    scales: Floats,
    support: Ints,
    count: int,
    min_support: int | None,
) -> Ints:
    """The positions of the `count` highest `levels + scales * (offset + scores)`, best first.

    A score of -inf rules a position out, and so does less support than `min_support`.
    """
    count = min(count, len(scores))
    arrays = (scores, offset, frozen(levels), frozen(scales), frozen(support))
    most = np.iinfo(np.int64).max
    if min_support is not None:
        chosen = _highest(*arrays, min(min_support, most), most, count)
    else:
        chosen = np.empty(0, np.int64)
        for least, beyond in zip(_SUPPORT_LEVELS, (most, *_SUPPORT_LEVELS), strict=False):
            if len(chosen) < count:
                chosen = np.append(chosen, _highest(*arrays, least, beyond, count - len(chosen)))
    values = levels[chosen] + scales[chosen] * (offset + scores[chosen])
    return chosen[np.lexsort((chosen, -values))]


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
    worst = -np.inf if count else np.inf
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


def nearest(factors: Floats, lengths: Floats, position: int, count: int) -> tuple[Ints, Floats]:
    """The lines closest in angle to one of them, and their cosines. A zero line has no angle."""
    products = lengths * lengths[position]
    cosines = np.full(len(factors), -np.inf)
    np.divide(factors @ factors[position], products, out=cosines, where=products > 0)
    cosines[position] = -np.inf
    count = min(count, int(np.sum(cosines > -np.inf)))
    chosen = np.argpartition(-cosines, max(count - 1, 0))[:count]
    chosen = chosen[np.lexsort((chosen, -cosines[chosen]))]
    return chosen, np.clip(cosines[chosen], -1, 1)
