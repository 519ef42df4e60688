"""The caller's own names for rows or cols, and where each stands."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import count, islice, repeat
from typing import Any, Self

import numpy as np

from rankfill.arrays import Ints

Id = str | int
UNKNOWN = -1

# One call over more ids than this would keep other threads from the interpreter too long.
_AT_A_TIME = 50_000


class CodedIds(Sequence[Id]):
    """A long list of ids in which many repeat. Each distinct one is looked up once."""

    def __init__(self, distinct: list[Id], codes: Ints) -> None:
        self.distinct, self.codes = distinct, codes

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, place: Any) -> Any:
        return self.distinct[self.codes[place]]

    def __iter__(self) -> Iterator[Id]:
        return map(self.distinct.__getitem__, self.codes.tolist())


class Ids:
    """The ids of one side, by position. Ids are text: `7` and `"7"` are one, `"007"` another."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)

    @classmethod
    def counting(cls, size: int) -> Self:
        """The ids of a matrix that has none: its 0-based positions."""
        return cls(map(str, range(size)))

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, position: int) -> str:
        return self.names[position]

    @cached_property
    def _positions(self) -> dict[Id, int]:
        positions: dict[Id, int] = {}
        for first in range(0, len(self), _AT_A_TIME):
            positions.update(zip(self.names[first : first + _AT_A_TIME], count(first)))
        return positions

    def position(self, name: Id) -> int:
        """Where an id stands, or `UNKNOWN`. Unless it is an id itself, `7.0` stands for `7`."""
        text = str(name)
        position = self._positions.get(text, UNKNOWN)
        if position == UNKNOWN and (whole := _whole_number(name, text)):
            return self._positions.get(whole, UNKNOWN)
        return position

    def positions(self, names: Sequence[Id]) -> Ints:
        if isinstance(names, CodedIds):
            return self.positions(names.distinct)[names.codes]
        positions, waiting = np.empty(len(names), np.int32), iter(names)
        for first in range(0, len(names), _AT_A_TIME):
            some = list(islice(waiting, _AT_A_TIME))
            # Converting ids that are text already would double the time of a large batch.
            texts = some if set(map(type, some)) <= {str} else map(str, some)
            found = positions[first : first + len(some)]
            found[:] = np.fromiter(map(self._positions.get, texts, repeat(UNKNOWN)), np.int32)
            missed = np.flatnonzero(found == UNKNOWN)
            found[missed] = [self.position(some[place]) for place in missed.tolist()]
        return positions

    def exact_positions(self, other: "Ids") -> Ints:
        """Where each of `other` stands, letter for letter."""
        return np.fromiter(map(self._positions.get, other, repeat(UNKNOWN)), np.int32, len(other))

    def known_positions(self, names: Sequence[Id]) -> Ints:
        positions = self.positions(names)
        return np.compress(positions != UNKNOWN, positions)

    def extended(self, other: "Ids") -> "Ids":
        """These ids in their places, then the new ones among `other`."""
        new = [name for name in other if name not in self._positions]
        return Ids([*self, *new]) if new else self


def _whole_number(name: object, text: str) -> str | None:
    """The digits of a whole number that a frame's column has turned into a float."""
    if text.endswith(".0") and text[:-2].removeprefix("-").isdigit():
        return text[:-2]
    return str(int(name)) if isinstance(name, float | np.floating) and name.is_integer() else None
