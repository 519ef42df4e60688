"""Following sparse links from a row's cols to others. Line i of `links` says where col i leads."""

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.entries import Entries
from rankfill.numerics.compiling import hot_kernel


def add_linked(scores: Floats, entries: Entries, weights: Floats, links: Entries) -> None:
    """scores (rows, cols) += W links, where W is `entries` with `weights` as its values."""
    _add_linked(*entries.with_values(weights.astype(np.float32)).arrays(), *links.arrays(), scores)


def linked_at(entries: Entries, weights: Floats, links: Entries, targets: Ints) -> Floats:
    """The same sums at each row's own distinct `targets` (rows, n), for k weightings at once.

    `weights` is (entries, k), and the result (rows, n, k). A negative target gets 0.
    """
    sums = np.zeros((*targets.shape, weights.shape[1]), np.float32)
    slots = np.full(links.shape[1] + 1, -1, np.int32)
    rows = entries.with_values(weights.astype(np.float32)).arrays()
    _linked_at(*rows, *links.arrays(), frozen(targets.astype(np.int32)), slots, sums)
    return sums


@hot_kernel
def _add_linked(
    starts: Ints,
    cols: Ints,
    weights: Floats,
    link_starts: Ints,
    link_cols: Ints,
    link_values: Floats,
    scores: Floats,
) -> None:
    for row in range(len(scores)):
        for entry in range(starts[row], starts[row + 1]):
            col, weight = cols[entry], weights[entry]
            for link in range(np.uint64(link_starts[col]), np.uint64(link_starts[col + 1])):
                scores[row, np.uint32(link_cols[link])] += weight * link_values[link]


@hot_kernel
def _linked_at(
    starts: Ints,
    cols: Ints,
    weights: Floats,
    link_starts: Ints,
    link_cols: Ints,
    link_values: Floats,
    targets: Ints,
    slots: Ints,
    sums: Floats,
) -> None:
    for row in range(len(sums)):
        for slot in range(targets.shape[1]):
            slots[targets[row, slot]] = slot
        for entry in range(starts[row], starts[row + 1]):
            col = cols[entry]
            for link in range(np.uint64(link_starts[col]), np.uint64(link_starts[col + 1])):
                slot = slots[np.uint32(link_cols[link])]
                if slot >= 0:
                    for k in range(weights.shape[1]):
                        sums[row, slot, k] += weights[entry, k] * link_values[link]
        for slot in range(targets.shape[1]):
            slots[targets[row, slot]] = -1
