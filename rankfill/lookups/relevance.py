"""Answers from the relevance model, where a cell's value is its score."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.dataset import UNKNOWN, Dataset
from rankfill.lookups.neighbours import Neighbours
from rankfill.lookups.predictor import Estimates, Order, Row, RowEntries, plain_order
from rankfill.methods.relevance import Relevance
from rankfill.numerics.kernels.products import multiply

_CELLS_AT_A_TIME = 2**21


class RelevancePredictor:
    """Every row is scored from its entries alone. An unknown col scores 0."""

    def __init__(self, relevance: Relevance, dataset: Dataset) -> None:
        self._relevance, self._dataset = relevance, dataset

    def cell(self, row: int, col: int) -> tuple[float, float | None]:
        return float(self.cells(np.array([row]), np.array([col])).values[0]), None

    def cells(self, rows: Ints, cols: Ints, with_std: bool = True) -> Estimates:
        values, pairs = np.zeros(len(rows)), np.argsort(rows, kind="stable")
        distinct, places = np.unique(rows[pairs], return_inverse=True)
        step = _CELLS_AT_A_TIME // self._relevance.col_count + 1
        for first in range(0, len(distinct), step):
            some = slice(*np.searchsorted(places, [first, first + step]))
            block = self.block(distinct[first : first + step])
            values[pairs[some]] = block[places[some] - first, cols[pairs[some]]]
        values[cols == UNKNOWN] = 0
        return Estimates(values)

    def block(self, rows: Ints) -> Floats:
        return self._relevance.scores_of_rows(*self._dataset.of_rows(rows))

    def known_row(self, row: int, entries: RowEntries) -> Row:
        return self.new_row(entries)

    def new_row(self, entries: RowEntries) -> Row:
        return _ScoredRow(self._relevance, entries, self._relevance.scores(*entries[:3]))

    def similarities(self, side: str, position: int) -> Floats:
        if side == "row":
            return self._row_neighbours.of(position)
        return self._relevance.similarities(position).astype(np.float64)

    @cached_property
    def _row_neighbours(self) -> Neighbours:
        entries = self._dataset.entries
        # As in the pattern that the embedding comes from, a popular col tells less.
        weights = np.maximum(entries.col_counts(), 1).astype(np.float32) ** -0.5
        tastes = multiply(entries.with_values(weights[entries.cols]), self._relevance.embedding)
        return Neighbours(tastes, entries.row_counts() > 0)


@dataclass(frozen=True)
class _ScoredRow(Row):
    relevance: Relevance
    entries: RowEntries
    all_scores: Floats

    def at(self, cols: Ints, with_std: bool = True) -> Estimates:
        return Estimates(np.where(cols == UNKNOWN, 0, self.scores(cols)))

    def order(self) -> Order:
        return plain_order(self.all_scores.copy())

    def scores(self, cols: Ints) -> Floats:
        return self.all_scores[cols].astype(np.float64)

    def contributions(self, cols: Ints) -> Floats:
        return self.relevance.contributions(*self.entries[:3], cols)
