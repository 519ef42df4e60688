"""A ridge regression of each col on its nearest cols: EASE, made local so that it stays sparse."""

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.methods.relevance.cooccurrence import strongest
from rankfill.numerics.compiling import hot_kernel, inner
from rankfill.numerics.simd import aligned_zeros, filled, lanes, load, store
from rankfill.numerics.threads import over_rows

# The Gram matrix is whole up to about 6,000 cols. Past that, each col keeps its largest cells.
GRAM_CELLS = 40_000_000
# Added to a col's sum of squares, so that a single shared row does not make it a neighbour.
_DOUBT = 5.0
# The penalty makes each system so well conditioned that a few sweeps solve it.
_SWEEPS = 5


def regress(
    sources: Entries, targets: Entries, width: int, penalty: tuple[float, float]
) -> Entries:
    """Line j holds the weights b >= 0, on at most `width` other cols, that minimise

        |targets[:, j] - sources b|^2 + sum_i (penalty[0] G_ii + penalty[1]) b_i^2

    where G = sources' sources. Both are (rows, cols), with positive float32 values.
    """
    size = sources.shape[1]
    squares = np.bincount(sources.cols, sources.values**2, size)
    appeal = (squares + _DOUBT) ** -0.5
    links = strongest(targets.transposed(), sources, appeal, width)
    # Each pair is kept by its rarer col. Common cols are looked up most, and get short lines.
    order = np.argsort(np.argsort(-squares, kind="stable"))
    gram = strongest(sources.transposed(), sources, appeal, max(GRAM_CELLS // size, width), order)
    diagonal = (squares * (1 + penalty[0]) + penalty[1]).astype(np.float32)
    weights = np.zeros(len(links), np.float32)

    def run(first: int, stop: int) -> None:
        slots = np.full(size, width, np.uint16)
        system, left = (aligned_zeros(lines, width + 1, np.float32) for lines in (width, 1))
        _regress(
            first, stop, *links.arrays(), *gram.arrays(), diagonal, slots, system, left, weights
        )

    over_rows(run, links.starts, entry_cost=_SWEEPS * width)
    return links.with_values(weights)


@hot_kernel
def _regress(
    first: int,
    stop: int,
    starts: Ints,
    neighbours: Ints,
    products: Floats,
    gram_starts: Ints,
    gram_cols: Ints,
    gram_values: Floats,
    diagonal: Floats,
    slots: Ints,
    system: Floats,
    left: Floats,
    weights: Floats,
) -> None:
    """`slots` sends a neighbour to its place in `system`, and other cols to a spare last place."""
    for target in range(first, stop):
        head, count = starts[target], starts[target + 1] - starts[target]
        for a in range(count):
            slots[neighbours[head + a]] = a
        for a in range(count):
            col = neighbours[head + a]
            for b in range(0, count, lanes(system)):
                store(system, (a, b), filled(system, 0))
            for cell in range(np.uint64(gram_starts[col]), np.uint64(gram_starts[col + 1])):
                system[a, slots[np.uint32(gram_cols[cell])]] = gram_values[cell]
        for a in range(count):
            for b in range(a):
                system[a, b] = system[b, a] = system[a, b] + system[b, a]
            col = neighbours[head + a]
            system[a, a], left[0, a], slots[col] = diagonal[col], products[head + a], len(system)
        _descend(system, left, weights[head : head + count])


@inner
def _descend(system: Floats, left: Floats, weights: Floats) -> None:
    """Coordinate descent from zero. `left` starts as the right-hand side, and is what is unmet."""
    for _ in range(_SWEEPS):
        for a in range(len(weights)):
            step = max(left[0, a] / system[a, a], -weights[a])
            if step:
                weights[a] += step
                steps = filled(left, step)
                for b in range(0, len(weights), lanes(left)):
                    store(left, (0, b), load(left, (0, b)) - steps * load(system, (a, b)))
