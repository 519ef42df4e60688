"""Stable counting sorts that put entries into compressed rows."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from rankfill.arrays import Floats, Ints, Mask, frozen
from rankfill.numerics.compiling import hot_kernel, inner, kernel
from rankfill.numerics.simd import prefetch
from rankfill.numerics.threads import in_threads, row_spans, thread_count

Compressed = tuple[Ints, Ints, Floats]

_ENTRIES_PER_THREAD = 100_000
_LOOK_AHEAD = 16

# What `merge_repeats` can make of a cell's values, by position.
MERGES = ("last", "mean", "sum", "max")
_MEAN, _SUM, _MAX = 1, 2, 3


def group(keys: Ints, others: Ints, values: Floats, size: int) -> Compressed:
    """Triples in any order, grouped by key."""
    spans = list(pairwise(np.linspace(0, len(keys), _parts(len(keys)) + 1, dtype=int).tolist()))
    movers = [partial(_move_triples, *span, others) for span in spans]
    return _sort(keys, values, size, spans, movers)


def transpose(starts: Ints, cols: Ints, values: Floats, size: int) -> Compressed:
    """Compressed rows, regrouped by col."""
    rows = row_spans(starts, _parts(len(cols)))
    movers = [partial(_move_rows, *span, frozen(starts)) for span in rows]
    spans = [(starts[first], starts[stop]) for first, stop in rows]
    return _sort(frozen(cols), frozen(values), size, spans, movers)


def _parts(entries: int) -> int:
    return min(thread_count(), 1 + entries // _ENTRIES_PER_THREAD)


def _sort(
    keys: Ints,
    values: Floats,
    size: int,
    spans: list[tuple[int, int]],
    movers: Sequence[Callable[..., None]],
) -> Compressed:
    """Each mover takes one span of the entries, and has its own slots under every key."""
    counts = np.array(in_threads([partial(count, keys[slice(*span)], size) for span in spans]))
    starts = np.append(0, np.cumsum(counts.sum(axis=0)))
    slots = starts[:-1] + np.cumsum(counts, axis=0) - counts
    out = np.empty(len(keys), np.int32), np.empty(len(keys), values.dtype)
    in_threads(
        [partial(move, keys, values, free, *out) for move, free in zip(movers, slots, strict=True)]
    )
    return starts, *out


@hot_kernel
def _move_triples(
    first: int,
    stop: int,
    others: Ints,
    keys: Ints,
    values: Floats,
    free: Ints,
    new_others: Ints,
    new_values: Floats,
) -> None:
    for entry in range(first, stop):
        slot = _take_slot(keys, entry, free, new_others, new_values)
        new_others[slot], new_values[slot] = others[entry], values[entry]


@hot_kernel
def _move_rows(
    first: int,
    stop: int,
    starts: Ints,
    keys: Ints,
    values: Floats,
    free: Ints,
    new_others: Ints,
    new_values: Floats,
) -> None:
    for row in range(first, stop):
        for entry in range(starts[row], starts[row + 1]):
            slot = _take_slot(keys, entry, free, new_others, new_values)
            new_others[slot], new_values[slot] = row, values[entry]


@inner
def _take_slot(
    keys: Ints, entry: int, free: Ints, new_others: Ints, new_values: Floats
) -> np.uint64:
    """The entry's place. Writes are scattered, so a later entry's place is fetched meanwhile."""
    coming = free[np.uint32(keys[np.uint64(min(entry + _LOOK_AHEAD, len(keys) - 1))])]
    prefetch(new_others, (coming,))
    prefetch(new_values, (coming,))
    key = np.uint32(keys[np.uint64(entry)])
    free[key] += 1
    return np.uint64(free[key] - 1)


@hot_kernel
def extend_rows(
    starts: Ints,
    cols: Ints,
    values: Floats,
    first_col: int,
    free: Ints,
    new_cols: Ints,
    new_values: Floats,
) -> None:
    """Copy each row's entries to its place in `free`, which moves on past them."""
    for row in range(len(free)):
        shift = free[row] - starts[row]
        for entry in range(starts[row], starts[row + 1]):
            new_cols[entry + shift] = first_col + cols[entry]
            new_values[entry + shift] = values[entry]
        free[row] = shift + starts[row + 1]


@kernel
def count(positions: Ints, size: int) -> Ints:
    counts = np.zeros(size, np.int64)
    for position in positions:
        counts[np.uint32(position)] += 1
    return counts


@hot_kernel
def is_sorted(rows: Ints, cols: Ints) -> bool:
    """Whether the cells rise strictly, row by row."""
    for entry in range(1, len(rows)):
        if (rows[entry], cols[entry]) <= (rows[entry - 1], cols[entry - 1]):
            return False
    return True


@hot_kernel
def merge_repeats(starts: Ints, cols: Ints, values: Floats, merge: int) -> int:
    """Merge runs of one cell in place, and return how many entries are left."""
    kept = entry = 0
    for row in range(len(starts) - 1):
        stop = starts[row + 1]
        while entry < stop:
            run, total, largest = entry + 1, float(values[entry]), values[entry]
            while run < stop and cols[run] == cols[entry]:
                total += values[run]
                largest = values[run] if values[run] > largest else largest
                run += 1
            cols[kept] = cols[entry]
            if merge == _MAX:
                values[kept] = largest
            elif merge == _MEAN:
                values[kept] = total / (run - entry)
            else:
                values[kept] = total if merge == _SUM else values[run - 1]
            kept += 1
            entry = run
        starts[row + 1] = kept
    return kept


def kept_starts(starts: Ints, keep: Mask) -> Ints:
    kept = np.zeros(len(starts), np.int64)
    _count_kept(starts, keep, kept)
    return kept


@hot_kernel
def _count_kept(starts: Ints, keep: Mask, kept: Ints) -> None:
    count = 0
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            count += keep[entry]
        kept[row + 1] = count
