"""Entries gathered piece by piece, and made into a dataset under the duplicates policy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Floats, Ints
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.tables.ledger import Ledger, quoted


class Triples:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._size = 0
        # Rows, cols and values; and lines, only if a duplicate must be traced to one.
        self._arrays: list[NDArray[Any]] = [np.empty(0, np.int32), np.empty(0, np.int32)]
        self._arrays.append(np.empty(0))
        if ledger.options.duplicates == "error":
            self._arrays.append(np.empty(0, np.int64))

    def add(self, rows: Ints, cols: Ints, values: Floats, lines: Ints | None = None) -> None:
        start, self._size = self._size, self._size + len(values)
        self._ledger.enforce("max_entries", self._size, "The number of entries")
        for at, piece in enumerate([rows, cols, values, lines][: len(self._arrays)]):
            # This reallocates, which moves a large array's pages instead of copying them.
            self._arrays[at].resize(self._size, refcheck=False)
            self._arrays[at][start : self._size] = 0 if piece is None else piece

    def keep_cols(self, kept: NDArray[np.bool_]) -> None:
        """Drop the entries of the other cols, and close the gaps in their numbering."""
        if not kept.all():
            stays = kept[self._arrays[1]]
            self._arrays = [array[stays] for array in self._arrays]
            self._arrays[1] = (np.cumsum(kept, dtype=np.int32) - 1)[self._arrays[1]]
            self._size = len(self._arrays[0])

    def dataset(self, row_ids: Ids, col_ids: Ids) -> Dataset:
        ledger, policy = self._ledger, self._ledger.options.duplicates
        if not self._size:
            detail = "There are no entries: every value is missing. Send at least one number."
            raise ledger.invalid(detail, "no_entries")
        rows, cols, values = self._arrays[:3]
        shape = len(row_ids), len(col_ids)
        entries = Entries.from_triples(
            rows, cols, values, shape, "last" if policy == "error" else policy
        )
        if repeats := self._size - len(entries):
            if policy == "error":
                raise self._duplicate(row_ids, col_ids)
            ledger.count("duplicates", repeats)
            ledger.warn(
                f"Duplicate entries, for a cell already given, were merged: {repeats:,}. "
                f"The {'mean' if policy == 'mean' else 'last value'} was kept; see `duplicates`."
            )
        return Dataset(row_ids, col_ids, entries)

    def _duplicate(self, row_ids: Ids, col_ids: Ids) -> Exception:
        rows, cols, _, lines = self._arrays
        cells = rows.astype(np.int64) * len(col_ids) + cols
        is_repeat = np.ones(len(cells), np.bool_)
        is_repeat[np.unique(cells, return_index=True)[1]] = False
        again = int(is_repeat.argmax())
        first = int((cells == cells[again]).argmax())
        earlier = f" on {self._ledger.unit} {lines[first]}" if lines[first] else ""
        return self._ledger.invalid(
            f"Row {quoted(row_ids[rows[again]])}, col {quoted(col_ids[cols[again]])} is a "
            f"duplicate: it was already given{earlier}. Remove one, or set `duplicates` to last "
            "or mean.",
            "duplicate_entry",
            int(lines[again]) or None,
        )
