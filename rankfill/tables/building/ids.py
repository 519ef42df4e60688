"""Numbering the ids of one side in the order in which they first appear."""

import secrets

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Ints, Mask
from rankfill.dataset import Ids
from rankfill.numerics.compiling import hot_kernel, inner, kernel
from rankfill.numerics.simd import prefetch
from rankfill.tables.notes import NO_NOTES, Notes, quoted
from rankfill.tables.rules import Rules
from rankfill.tables.texts import Bytes, Texts

Keys = NDArray[np.uint64]

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_LOOK_AHEAD = 16


class IdIndex:
    """A hash table over the ids' 64-bit hashes, several times as fast as polars' categories.

    Among a million ids, the chance that two share a hash is 3 in 100 million. The seed is
    random so that no file can be built to collide; positions do not depend on it.
    """

    def __init__(self, side: str, rules: Rules) -> None:
        self._side = side
        self._rules = rules
        self._names: list[str] = []
        self._seed = np.uint64(secrets.randbits(64))
        # A slot holds a hash and its position plus 1, or zeros.
        self._slots = np.zeros((1024, 2), np.uint64)

    def positions(self, names: Texts, lines: Ints) -> Ints:
        keys = _hashes(*names.arrays(), self._seed)
        positions = np.empty(len(names), np.int32)
        is_new = np.zeros(len(names), np.bool_)
        done, size = 0, len(self._names)
        while done < len(names):
            if 2 * size >= len(self._slots):
                self._slots = _enlarged(self._slots)
            done, size = _number(self._slots, size, keys, done, positions, is_new)
        self._rules.enforce("max_dimension", size, f"The number of {self._side} ids")
        new = np.flatnonzero(is_new)
        self._admit(names[new].to_list(), lines[new])
        return positions

    def ids(self) -> Ids:
        return Ids(self._names)

    def notes(self) -> Notes:
        names = self._names
        if not (names and all(name.endswith(".0") and name[:-2].isdigit() for name in names)):
            return NO_NOTES
        return Notes.warning(
            f"The {self._side} ids end in .0, and were kept as typed: "
            f"ask for {quoted(names[0])}, not {quoted(names[0][:-2])}."
        )

    def _admit(self, names: list[str], lines: Ints) -> None:
        rules = self._rules
        for at, name in enumerate(names):
            if not name:
                detail = (
                    f"The {self._side} id is empty. Fill it in, or set `on_missing_id` to skip."
                )
                raise rules.invalid(detail, "missing_id", lines[at])
            if len(name) > rules.limits.max_id_length:
                subject = f"The length of the {self._side} id"
                rules.enforce("max_id_length", len(name), subject, lines[at])
        self._names += names


def without_id(lacks_id: Mask, lines: Ints, rules: Rules) -> tuple[Mask, Notes]:
    """The lines to skip for want of an id. Unless that was asked for, `IdIndex` refuses them."""
    skipped = lacks_id & (rules.options.on_missing_id == "skip")
    notes = Notes.on_lines("Lines without an id were skipped", lines[skipped])
    return skipped, notes + Notes(skipped_lines=int(skipped.sum()))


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


@hot_kernel
def _number(
    slots: Keys, size: int, keys: Keys, first: int, positions: Ints, is_new: Mask
) -> tuple[int, int]:
    """Fill in positions until the table is half full. Returns how far it got, and the new size."""
    for entry in range(first, len(keys)):
        coming = keys[min(entry + _LOOK_AHEAD, len(keys) - 1)]
        prefetch(slots, (coming & np.uint64(len(slots) - 1), 0))
        slot = _slot(slots, keys[entry])
        if not slots[slot, 1]:
            if 2 * size >= len(slots):
                return entry, size
            size += 1
            slots[slot, 0], slots[slot, 1] = keys[entry], size
            is_new[entry] = True
        positions[entry] = slots[slot, 1] - np.uint64(1)
    return len(keys), size


@kernel
def _enlarged(slots: Keys) -> Keys:
    larger = np.zeros((2 * len(slots), 2), np.uint64)
    for old in range(len(slots)):
        if slots[old, 1]:
            new = _slot(larger, slots[old, 0])
            larger[new, 0], larger[new, 1] = slots[old, 0], slots[old, 1]
    return larger
