"""Entries together with the caller's own ids."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, Self

import numpy as np
import orjson
from numpy.typing import NDArray

from rankfill.arrays import Ints
from rankfill.entries import Entries

Id = str | int
UNKNOWN = -1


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
        return dict(zip(self.names, range(len(self)), strict=True))

    def position(self, name: Id) -> int:
        """Where an id stands, or `UNKNOWN`."""
        return self._positions.get(str(name), UNKNOWN)

    def positions(self, names: Sequence[Id]) -> Ints:
        # Converting ids that are text already would double the time of a large batch.
        texts = names if set(map(type, names)) <= {str} else map(str, names)
        return np.fromiter(map(self._positions.get, texts, repeat(UNKNOWN)), np.int32, len(names))

    def known_positions(self, names: Sequence[Id]) -> Ints:
        positions = self.positions(names)
        return np.compress(positions != UNKNOWN, positions)

    def extended(self, other: "Ids") -> "Ids":
        """These ids in their places, then the new ones among `other`."""
        return Ids([*self, *(name for name in other if name not in self._positions)])


@dataclass(frozen=True, eq=False)
class Dataset:
    """An immutable, partly observed matrix."""

    row_ids: Ids
    col_ids: Ids
    entries: Entries

    @property
    def shape(self) -> tuple[int, int]:
        return self.entries.shape

    def appended(self, newer: "Dataset") -> "Dataset":
        """These entries plus the newer ones, whose values win. Known ids keep their positions."""
        row_ids, col_ids = (
            self.row_ids.extended(newer.row_ids),
            self.col_ids.extended(newer.col_ids),
        )
        rows = row_ids.positions(newer.row_ids.names)[newer.entries.rows()]
        cols = col_ids.positions(newer.col_ids.names)[newer.entries.cols]
        entries = Entries.from_triples(
            np.concatenate([self.entries.rows(), rows]),
            np.concatenate([self.entries.cols, cols]),
            np.concatenate([self.entries.values, newer.entries.values]),
            (len(row_ids), len(col_ids)),
        )
        return Dataset(row_ids, col_ids, entries)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Plain arrays, to be stored without pickle. Ids are the bytes of a JSON list."""
        return {
            "row_ids": np.frombuffer(orjson.dumps(self.row_ids.names), np.uint8),
            "col_ids": np.frombuffer(orjson.dumps(self.col_ids.names), np.uint8),
            "starts": self.entries.starts,
            "cols": self.entries.cols,
            "values": self.entries.values,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """The inverse of `to_arrays`. Memory-mapped entries are not copied."""
        row_ids, col_ids = (Ids(orjson.loads(arrays[key].data)) for key in ("row_ids", "col_ids"))
        starts, cols, values = (np.asarray(arrays[key]) for key in ("starts", "cols", "values"))
        return cls(row_ids, col_ids, Entries(starts, cols, values, (len(row_ids), len(col_ids))))
