"""Numbering the ids of one side in the order in which they first appear."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rankfill.arrays import Ints
from rankfill.compiled import kernel
from rankfill.dataset import Ids
from rankfill.tables.ledger import Ledger
from rankfill.tables.table import as_text

_FREE = -1


class IdIndex:
    """A hash table over the ids' 64-bit hashes, ten times as fast as polars' categories.

    Among a million ids, the chance that two share a hash is 3 in 100 million.
    """

    def __init__(self, side: str, ledger: Ledger) -> None:
        self._side = side
        self._ledger = ledger
        self._names: list[pl.Series] = []
        self._size = 0
        self._slots = np.full((1024, 2), _FREE, np.int64)

    def positions(self, cells: pl.Series, lines: Ints) -> Ints:
        names = self._checked(as_text(cells), lines)
        hashes = names.hash().to_numpy(writable=True).view(np.int64)
        positions = np.empty(len(names), np.int32)
        is_new = np.zeros(len(names), np.bool_)
        done = 0
        while done < len(names):
            if 2 * self._size >= len(self._slots):
                self._slots = _enlarged(self._slots)
            done, self._size = _number(self._slots, self._size, hashes, done, positions, is_new)
        self._ledger.enforce("max_dimension", self._size, f"The number of {self._side} ids")
        if is_new.any():
            # Appending copies them, so that a few names do not keep a whole batch in memory.
            self._names.append(names.filter(is_new) + "")
        return positions

    def ids(self) -> Ids:
        return Ids(name for names in self._names for name in names.to_list())

    def _checked(self, names: pl.Series, lines: Ints) -> pl.Series:
        sizes = names.str.len_bytes().fill_null(0).to_numpy()
        if len(sizes) and sizes.min() == 0:
            detail = f"The {self._side} id is empty. Fill it in, or remove the {self._ledger.unit}."
            raise self._ledger.invalid(detail, "missing_id", lines[sizes.argmin()])
        most = self._ledger.limits.max_id_length
        for at in np.flatnonzero(sizes > most):
            subject = f"The length of the {self._side} id"
            self._ledger.enforce("max_id_length", len(names[int(at)]), subject, lines[at])
        return names


@kernel
def _slot(slots: NDArray[np.int64], key: int) -> int:
    """Where a hash is, or would go. A slot holds a hash and its position."""
    slot = key & (len(slots) - 1)
    while slots[slot, 1] != _FREE and slots[slot, 0] != key:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _number(
    slots: NDArray[np.int64],
    size: int,
    hashes: Ints,
    first: int,
    positions: Ints,
    is_new: NDArray[np.bool_],
) -> tuple[int, int]:
    """Fill in positions until the table is half full. Returns how far it got, and the new size."""
    for entry in range(first, len(hashes)):
        slot = _slot(slots, hashes[entry])
        if slots[slot, 1] == _FREE:
            if 2 * size >= len(slots):
                return entry, size
            slots[slot, 0], slots[slot, 1] = hashes[entry], size
            is_new[entry] = True
            size += 1
        positions[entry] = slots[slot, 1]
    return len(hashes), size


@kernel
def _enlarged(slots: NDArray[np.int64]) -> NDArray[np.int64]:
    larger = np.full((2 * len(slots), 2), _FREE, np.int64)
    for old in range(len(slots)):
        if slots[old, 1] != _FREE:
            new = _slot(larger, slots[old, 0])
            larger[new, 0], larger[new, 1] = slots[old, 0], slots[old, 1]
    return larger
