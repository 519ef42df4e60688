"""A fitted model, and what can be asked of it by the caller's own ids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Floats, Ints
from rankfill.dataset import UNKNOWN, Dataset, Id
from rankfill.entries import check_values
from rankfill.errors import InvalidInput
from rankfill.estimate import Estimate
from rankfill.lookups.known_ids import KnownIds
from rankfill.lookups.neighbours import Neighbours
from rankfill.lookups.parts import Parts
from rankfill.lookups.ranking import Filters, Ranked, Recommender
from rankfill.lookups.uncertainty import deviation, deviations
from rankfill.metrics.errors import score
from rankfill.schemas.results import Basis, Evaluation, FitResult

__all__ = ["Filters", "FoldIn", "Model", "Prediction", "Predictions", "Ranked"]

# Indexed by 2 * (the row is unknown) + (the col is unknown).
_BASES: tuple[Basis, ...] = ("model", "row_only", "col_only", "global")


class Prediction(NamedTuple):
    row: str
    col: str
    value: float
    std: float | None
    observed: float | None
    basis: Basis


class Predictions(NamedTuple):
    values: Floats
    std: Floats | None
    basis: list[Basis]


class FoldIn(NamedTuple):
    values: Floats
    std: Floats | None
    items: list[Ranked]
    unknown_cols: list[str]
    """Given cols that the model has no entries for, and so could not learn from."""


_NO_FILTERS = Filters()


class Model:
    """Immutable, and safe to share between threads. An id without entries counts as unknown."""

    def __init__(self, dataset: Dataset, parts: Parts, result: FitResult) -> None:
        self.dataset, self.parts, self.result = dataset, parts, result
        self.estimate = parts.estimate
        self._rows = KnownIds(dataset.row_ids, dataset.entries.row_counts())
        self._cols = KnownIds(dataset.col_ids, parts.col_support)
        self._std_terms = parts.uncertainty and parts.uncertainty.terms(parts.estimate)

    def __repr__(self) -> str:
        rows, cols = self.dataset.shape
        return f"<Model {self.result.method}, rank {self.result.rank}, {rows} x {cols}>"

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return self.parts.to_arrays()

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, NDArray[Any]], dataset: Dataset, result: FitResult
    ) -> Self:
        return cls(dataset, Parts.from_arrays(arrays), result)

    def knows_row(self, row: Id) -> bool:
        return self._rows.position(row) != UNKNOWN

    def predict(self, row: Id, col: Id) -> Prediction:
        i, j = self._rows.position(row), self._cols.position(col)
        basis = _BASES[2 * (i == UNKNOWN) + (j == UNKNOWN)]
        if basis == "model":
            value, observed = self.estimate.cell(i, j), self.dataset.entries.value_at(i, j)
            std = deviation(i, j, self._std_terms) if self._std_terms else None
        else:
            value, observed = self.parts.fallback.cell(i, j), None
            std = self.parts.fallback_std.cell(i, j) if self.parts.fallback_std else None
        return Prediction(str(row), str(col), value, std, observed, basis)

    def predict_many(self, rows: Sequence[Id], cols: Sequence[Id]) -> Predictions:
        """Predictions for `rows[k]` with `cols[k]`, in order."""
        if len(rows) != len(cols):
            raise InvalidInput(
                f"rows has {len(rows)} ids and cols has {len(cols)}. They are read pairwise, "
                "so give as many of each.",
                code="length_mismatch",
            )
        i, j = self._rows.positions(rows), self._cols.positions(cols)
        std = None
        if self._std_terms and self.parts.fallback_std:
            std = self.parts.fallback_std.fill(deviations(i, j, self._std_terms), i, j)
        basis = np.array(_BASES, object)[2 * (i == UNKNOWN) + (j == UNKNOWN)]
        return Predictions(self._values(i, j), std, basis.tolist())

    def recommend(self, row: Id, n: int = 10, filters: Filters = _NO_FILTERS) -> list[Ranked]:
        """The `n` best cols for a row, best first."""
        i, entries = self._rows.position(row), self.dataset.entries
        if i == UNKNOWN:
            return self._for_unknown_rows.best(0.0, np.empty(0), entries.cols[:0], n, filters)
        offset, factors = self.estimate.row_offsets[i], self.estimate.row_factors[i]
        return self._for_known_rows.best(offset, factors, entries.cols[entries.span(i)], n, filters)

    def similar_rows(self, row: Id, n: int = 10) -> list[Ranked]:
        """The rows whose factors are closest in angle, with their cosines."""
        return self._row_neighbours.of(row, n)

    def similar_cols(self, col: Id, n: int = 10) -> list[Ranked]:
        return self._col_neighbours.of(col, n)

    def fold_in(
        self,
        entries: Sequence[tuple[Id, float]],
        cols: Sequence[Id] = (),
        n: int = 10,
        filters: Filters = _NO_FILTERS,
    ) -> FoldIn:
        """Values at `cols` and the `n` best cols for a new row, given as (col, value) pairs."""
        given = {str(col): value for col, value in entries}
        positions, values = self._cols.positions(list(given)), np.array(list(given.values()), float)
        check_values(values)
        known = positions != UNKNOWN
        unknown_cols = [col for col, is_known in zip(given, known, strict=True) if not is_known]
        parts, seen, j = self.parts, positions[known], self._cols.positions(cols)
        predicted = parts.fallback.by_col[j]
        std = parts.fallback_std.by_col[j] if parts.fallback_std else None
        if not known.any():
            return FoldIn(
                predicted,
                std,
                self._for_unknown_rows.best(0.0, np.empty(0), seen, n, filters),
                unknown_cols,
            )

        estimate, answered, j = self._for_new_rows.estimate, j != UNKNOWN, j[j != UNKNOWN]
        row = parts.row_prior.update(estimate, parts.uncertainty, seen, values[known])
        offset, factors = row.means[0], row.means[1:]
        predicted[answered] = estimate.in_units(offset + estimate.col_factors[j] @ factors, j)
        if parts.uncertainty and std is not None:
            std[answered] = parts.row_prior.deviations(row, estimate, parts.uncertainty, j)
        items = self._for_new_rows.best(offset, factors, seen, n, filters)
        return FoldIn(predicted, std, items, unknown_cols)

    def evaluate(self, dataset: Dataset) -> Evaluation:
        """Errors on another dataset's entries. Unknown ids are scored by their fallbacks."""
        entries = dataset.entries
        i = self._rows.positions(dataset.row_ids.names)[entries.rows()]
        j = self._cols.positions(dataset.col_ids.names)[entries.cols]
        value_range = float(np.ptp(self.dataset.entries.values))
        scores = score(self._values(i, j), entries.values, value_range)
        unknown = int(np.sum((i == UNKNOWN) | (j == UNKNOWN)))
        return Evaluation(**scores.model_dump(), unknown=unknown)

    def completed_rows(self, first: int = 0, stop: int | None = None) -> Floats:
        """Dense rows by position, all by default: observed values kept, and the rest filled."""
        entries = self.dataset.entries
        first, stop, _ = slice(first, stop).indices(entries.shape[0])
        block, starts = self.estimate.block(first, stop), entries.starts[first : stop + 1]
        span = slice(starts[0], starts[-1])
        rows = np.repeat(np.arange(len(block)), np.diff(starts))
        block[rows, entries.cols[span]] = entries.values[span]
        return block

    def _values(self, i: Ints, j: Ints) -> Floats:
        return self.parts.fallback.fill(self.estimate.at(i, j), i, j)

    @cached_property
    def _for_known_rows(self) -> Recommender:
        return Recommender(self.estimate, self.dataset.col_ids, self.parts.col_support)

    @cached_property
    def _for_new_rows(self) -> Recommender:
        return replace(self._for_known_rows, estimate=self.parts.row_prior.extend(self.estimate))

    @cached_property
    def _for_unknown_rows(self) -> Recommender:
        flat = Estimate.constant(0.0, (0, self.dataset.shape[1]))
        fallbacks = replace(flat, col_offsets=self.parts.fallback.by_col[:-1])
        return replace(self._for_known_rows, estimate=fallbacks)

    @cached_property
    def _row_neighbours(self) -> Neighbours:
        return Neighbours("row", self._rows, self.estimate.row_factors[:, : self.result.rank])

    @cached_property
    def _col_neighbours(self) -> Neighbours:
        return Neighbours("col", self._cols, self.estimate.col_factors[:, : self.result.rank])
