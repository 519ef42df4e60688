"""Lookups in which a changed row is folded in from its entries as they now stand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rankfill.arrays import Floats
from rankfill.dataset import UNKNOWN, Dataset, Id
from rankfill.errors import NotFound
from rankfill.live.changes import Changes
from rankfill.live.events import Described, Event, Removed
from rankfill.live.settling import settled
from rankfill.lookups.answers import FoldedRow, PredictedCell, PredictedCells, Ranked
from rankfill.lookups.lists import ListRequest
from rankfill.lookups.new_row import at_known_cols
from rankfill.lookups.predictor import Row, RowEntries
from rankfill.lookups.ranking import Filters
from rankfill.model import BASES, Model

# Folded rows are remembered up to about this size. One holds a covariance, or a score for each col.
_REMEMBERED_BYTES, _BYTES_PER_ROW = 200_000_000, 12_000


class _ChangedRow(NamedTuple):
    events: object
    length: int
    """It holds for as long as the row has this array of events, at this length."""
    entries: RowEntries
    at_unknown_cols: dict[str, float]
    answers: Row

    @property
    def is_known(self) -> bool:
        return len(self.entries.cols) > 0 or self.entries.terms is not None


class LiveModel:
    """Has the lookups of `Model`. One thread may `follow` events while any others look up."""

    def __init__(self, fitted: Model) -> None:
        self._fitted, self.changes = fitted, Changes()
        # Replaced together, since new features can make more cols known.
        self._state: tuple[Model, dict[str, _ChangedRow]] = fitted, {}
        per_row = _BYTES_PER_ROW + (0 if fitted.parts else 4 * fitted.dataset.shape[1])
        self._most_remembered = _REMEMBERED_BYTES // per_row

    @property
    def dataset(self) -> Dataset:
        """The fitted entries, with the ids and features of now."""
        return self._state[0].dataset

    def follow(self, events: Sequence[Event]) -> None:
        for event in events:
            self.changes.add(event)
        erases = any(isinstance(event, Removed) and event.col is None for event in events)
        describes = any(isinstance(event, Described) for event in events)
        if describes or (erases and "row" in self.changes.features):
            model = self._fitted
            for side, table in self.changes.features.items():
                model = model.with_features(side, table)
            self._state = model, {}

    def settled(self) -> Model:
        """A plain model that answers as this one does now, for work on every row."""
        return settled(self._state[0], self.changes)

    def knows_row(self, row: Id) -> bool:
        model, changed = self._find(row)
        return changed.is_known if changed else model.knows_row(row)

    def predict(self, row: Id, col: Id) -> PredictedCell:
        model, changed = self._find(row)
        if changed is None:
            return model.predict(row, col)
        j, own = model.known_cols.position(col), changed.entries
        if j == UNKNOWN:
            observed = changed.at_unknown_cols.get(str(col))
        else:
            place = own.cols.searchsorted(j)
            is_there = place < len(own.cols) and own.cols[place] == j
            observed = own.values.item(place) if is_there else None
        basis = BASES[2 * (not changed.is_known) + (j == UNKNOWN)]
        cell = PredictedCell(str(row), str(col), *changed.answers.cell(j), observed, basis)
        return cell.having(from_features="col") if model.known_cols.by_features_alone[j] else cell

    def predict_many(self, rows: Sequence[Id], cols: Sequence[Id]) -> PredictedCells:
        model = self._state[0]
        cells, places = model.predict_many(rows, cols), dict[Id, list[int]]()
        for place, row in enumerate(rows):
            places.setdefault(row, []).append(place)
        for row, own in places.items():
            if changed := self._find(row)[1]:
                j = model.known_cols.positions([cols[place] for place in own])
                cells.values[own], std, _ = changed.answers.at(j)
                if cells.std is not None:
                    cells.std[own] = std
                for place, col in zip(own, j.tolist(), strict=True):
                    cells.basis[place] = BASES[2 * (not changed.is_known) + (col == UNKNOWN)]
        return cells

    def recommend(self, row: Id, n: int, filters: Filters, **options: Any) -> list[Ranked]:
        model, changed = self._find(row)
        if changed is None:
            return model.recommend(row, n, filters, **options)
        return model.lists.best(
            changed.answers, changed.entries, ListRequest(n, filters, **options)
        )

    def similar_rows(self, row: Id, n: int, filters: Filters, **options: Any) -> list[Ranked]:
        """Among the rows as they were fitted, less the erased ones."""
        if self._name(row) in (erased := self.changes.erased):
            raise NotFound(f"The row {str(row)!r} has been erased.", code="unknown_row")
        filters = replace(filters, exclude=[*filters.exclude, *erased])
        return self._state[0].similar_rows(row, n, filters, **options)

    def similar_cols(self, *question: Any, **options: Any) -> list[Ranked]:
        return self._state[0].similar_cols(*question, **options)

    def fold_in(self, *question: Any, **options: Any) -> FoldedRow:
        return self._state[0].fold_in(*question, **options)

    def _name(self, row: Id) -> str:
        """The id as the dataset spells it: its `7` for a `7.0`."""
        name, ids = str(row), self.dataset.row_ids
        if name.endswith(".0") and name not in self.changes.rows:
            return name[:-2] if (position := ids.position(name)) == UNKNOWN else ids[position]
        return name

    def _find(self, row: Id) -> tuple[Model, _ChangedRow | None]:
        (model, remembered), name = self._state, self._name(row)
        if (events := self.changes.rows.get(name)) is None:
            return model, None
        known, length = remembered.get(name), len(events)
        if known and known.events is events and known.length == length:
            return model, known
        cells = self.changes.cells_of(name, model.dataset)
        entries, others = at_known_cols(cells, model.known_cols)
        entries = entries._replace(terms=self._terms(name, model))
        if len(remembered) >= self._most_remembered:
            remembered.clear()
        changed = _ChangedRow(events, length, entries, others, model.new_row(entries))
        remembered[name] = changed
        return model, changed

    def _terms(self, row: str, model: Model) -> Floats | None:
        position = model.dataset.row_ids.position(row)
        is_described = position != UNKNOWN and row not in self.changes.erased
        return model.lists.terms_of(position) if is_described else None
