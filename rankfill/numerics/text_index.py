"""A compiled hash table, which numbers texts that are spans of a buffer and finds them again."""

import secrets

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Bytes, Ints, Mask
from rankfill.numerics.compiling import hot_kernel, inner, kernel
from rankfill.numerics.simd import prefetch
from rankfill.numerics.threads import over_members

Keys = NDArray[np.uint64]

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_LOOK_AHEAD = 16
# A collision costs more than a lookup, so up to this size a table is kept nearly empty.
_ROOMY_SLOTS, _SLOTS_PER_TEXT = 2**17, 8


class TextIndex:
    """Text i is `data[starts[i]:stops[i]]`. Only its 64-bit hash is kept.

    Among a million texts, the chance that two share a hash is 3 in 100 million. The seed is
    random so that no file can be built to collide; positions do not depend on it.
    """

    def __init__(self) -> None:
        self.size = 0
        self._seed = np.uint64(secrets.randbits(64))
        # A slot holds a hash and its position plus 1, or zeros.
        self._slots = np.zeros((1024, 2), np.uint64)

    def add(self, data: Bytes, starts: Ints, stops: Ints) -> tuple[Ints, Mask]:
        """Each text's position, in the order of first appearance, and whether it is that first."""
        keys, done = _hashes(data, starts, stops, self._seed), 0
        positions, is_new = np.empty(len(keys), np.int32), np.zeros(len(keys), np.bool_)
        while done < len(keys):
            if 2 * self.size >= len(self._slots):
                self._slots = _enlarged(self._slots)
            done, self.size = _number(self._slots, self.size, keys, done, positions, is_new)
        while len(self._slots) < min(_SLOTS_PER_TEXT * self.size, _ROOMY_SLOTS):
            self._slots = _enlarged(self._slots)
        return positions, is_new

    def find(self, data: Bytes, starts: Ints, stops: Ints) -> Ints:
        """Each text's position, or -1."""
        positions = np.empty(len(starts), np.int32)

        def find_some(some: slice) -> None:
            _find(
                self._slots, _hashes(data, starts[some], stops[some], self._seed), positions[some]
            )

        over_members(find_some, len(starts))
        return positions


@kernel
def _hashes(data: Bytes, starts: Ints, stops: Ints, seed: np.uint64) -> Keys:
    keys = np.empty(len(starts), np.uint64)
    for cell in range(len(starts)):
        key = seed
        for at in range(np.uint64(starts[cell]), np.uint64(stops[cell])):
            key = (key ^ np.uint64(data[at])) * _MIXER
            key ^= key >> _HALF
        keys[cell] = key
    return keys


@inner
def _slot(slots: Keys, key: np.uint64) -> np.uint64:
    """Where a hash is, or would go."""
    last = np.uint64(len(slots) - 1)
    slot = key & last
    while slots[slot, 0] != key and slots[slot, 1]:
        slot = (slot + np.uint64(1)) & last
    return slot


@inner
def _fetch_ahead(slots: Keys, keys: Keys, entry: int) -> None:
    coming = keys[min(entry + _LOOK_AHEAD, len(keys) - 1)]
    prefetch(slots, (coming & np.uint64(len(slots) - 1), 0))


@hot_kernel
def _number(
    slots: Keys, size: int, keys: Keys, first: int, positions: Ints, is_new: Mask
) -> tuple[int, int]:
    """Fill in positions until the table is half full. Returns how far it got, and the new size."""
    for entry in range(first, len(keys)):
        _fetch_ahead(slots, keys, entry)
        slot = _slot(slots, keys[entry])
        if not slots[slot, 1]:
            if 2 * size >= len(slots):
                return entry, size
            size += 1
            slots[slot, 0], slots[slot, 1] = keys[entry], size
            is_new[entry] = True
        positions[entry] = slots[slot, 1] - np.uint64(1)
    return len(keys), size


@hot_kernel
def _find(slots: Keys, keys: Keys, positions: Ints) -> None:
    for entry in range(len(keys)):
        _fetch_ahead(slots, keys, entry)
        positions[entry] = np.int64(slots[_slot(slots, keys[entry]), 1]) - 1


@kernel
def _enlarged(slots: Keys) -> Keys:
    larger = np.zeros((2 * len(slots), 2), np.uint64)
    for old in range(len(slots)):
        if slots[old, 1]:
            new = _slot(larger, slots[old, 0])
            larger[new, 0], larger[new, 1] = slots[old, 0], slots[old, 1]
    return larger
