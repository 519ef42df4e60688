"""Entries together with the caller's own ids."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Floats, Ints, Mask
from rankfill.entries import Entries, Merge
from rankfill.errors import InvalidInput
from rankfill.features.table import Features, FeatureTable
from rankfill.ids import UNKNOWN, Id, Ids
from rankfill.schemas.features import SIDES, Side
from rankfill.schemas.reading import Kind
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import as_json_array, checked, from_json_array, pack, under, unpack

__all__ = ["UNKNOWN", "Dataset", "Id", "Ids"]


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
    row_features: Features | None = None
    col_features: Features | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.entries.shape

    def ids(self, side: Side) -> Ids:
        return self.row_ids if side == "row" else self.col_ids

    def features(self, side: Side) -> Features | None:
        return self.row_features if side == "row" else self.col_features

    def with_features(self, side: Side, table: FeatureTable, keep_terms: bool = False) -> Self:
        """With these features over any earlier ones. New ids become rows or cols, at the end.

        `keep_terms` is for a dataset that has been fitted: its model knows the earlier terms only.
        """
        if self.kind == "table":
            detail = "A table's features are its own columns. Add them to its file, and upload it."
            raise InvalidInput(detail, code="no_features")
        ids, earlier = self.ids(side).extended(table.ids), self.features(side)
        features = table.features.at(table.ids.exact_positions(ids))
        if earlier:
            features = earlier.padded(len(ids)).overlaid(features)
        features = features if keep_terms else features.studied()
        if side == "row":
            entries = self.entries.padded((len(ids), self.shape[1]))
            return replace(self, entries=entries, row_ids=ids, row_features=features)
        entries = self.entries.padded((self.shape[0], len(ids)))
        return replace(self, entries=entries, col_ids=ids, col_features=features)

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

    def where(self, keep: Mask) -> Self:
        """With the entries that `keep` marks, and the same ids."""
        times = None if self.times is None else self.times[keep]
        return replace(self, entries=self.entries.where(keep), times=times)

    def without_rows(self, names: Collection[str]) -> Self:
        """Later rows move up."""
        if not len(self.row_ids.known_positions(list(names))):
            return self
        kept = np.flatnonzero([name not in names for name in self.row_ids])
        entries, times = self.of_rows(kept)
        return replace(
            self,
            row_ids=Ids(map(self.row_ids.__getitem__, kept.tolist())),
            entries=entries,
            times=times,
            row_features=self.row_features and self.row_features.at(kept),
        )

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
        both = Dataset(
            row_ids,
            col_ids,
            entries,
            self.kind,
            times,
            row_features=self.row_features and self.row_features.padded(len(row_ids)),
            col_features=self.col_features and self.col_features.padded(len(col_ids)),
        )
        for side in SIDES:
            if features := newer.features(side):
                both = both.with_features(side, FeatureTable(newer.ids(side), features))
        return both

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
        features = pack({"row_features": self.row_features, "col_features": self.col_features})
        return {name: array for name, array in arrays.items() if array is not None} | features

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """The inverse of `to_arrays`. Memory-mapped entries are not copied."""
        row_ids, col_ids = (Ids(from_json_array(arrays[key])) for key in ("row_ids", "col_ids"))
        starts, cols, values = (np.asarray(arrays[key]) for key in ("starts", "cols", "values"))
        entries = Entries(starts, cols, values, (len(row_ids), len(col_ids)))
        kind: Kind = from_json_array(arrays["kind"]) if "kind" in arrays else "values"
        labels = dict(from_json_array(arrays["labels"])) if "labels" in arrays else None
        features = (unpack(arrays, f"{side}_features", Features) for side in SIDES)
        times, source = arrays.get("times"), under(arrays, "source") or None
        return cls(row_ids, col_ids, entries, kind, times, labels, source, *features)

    def check(self) -> None:
        """Raise ValueError unless it is sound. Kernels trust positions, and a file may not be."""
        self.entries.check()
        for side in SIDES:
            ids = self.ids(side)
            if features := self.features(side):
                checked(features.described, "?", len(ids))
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
