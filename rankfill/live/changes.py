"""The sum of some events: by row for lookups, and over a whole dataset for a refit."""

from array import array
from collections import defaultdict
from dataclasses import replace
from math import isnan, nan

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.dataset import UNKNOWN, Dataset, Ids
from rankfill.entries import Entries
from rankfill.features.table import FeatureTable
from rankfill.live.events import Added, Event, Removed
from rankfill.schemas.features import Side

Cell = tuple[float, float | None]
"""A value, and its time if the dataset has times."""


class Changes:
    """One thread may add events while any others read."""

    def __init__(self) -> None:
        self.rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
        """Each changed row's (col number, value, time), in order. A value of NaN is a removal."""
        self.erased: frozenset[str] = frozenset()
        """The rows whose entries and features in the dataset no longer count."""
        self.features: dict[Side, FeatureTable] = {}
        self._cols: list[str] = []
        self._numbers: dict[str, int] = {}

    def add(self, event: Event) -> None:
        if isinstance(event, Added):
            for row, col, value, time in zip(*event, strict=True):
                self.rows[row].extend((self._number(col), value, time))
        elif not isinstance(event, Removed):
            earlier = self.features.get(event.side)
            self.features[event.side] = earlier.overlaid(event.table) if earlier else event.table
        elif event.col is not None:
            self.rows[event.row].extend((self._number(event.col), nan, nan))
        else:
            self.erased |= {event.row}
            self.rows[event.row] = array("d")
            if table := self.features.get("row"):
                others = np.flatnonzero([name != event.row for name in table.ids])
                self.features["row"] = table.at(others)

    def cells_of(self, row: str, dataset: Dataset) -> dict[str, Cell]:
        """A row's entries as they now stand, by col."""
        cells: dict[str, Cell] = {}
        has_times, adds_up = dataset.times is not None, dataset.kind == "interactions"
        position = dataset.row_ids.exact_positions(Ids([row]))[0]
        if position != UNKNOWN and row not in self.erased:
            entries, span = dataset.entries, dataset.entries.span(position)
            names = [dataset.col_ids[col] for col in entries.cols[span].tolist()]
            times = [None] * len(names) if dataset.times is None else dataset.times[span].tolist()
            own = zip(entries.values[span].tolist(), times, strict=True)
            cells.update(zip(names, own, strict=True))
        for number, value, time in self._lines_of(row).tolist():
            before, then = cells.pop(col := self._cols[int(number)], (0.0, None))
            if not isnan(value):
                latest = time if then is None else max(time, then)
                cells[col] = value + adds_up * before, latest if has_times else None
        return cells

    def applied(self, dataset: Dataset) -> Dataset:
        """The dataset with these entries and features. Erased rows leave no trace in it."""
        dataset = self.with_entries(dataset)
        for side, table in self.features.items():
            dataset = dataset.with_features(side, table)
        return dataset

    def with_entries(self, dataset: Dataset, known_cols_only: bool = False) -> Dataset:
        row_ids = Ids(list(self.rows))
        lines = [self._lines_of(row) for row in row_ids]
        col_ids, rows = Ids(self._cols), np.repeat(np.arange(len(lines)), [*map(len, lines)])
        numbers, values, times = np.concatenate([np.empty((0, 3)), *lines]).T
        cols, is_removal = numbers.astype(np.int64), np.isnan(values)
        dataset = dataset.without_rows(self.erased)
        there = dataset.row_ids.exact_positions(row_ids), dataset.col_ids.exact_positions(col_ids)
        if is_removal.any():
            dataset = _without_cells(
                dataset, there[0][rows[is_removal]], there[1][cols[is_removal]]
            )
        stands = np.arange(len(rows)) > _last_removals(rows * len(col_ids) + cols, is_removal)
        if known_cols_only:
            stands &= there[1][cols] != UNKNOWN
        if not stands.any():
            return dataset
        (row_ids, i), (col_ids, j) = (
            _only_used(row_ids, rows[stands]),
            _only_used(col_ids, cols[stands]),
        )
        shape, adds_up = (len(row_ids), len(col_ids)), dataset.kind == "interactions"
        entries = Entries.from_triples(i, j, values[stands], shape, "sum" if adds_up else "last")
        newer = Dataset(row_ids, col_ids, entries, dataset.kind)
        if dataset.times is not None:
            newer = replace(
                newer, times=Entries.from_triples(i, j, times[stands], shape, "max").values
            )
        return dataset.appended(newer)

    def _lines_of(self, row: str) -> Floats:
        """(events, 3). The bytes are copied in one step, which no writer can interrupt."""
        return np.frombuffer(bytes(self.rows.get(row, b""))).reshape(-1, 3)

    def _number(self, col: str) -> int:
        if (number := self._numbers.get(col)) is None:
            self._cols.append(col)
            self._numbers[col] = number = len(self._numbers)
        return number


def _without_cells(dataset: Dataset, rows: Ints, cols: Ints) -> Dataset:
    entries, width = dataset.entries, np.int64(dataset.shape[1])
    gone = (rows * width + cols)[(rows != UNKNOWN) & (cols != UNKNOWN)]
    return dataset.where(~np.isin(entries.rows() * width + entries.cols, gone))


def _last_removals(cells: Ints, is_removal: Mask) -> Ints:
    """For each event: the place of its cell's last removal, or -1."""
    distinct, places = np.unique(cells, return_inverse=True)
    last = np.full(len(distinct), -1)
    np.maximum.at(last, places[is_removal], np.flatnonzero(is_removal))
    return last[places]


def _only_used(ids: Ids, positions: Ints) -> tuple[Ids, Ints]:
    used, places = np.unique(positions, return_inverse=True)
    return Ids(map(ids.__getitem__, used.tolist())), places
