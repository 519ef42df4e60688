"""The largest cells of a product of two sparse matrices, without ever holding the rest."""

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.entries import Entries
from rankfill.numerics.compiling import hot_kernel, inner
from rankfill.numerics.threads import over_rows


def strongest(
    targets: Entries, sources: Entries, appeal: Floats, width: int, order: Ints | None = None
) -> Entries:
    """Line j holds the `width` cells of (targets' sources)[j] that are largest times `appeal`.

    `targets` is given transposed, (cols, rows), `sources` is (rows, cols), and all values are
    positive float32. The diagonal is left out. With `order` (cols,), line j holds only the cols i
    that have order[i] < order[j]. The cols of a line are in no particular order.
    """
    size = sources.shape[1]
    visits = np.append(0, np.cumsum(sources.row_counts()[targets.cols]))[targets.starts]
    room = np.minimum(np.diff(visits), width)
    order = np.zeros(0, np.int32) if order is None else order.astype(np.int32)
    arrays = (*targets.arrays(), *sources.arrays(), frozen(appeal.astype(np.float32)), order)
    counts = np.zeros(size, np.int64)

    def run(first: int, stop: int) -> tuple[Ints, Floats]:
        most = room[first:stop].sum()
        cols, values = np.empty(most, np.int32), np.empty(most, np.float32)
        sums, keys = np.zeros((2, size), np.float32)
        found = np.empty(size + 1, np.uint32)
        used = _strongest(first, stop, *arrays, width, sums, keys, found, counts, cols, values)
        return cols[:used], values[:used]

    cols, values = map(np.concatenate, zip(*over_rows(run, visits, entry_cost=4), strict=True))
    return Entries(np.append(0, np.cumsum(counts)), cols, values, (size, size))


@hot_kernel
def _strongest(
    first: int,
    stop: int,
    target_starts: Ints,
    target_rows: Ints,
    target_values: Floats,
    starts: Ints,
    cols: Ints,
    values: Floats,
    appeal: Floats,
    order: Ints,
    width: int,
    sums: Floats,
    keys: Floats,
    found: Ints,
    counts: Ints,
    out_cols: Ints,
    out_values: Floats,
) -> int:
    used = 0
    for target in range(first, stop):
        touched = np.uint64(0)
        for visit in range(target_starts[target], target_starts[target + 1]):
            row, weight = target_rows[visit], target_values[visit]
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                col = np.uint32(cols[entry])
                found[touched] = col
                touched += np.uint64(sums[col] == 0)
                sums[col] += weight * values[entry]
        count = 0
        for place in range(touched):
            col = found[place]
            found[place], found[count], keys[count] = found[count], col, sums[col] * appeal[col]
            count += order[col] < order[target] if len(order) else col != target
        if count > width:
            _move_largest_first(keys, found, count, width)
        counts[target] = min(count, width)
        for place in range(counts[target]):
            out_cols[used], out_values[used] = found[place], sums[found[place]]
            used += 1
        for place in range(touched):
            sums[found[place]] = 0
    return used


@inner
def _move_largest_first(keys: Floats, cols: Ints, count: int, wanted: int) -> None:
    """Quickselect: reorder the first `count` of both, so that the `wanted` largest keys lead."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = keys[wanted], low, high
        while left <= right:
            while keys[left] > pivot:
                left += 1
            while keys[right] < pivot:
                right -= 1
            if left <= right:
                keys[left], keys[right] = keys[right], keys[left]
                cols[left], cols[right] = cols[right], cols[left]
                left, right = left + 1, right - 1
        if right < wanted:
            low = left
        if wanted < left:
            high = right
