"""Entries gathered piece by piece, and made into a dataset of their kind."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Floats, Ints, Mask
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries, Merge
from rankfill.schemas.reading import Kind
from rankfill.tables.notes import NO_NOTES, Notes, quoted
from rankfill.tables.rules import Rules


class Built(NamedTuple):
    dataset: Dataset
    # The fields of `ReadAs` that detection and building decided.
    read_as: Mapping[str, Any]
    notes: Notes


class Triples:
    def __init__(self, kind: Kind, rules: Rules) -> None:
        self._kind, self._rules = kind, rules
        self._size = 0
        self._arrays: dict[str, NDArray[Any]] = {}

    def add(
        self,
        rows: Ints,
        cols: Ints,
        values: Floats,
        lines: Ints | None = None,
        times: Floats | None = None,
    ) -> None:
        start, self._size = self._size, self._size + len(values)
        self._rules.enforce("max_entries", self._size, "The number of entries")
        # Lines are kept only if a duplicate must be traced to one.
        lines = lines if self._rules.options.duplicates == "error" else None
        pieces = {"rows": rows, "cols": cols, "values": values, "lines": lines, "times": times}
        for name, piece in pieces.items():
            if piece is not None:
                kind = np.int32 if name in ("rows", "cols") else piece.dtype
                array = self._arrays.setdefault(name, np.empty(0, kind))
                # This reallocates, which moves a large array's pages instead of copying them.
                array.resize(self._size, refcheck=False)
                array[start:] = piece

    @property
    def times(self) -> Floats:
        """Those of all the triples so far, to be corrected in place."""
        return self._arrays.get("times", np.empty(0))

    def forget_times(self) -> None:
        self._arrays.pop("times", None)

    def keep_cols(self, kept: Mask) -> None:
        """Drop the entries of the other cols, and close the gaps in their numbering."""
        if self._size and not kept.all():
            stays = kept[self._arrays["cols"]]
            self._arrays = {name: array[stays] for name, array in self._arrays.items()}
            self._arrays["cols"] = (np.cumsum(kept, dtype=np.int32) - 1)[self._arrays["cols"]]
            self._size = int(stays.sum())

    def dataset(self, row_ids: Ids, col_ids: Ids) -> tuple[Dataset, Notes]:
        rules, policy = self._rules, self._rules.options.duplicates
        if not self._size:
            detail = "There are no entries: every value is missing. Send at least one number."
            if self._kind == "interactions":
                detail = "There are no entries: every strength is 0 or missing. Send one above 0."
            raise rules.invalid(detail, "no_entries")

        def merged(name: str, merge: Merge) -> Entries:
            rows, cols, shape = (
                self._arrays["rows"],
                self._arrays["cols"],
                (len(row_ids), len(col_ids)),
            )
            return Entries.from_triples(rows, cols, self._arrays[name], shape, merge)

        adds_up = self._kind == "interactions"
        entries = merged("values", "mean" if policy == "mean" else "sum" if adds_up else "last")
        repeats = self._size - len(entries)
        if repeats and policy == "error":
            raise self._duplicate(row_ids, col_ids)
        times = merged("times", "max").values if "times" in self._arrays else None
        dataset = Dataset(row_ids, col_ids, entries, self._kind, times)
        notes = Notes(duplicates=repeats)
        if adds_up:
            dataset, cancelled = _only_positive(dataset, rules)
            notes += cancelled
        elif repeats:
            notes += Notes.warning(
                f"Duplicate entries, for a cell already given, were merged: {repeats:,}. "
                f"The {'mean' if policy == 'mean' else 'last value'} was kept; see `duplicates`. "
                "If they are plays or purchases, which add up, set `kind` to interactions."
            )
        return dataset, notes

    def _duplicate(self, row_ids: Ids, col_ids: Ids) -> Exception:
        rows, cols, lines = self._arrays["rows"], self._arrays["cols"], self._arrays.get("lines")
        cells = rows.astype(np.int64) * len(col_ids) + cols
        is_repeat = np.ones(len(cells), np.bool_)
        is_repeat[np.unique(cells, return_index=True)[1]] = False
        again = int(is_repeat.argmax())
        first = int((cells == cells[again]).argmax())
        earlier = "" if lines is None else f" on {self._rules.unit} {lines[first]}"
        return self._rules.invalid(
            f"Row {quoted(row_ids[rows[again]])}, col {quoted(col_ids[cols[again]])} is a "
            f"duplicate: it was already given{earlier}. Remove one, or set `duplicates` to last "
            "or mean.",
            "duplicate_entry",
            None if lines is None else int(lines[again]),
        )


def _only_positive(dataset: Dataset, rules: Rules) -> tuple[Dataset, Notes]:
    """A return cancels its purchase. What has no strength left is no interaction."""
    positive = dataset.entries.values > 0
    if positive.all():
        return dataset, NO_NOTES
    if not positive.any():
        detail = "There are no entries: no strength is above 0. For ratings, set `kind` to values."
        raise rules.invalid(detail, "no_entries")
    times = None if dataset.times is None else dataset.times[positive]
    notes = Notes.warning(
        f"Pairs whose strengths add up to 0 or less were left out: {(~positive).sum():,}."
    )
    return replace(dataset, entries=dataset.entries.where(positive), times=times), notes
