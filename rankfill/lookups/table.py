"""Answers for a table that has local models: fills that were worked out once, and new rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.dataset import UNKNOWN
from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.lookups.linear import LinearPredictor
from rankfill.lookups.predictor import Estimates, Order, Row, RowEntries, plain_order
from rankfill.methods.local import LocalModel
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

_CELLS_AT_A_TIME = 2**20


@dataclass(frozen=True, eq=False)
class TableFills:
    """Every cell's answer. The arrays are (rows + 1, cols), and end with the unknown row."""

    KIND: ClassVar[str] = "table_fills"
    VERSION: ClassVar[int] = 1

    values: Floats
    sureness: Floats
    """A number's standard deviation, or a label's probability."""

    @classmethod
    def of(cls, entries: Entries, local: LocalModel, linear: LinearPredictor) -> Self:
        count, width = entries.shape
        fills = cls(np.empty((count + 1, width)), np.empty((count + 1, width)))
        rows = np.append(np.arange(count), UNKNOWN)
        rows[:-1][entries.row_counts() == 0] = UNKNOWN
        step = _CELLS_AT_A_TIME // width + 1
        for first in range(0, len(rows), step):
            span = slice(first, first + step)
            cells = entries.of_rows(rows[span]).dense()
            answers = _mixed(local, cells, linear.block_with_std(rows[span]))
            fills.values[span], fills.sureness[span] = answers
        return fills

    def to_arrays(self) -> dict[str, Any]:
        return {"values": self.values, "sureness": self.sureness}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        values = checked(arrays["values"], "f8", None, None)
        return cls(values, checked(arrays["sureness"], "f8", *values.shape))


class TablePredictor:
    def __init__(self, local: LocalModel, fills: TableFills, linear: LinearPredictor) -> None:
        self._local, self._fills, self._linear = local, fills, linear
        # One more at the end, where `UNKNOWN` points.
        self._is_label = np.append(local.label_counts > 0, False)

    def cell(self, row: int, col: int) -> tuple[float, float | None]:
        if col == UNKNOWN:
            return self._linear.cell(row, col)
        has_std = self._linear.has_std and not self._is_label[col]
        std = self._fills.sureness.item(row, col) if has_std else None
        return self._fills.values.item(row, col), std

    def cells(self, rows: Ints, cols: Ints, with_std: bool = True) -> Estimates:
        own = self._fills.values[rows, cols], self._fills.sureness[rows, cols]
        return self.beside(self._linear.cells(rows, cols), cols, *own)

    def block(self, rows: Ints) -> Floats:
        return self._fills.values[rows]

    def known_row(self, row: int, entries: RowEntries) -> Row:
        linear = self._linear.known_row(row, self._numbers_among(entries))
        own = self._fills.values[row], self._fills.sureness[row]
        return _TableRow(self, linear, ~self._is_label[entries.cols], *own)

    def new_row(self, entries: RowEntries) -> Row:
        cells = np.full((1, len(self._local.label_counts)), np.nan)
        cells[0, entries.cols] = entries.values
        values, sureness = _mixed(self._local, cells, self._linear.new_rows(cells))
        linear = self._linear.new_row(self._numbers_among(entries))
        return _TableRow(self, linear, ~self._is_label[entries.cols], values[0], sureness[0])

    def new_rows(self, cells: Floats) -> Estimates:
        values, sureness = _mixed(self._local, cells, self._linear.new_rows(cells))
        return self._sorted_out(values, sureness, self._is_label[:-1])

    def draw(self, cells: Floats, random: np.random.Generator) -> Floats:
        values, std, _ = self._linear.new_rows(cells)
        return self._local.draw(cells, values, std, random)

    def similarities(self, side: str, position: int) -> Floats:
        return self._linear.similarities(side, position)

    def beside(self, linear: Estimates, cols: Ints, values: Floats, sureness: Floats) -> Estimates:
        """These answers at known cols, and the linear model's at the others."""
        values = np.where(cols == UNKNOWN, linear.values, values)
        if linear.std is not None:
            sureness = np.where(cols == UNKNOWN, linear.std, sureness)
        return self._sorted_out(values, sureness, self._is_label[cols])

    @cached_property
    def estimate(self) -> Estimate:
        """The fills as factors: they times an identity, which goes to the shorter side."""
        values = self._fills.values[:-1]
        rows, cols = values.shape
        factors = (values, np.eye(cols)) if cols <= rows else (np.eye(rows), values.T.copy())
        return Estimate.constant(0.0, (rows, cols)).with_factors(*factors)

    def _sorted_out(self, values: Floats, sureness: Floats, is_label: Mask) -> Estimates:
        std = np.where(is_label, np.nan, sureness) if self._linear.has_std else None
        probabilities = np.where(is_label, sureness, np.nan) if self._is_label.any() else None
        return Estimates(values, std, probabilities)

    def _numbers_among(self, entries: RowEntries) -> RowEntries:
        is_number = ~self._is_label[entries.cols]
        return RowEntries(entries.cols[is_number], entries.values[is_number])


@dataclass(frozen=True)
class _TableRow(Row):
    predictor: TablePredictor
    linear: Row
    is_number: Mask
    """Of each of its entries."""
    values: Floats
    sureness: Floats

    def at(self, cols: Ints, with_std: bool = True) -> Estimates:
        own = self.values[cols], self.sureness[cols]
        return self.predictor.beside(self.linear.at(cols), cols, *own)

    def order(self) -> Order:
        return plain_order(self.values.copy())

    def scores(self, cols: Ints) -> Floats:
        return self.values[cols]

    def contributions(self, cols: Ints) -> Floats:
        contributions = np.zeros((len(cols), len(self.is_number)))
        contributions[:, self.is_number] = self.linear.contributions(cols)
        return contributions


def _mixed(local: LocalModel, cells: Floats, linear: Estimates) -> tuple[Floats, Floats]:
    """Values and sureness (rows, cols). A number that is there keeps the linear model's answer."""
    filled, is_label = local.fill(cells, linear.values, linear.std), local.label_counts > 0
    is_linear = ~np.isnan(cells) & ~is_label
    std = filled.std if linear.std is None else np.where(is_linear, linear.std, filled.std)
    values = np.where(is_linear, linear.values, filled.values)
    return values, np.where(is_label, filled.probability, std)
