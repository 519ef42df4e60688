"""The caller's own names for rows or cols, and where each stands."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import count, islice, repeat
from typing import Any, Self

import numpy as np

from rankfill.arrays import Bytes, Ints, frozen
from rankfill.numerics.text_index import TextIndex

Id = str | int
UNKNOWN = -1

# One call over more ids than this would keep other threads from the interpreter too long.
_AT_A_TIME = 50_000


class PackedIds(Sequence[Id]):
    """A long list of ids, as spans of one buffer of UTF-8. Looking them up makes no object."""

    def __init__(self, data: Bytes, starts: Ints, stops: Ints) -> None:
        self.data = frozen(data)
        self.starts, self.stops = (frozen(np.asarray(ends, np.int64)) for ends in (starts, stops))

    @classmethod
    def of(cls, names: Sequence[str]) -> Self:
        encoded = [name.encode(errors="surrogatepass") for name in names]
        ends = np.cumsum([0, *map(len, encoded)])
        return cls(np.frombuffer(b"".join(encoded), np.uint8), ends[:-1], ends[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return PackedIds(self.data, self.starts[place], self.stops[place])
        return str(self.data.data[self.starts[place] : self.stops[place]], "utf-8")

    def __iter__(self) -> Iterator[Id]:
        data, spans = self.data.data, zip(self.starts.tolist(), self.stops.tolist(), strict=True)
        return (str(data[start:stop], "utf-8") for start, stop in spans)

    def ending_like_floats(self, places: Ints) -> Ints:
        """Those of these places whose id ends in `.0`."""
        places = places[self.stops[places] - self.starts[places] > 2]
        stops = self.stops[places]
        is_like = (self.data[stops - 2] == ord(".")) & (self.data[stops - 1] == ord("0"))
        return np.compress(is_like, places)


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

    @cached_property
    def _index(self) -> TextIndex:
        index = TextIndex()
        for first in range(0, len(self), _AT_A_TIME):
            some = PackedIds.of(self.names[first : first + _AT_A_TIME])
            index.add(some.data, some.starts, some.stops)
        return index

    def position(self, name: Id) -> int:
        """Where an id stands, or `UNKNOWN`. Unless it is an id itself, `7.0` stands for `7`."""
        text = str(name)
        position = self._positions.get(text, UNKNOWN)
        if position == UNKNOWN and (whole := _whole_number(name, text)):
            return self._positions.get(whole, UNKNOWN)
        return position

    def positions(self, names: Sequence[Id]) -> Ints:
        if isinstance(names, PackedIds):
            return self._packed_positions(names)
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

    def _packed_positions(self, names: PackedIds) -> Ints:
        # Should two of our ids share a hash, all positions after them would be off by one.
        if self._index.size < len(self):
            return self.positions(list(names))
        found = self._index.find(names.data, names.starts, names.stops)
        missed = names.ending_like_floats(np.flatnonzero(found == UNKNOWN))
        found[missed] = [self.position(names[place]) for place in missed.tolist()]
        return found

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
