"""Entries together with the caller's own ids."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice, repeat
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries, Merge
from rankfill.errors import InvalidInput
from rankfill.schemas.reading import Kind
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import as_json_array, checked, from_json_array, under

Id = str | int
UNKNOWN = -1

# One call over more ids than this would keep other threads from the interpreter too long.
_AT_A_TIME = 50_000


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
        return Ids([*self, *(name for name in other if name not in self._positions)])


def _whole_number(name: object, text: str) -> str | None:
    """The digits of a whole number that a frame's column has turned into a float."""
    if text.endswith(".0") and text[:-2].removeprefix("-").isdigit():
        return text[:-2]
    return str(int(name)) if isinstance(name, float | np.floating) and name.is_integer() else None


@dataclass(frozen=True, eq=False)
class Dataset:
    """An immutable, partly observed matrix."""

    row_ids: Ids
    col_ids: Ids
    entries: Entries
    kind: Kind = "values"
    """Under `interactions` a value is a strength, and absence tells something too."""
    times: Floats | None = None
    """When each entry was last seen, in the order of `entries.values`. Later is larger."""
    labels: Mapping[int, Sequence[str]] | None = None
    """For each col of text in a table: its labels. Its values are positions among them."""
    source: Arrays | None = None
    """A table's file and the place of each cell in it, as `tables.origin.Origin` keeps them."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.entries.shape

    def label_counts(self) -> Ints:
        """(cols,), with 0 for a col of numbers."""
        counts = np.zeros(self.shape[1], np.int64)
        for col, labels in (self.labels or {}).items():
            counts[col] = len(labels)
        return counts

    def of_rows(self, rows: Ints) -> tuple[Entries, Floats | None]:
        """The entries of these rows, and their times. `UNKNOWN` has none."""
        if self.times is None:
            return self.entries.of_rows(rows), None
        return self.entries.of_rows(rows), self.entries.with_values(self.times).of_rows(rows).values

    def appended(self, newer: "Dataset") -> "Dataset":
        """These entries plus the newer ones, whose values win and whose strengths add up.

        Known ids keep their positions.
        """
        if "table" in (self.kind, newer.kind):
            raise InvalidInput(
                "A dataset of kind=table is given back as the one file that it came from, so it "
                "takes no appends and cannot be appended. Upload all the rows as one file.",
                code="append_to_table",
            )
        row_ids = self.row_ids.extended(newer.row_ids)
        col_ids = self.col_ids.extended(newer.col_ids)
        new_rows = row_ids.exact_positions(newer.row_ids)[newer.entries.rows()]
        new_cols = col_ids.exact_positions(newer.col_ids)[newer.entries.cols]
        rows = np.concatenate([self.entries.rows(), new_rows])
        cols = np.concatenate([self.entries.cols, new_cols])

        def merged(old: Floats, new: Floats, merge: Merge) -> Entries:
            values = np.concatenate([old, new])
            return Entries.from_triples(rows, cols, values, (len(row_ids), len(col_ids)), merge)

        adds_up = self.kind == "interactions"
        entries = merged(self.entries.values, newer.entries.values, "sum" if adds_up else "last")
        both_times = _times_of_both(self, newer)
        times = merged(*both_times, "max").values if both_times else None
        return Dataset(row_ids, col_ids, entries, self.kind, times)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Plain arrays, to be stored without pickle. Ids are the bytes of a JSON list."""
        arrays = {
            "row_ids": as_json_array(self.row_ids.names),
            "col_ids": as_json_array(self.col_ids.names),
            "starts": self.entries.starts,
            "cols": self.entries.cols,
            "values": self.entries.values,
            "kind": as_json_array(self.kind),
            "times": self.times,
            "labels": as_json_array(list(self.labels.items())) if self.labels else None,
        } | {f"source.{name}": array for name, array in (self.source or {}).items()}
        return {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """The inverse of `to_arrays`. Memory-mapped entries are not copied."""
        row_ids, col_ids = (Ids(from_json_array(arrays[key])) for key in ("row_ids", "col_ids"))
        starts, cols, values = (np.asarray(arrays[key]) for key in ("starts", "cols", "values"))
        entries = Entries(starts, cols, values, (len(row_ids), len(col_ids)))
        kind: Kind = from_json_array(arrays["kind"]) if "kind" in arrays else "values"
        labels = dict(from_json_array(arrays["labels"])) if "labels" in arrays else None
        source = under(arrays, "source") or None
        return cls(row_ids, col_ids, entries, kind, arrays.get("times"), labels, source)

    def check(self) -> None:
        """Raise ValueError unless it is sound. Kernels trust positions, and a file may not be."""
        self.entries.check()
        for ids in (self.row_ids, self.col_ids):
            if not set(map(type, ids)) <= {str} or len(set(ids)) < len(ids):
                raise ValueError("ids must be distinct texts")
        if self.kind not in get_args(Kind):
            raise ValueError(f"unknown kind {self.kind!r}")
        if self.times is not None:
            checked(self.times, "f8", len(self.entries))
        if self.labels:
            counts = self.label_counts()[self.entries.cols]
            codes = self.entries.values[counts > 0]
            if np.any((codes < 0) | (codes >= counts[counts > 0]) | (codes % 1 > 0)):
                raise ValueError("a value is not the position of a label")


def _times_of_both(older: Dataset, newer: Dataset) -> tuple[Floats, Floats] | None:
    """Where only one has times, the older entries still come before the newer."""
    old, new = older.times, newer.times
    if old is not None:
        just_after = np.nextafter(old.max(initial=0), np.inf)
        return old, np.full(len(newer.entries), just_after) if new is None else new
    if new is not None and len(new):
        return np.full(len(older.entries), np.nextafter(new.min(), -np.inf)), new
    return None
