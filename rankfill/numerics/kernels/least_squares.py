"""The parts of a row's least-squares problem, which every method's sweep is built from.

A row with features F (one line for each entry) and targets t is summed into the Gram matrix of
[F, t]. Its Cholesky factor holds the solution and, in its last pivot, the residual. Systems are
factored in batches, one in each vector lane: `systems[i, j, lane]`, lower triangle only.
"""

from typing import Any

from rankfill.arrays import Floats, Ints
from rankfill.numerics.compiling import inner
from rankfill.numerics.simd import (
    Vector,
    aligned_zeros,
    filled,
    lane_count,
    lanes,
    load,
    maximum,
    precision,
    prefetch,
    spread,
    sqrt,
    store,
)

# Entries are gathered this many at a time, so that they stay in the first-level cache.
CHUNK = 96
# A table of more numbers than this does not stay in the second-level cache.
_CACHED_NUMBERS = 200_000


def workspace(table: Floats, size: int) -> tuple[Floats, Floats, Floats, Floats]:
    """One thread's room for a chunk of entries, a Gram matrix, and a batch with its solutions."""
    width, batch = table.shape[1], lane_count(table.dtype)
    lines = aligned_zeros(CHUNK + 1 + width, width, table.dtype)
    systems = aligned_zeros((size + 1) ** 2, batch, table.dtype).reshape(size + 1, size + 1, batch)
    return lines[:-width], lines[-width:], systems, aligned_zeros(size, batch, table.dtype)


@inner
def gather(chunk: Floats, table: Floats, cols: Ints) -> None:
    """Copy the table's lines for these cols into the chunk."""
    for lane in range(0, table.shape[1], lanes(table)):
        for line in range(len(cols)):
            store(chunk, (line, lane), load(table, (cols[line], lane)))


@inner
def fetch_ahead(table: Floats, cols: Ints, first: int) -> None:
    """Ask for the chunk from `cols[first]` on, so that it comes while another is summed."""
    if len(table) * table.shape[1] > _CACHED_NUMBERS:
        coming = cols[first : first + CHUNK]
        for line in range(len(coming)):
            prefetch(table, (coming[line], 0))


@inner
def add_gram(gram: Floats, chunk: Floats, count: int, size: int) -> None:
    """gram += chunk' chunk for the first `size` cols, on and below the diagonal.

    It goes in tiles of four lines, summed in eight registers: enough to keep the multipliers busy.
    """
    step = lanes(gram)
    for lane in range(0, chunk.shape[1], step):
        store(chunk, (count, lane), filled(chunk, 0))
    for top in range(0, size, 4):
        for left in range(0, top + 4, 2 * step):
            if left + step < top + 4:
                tile, right = _wide_tile(chunk, count, top, left), left + step
            else:
                tile, right = _narrow_tile(chunk, count, top, left), left
            for down in range(4):
                store(gram, (top + down, left), load(gram, (top + down, left)) + tile[down])
                store(gram, (top + down, right), load(gram, (top + down, right)) + tile[4 + down])


@inner
def _wide_tile(chunk: Floats, count: int, top: int, left: int) -> tuple[Vector, ...]:
    """Two vectors side by side."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = filled(chunk, 0)
    for line in range(count):
        a, b = load(chunk, (line, left)), load(chunk, (line, left + lanes(chunk)))
        a0, a1, a2, a3 = _add_outer(a0, a1, a2, a3, chunk, line, top, a)
        b0, b1, b2, b3 = _add_outer(b0, b1, b2, b3, chunk, line, top, b)
    return a0, a1, a2, a3, b0, b1, b2, b3


@inner
def _narrow_tile(chunk: Floats, count: int, top: int, left: int) -> tuple[Vector, ...]:
    """One vector, over the even and the odd entries. The line after the last is zero."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = filled(chunk, 0)
    for line in range(0, count, 2):
        a, b = load(chunk, (line, left)), load(chunk, (line + 1, left))
        a0, a1, a2, a3 = _add_outer(a0, a1, a2, a3, chunk, line, top, a)
        b0, b1, b2, b3 = _add_outer(b0, b1, b2, b3, chunk, line + 1, top, b)
    return a0, a1, a2, a3, b0, b1, b2, b3


@inner
def _add_outer(
    s0: Any, s1: Any, s2: Any, s3: Any, chunk: Floats, line: int, top: int, across: Vector
) -> tuple[Vector, ...]:
    return (
        s0 + spread(chunk, (line, top)) * across,
        s1 + spread(chunk, (line, top + 1)) * across,
        s2 + spread(chunk, (line, top + 2)) * across,
        s3 + spread(chunk, (line, top + 3)) * across,
    )


@inner
def move_to_batch(gram: Floats, systems: Floats, lane: int) -> None:
    """Make the Gram matrix one system of the batch, and clear it for the next row."""
    for i in range(len(systems)):
        for j in range(i + 1):
            systems[i, j, lane] = gram[i, j]
        for j in range(0, gram.shape[1], lanes(gram)):
            store(gram, (i, j), filled(gram, 0))


@inner
def solve_batch(systems: Floats, solutions: Floats) -> None:
    """Factor the systems in place as L L', and solve them.

    The diagonal is left as 1 / L_ii, and the last pivot as the minimum of the objective.
    """
    size, (eps, smallest) = len(solutions), precision(systems)
    rounding, tiny = filled(systems, 8 * eps), filled(systems, smallest**0.5)
    for j in range(size + 1):
        pivot = diagonal = load(systems, (j, j, 0))
        for k in range(j):
            pivot -= load(systems, (j, k, 0)) * load(systems, (j, k, 0))
        if j == size:
            store(systems, (j, j, 0), maximum(pivot, filled(systems, 0)))
            break
        # A pivot lost in rounding marks a direction that the row does not determine.
        scale = filled(systems, 1) / sqrt(maximum(pivot, diagonal * rounding + tiny))
        store(systems, (j, j, 0), scale)
        for i in range(j + 1, size + 1):
            total = load(systems, (i, j, 0))
            for k in range(j):
                total -= load(systems, (i, k, 0)) * load(systems, (j, k, 0))
            store(systems, (i, j, 0), total * scale)
    for i in range(size - 1, -1, -1):
        total = load(systems, (size, i, 0))
        for k in range(i + 1, size):
            total -= load(systems, (k, i, 0)) * load(solutions, (k, 0))
        store(solutions, (i, 0), total * load(systems, (i, i, 0)))


@inner
def inverse_diagonal(systems: Floats, diagonal: Floats) -> None:
    """The diagonal of each factored system's inverse. The upper triangle is scratch space."""
    size = len(diagonal)
    for j in range(size):
        squares = load(systems, (j, j, 0)) * load(systems, (j, j, 0))
        for i in range(j + 1, size):
            total = filled(systems, 0)
            for k in range(j, i):
                total -= load(systems, (i, k, 0)) * load(systems, (j, k, 0))
            total = total * load(systems, (i, i, 0))
            store(systems, (j, i, 0), total)
            squares += total * total
        store(diagonal, (j, 0), squares)
