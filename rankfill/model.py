"""A fitted model, and what can be asked of it by the caller's own ids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Floats, Ints
from rankfill.dataset import UNKNOWN, Dataset, Id, Ids
from rankfill.entries import check_values
from rankfill.errors import InvalidInput, NotFound
from rankfill.estimate import Estimate
from rankfill.lookups.parts import Parts
from rankfill.lookups.ranking import best_supported, nearest
from rankfill.lookups.uncertainty import deviation, deviations
from rankfill.schemas.results import Basis, Evaluation, FitResult
from rankfill.scoring import score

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


class Ranked(NamedTuple):
    id: str
    value: float


class FoldIn(NamedTuple):
    values: Floats
    std: Floats | None
    items: list[Ranked]
    unknown_cols: list[str]
    """Given cols that the model has no entries for, and so could not learn from."""


@dataclass(frozen=True)
class Filters:
    """Which cols a recommendation may hold.

    Without `min_support`, cols with under 5 entries are listed only where others run out.
    """

    include_seen: bool = False
    exclude: Sequence[Id] = ()
    candidates: Sequence[Id] | None = None
    min_support: int | None = None


_NO_FILTERS = Filters()


class Model:
    """Immutable, and safe to share between threads. An id without entries counts as unknown."""

    def __init__(self, dataset: Dataset, parts: Parts, result: FitResult) -> None:
        self.dataset, self.parts, self.result = dataset, parts, result
        self.estimate = parts.estimate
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
        return self._row(row) != UNKNOWN

    def predict(self, row: Id, col: Id) -> Prediction:
        i, j = self._row(row), self._col(col)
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
        i, j = self._rows(rows), self._cols(cols)
        std = None
        if self._std_terms and self.parts.fallback_std:
            std = self.parts.fallback_std.fill(deviations(i, j, self._std_terms), i, j)
        basis = np.array(_BASES, object)[2 * (i == UNKNOWN) + (j == UNKNOWN)]
        return Predictions(self._values(i, j), std, basis.tolist())

    def recommend(self, row: Id, n: int = 10, filters: Filters = _NO_FILTERS) -> list[Ranked]:
        """The `n` best cols for a row, best first."""
        i, entries = self._row(row), self.dataset.entries
        if i == UNKNOWN:
            return self._best(self.estimate, None, entries.cols[:0], n, filters)
        means = np.append(self.estimate.row_offsets[i], self.estimate.row_factors[i])
        return self._best(self.estimate, means, entries.cols[entries.span(i)], n, filters)

    def similar_rows(self, row: Id, n: int = 10) -> list[Ranked]:
        """The rows whose factors are closest in angle, with their cosines."""
        return _similar("row", row, n, self.dataset.row_ids, *self._row_directions)

    def similar_cols(self, col: Id, n: int = 10) -> list[Ranked]:
        return _similar("col", col, n, self.dataset.col_ids, *self._col_directions)

    def fold_in(
        self,
        entries: Sequence[tuple[Id, float]],
        cols: Sequence[Id] = (),
        n: int = 10,
        filters: Filters = _NO_FILTERS,
    ) -> FoldIn:
        """Values at `cols` and the `n` best cols for a new row, given as (col, value) pairs."""
        given = {str(col): value for col, value in entries}
        positions, values = self._cols(list(given)), np.array(list(given.values()), float)
        check_values(values)
        known = positions != UNKNOWN
        unknown_cols = [col for col, is_known in zip(given, known, strict=True) if not is_known]
        seen = positions[known]
        if not known.any():
            predicted, std, _ = self._for_unknown_row(cols)
            return FoldIn(
                predicted, std, self._best(self.estimate, None, seen, n, filters), unknown_cols
            )

        estimate, uncertainty, prior = (
            self._for_new_rows,
            self.parts.uncertainty,
            self.parts.row_prior,
        )
        row = prior.update(estimate, uncertainty, seen, values[known])
        predicted, std, j = self._for_unknown_row(cols)
        answered, j = j != UNKNOWN, j[j != UNKNOWN]
        scores = row.means[0] + estimate.col_factors[j] @ row.means[1:]
        predicted[answered] = estimate.in_units(scores, j)
        if uncertainty is not None and std is not None:
            std[answered] = prior.deviations(row, estimate, uncertainty, j)
        return FoldIn(
            predicted, std, self._best(estimate, row.means, seen, n, filters), unknown_cols
        )

    def evaluate(self, dataset: Dataset) -> Evaluation:
        """Errors on another dataset's entries. Unknown ids are scored by their fallbacks."""
        entries = dataset.entries
        i = self._rows(dataset.row_ids.names)[entries.rows()]
        j = self._cols(dataset.col_ids.names)[entries.cols]
        scores = score(
            self._values(i, j), entries.values, float(np.ptp(self.dataset.entries.values))
        )
        unknown = int(np.sum((i == UNKNOWN) | (j == UNKNOWN)))
        return Evaluation(**scores.model_dump(), unknown=unknown)

    def completed_rows(self, first: int = 0, stop: int | None = None) -> Floats:
        """Dense rows by position, all by default: observed values kept, and the rest filled."""
        entries = self.dataset.entries
        first, stop, _ = slice(first, stop).indices(entries.shape[0])
        block, starts = self.estimate.block(first, stop), entries.starts[first : stop + 1]
        span = slice(starts[0], starts[-1])
        block[np.repeat(np.arange(len(block)), np.diff(starts)), entries.cols[span]] = (
            entries.values[span]
        )
        return block

    def _row(self, row: Id) -> int:
        return self._known_rows.item(self.dataset.row_ids.position(row))

    def _col(self, col: Id) -> int:
        return self._known_cols.item(self.dataset.col_ids.position(col))

    def _rows(self, rows: Sequence[Id]) -> Ints:
        return self._known_rows[self.dataset.row_ids.positions(rows)]

    def _cols(self, cols: Sequence[Id]) -> Ints:
        return self._known_cols[self.dataset.col_ids.positions(cols)]

    @cached_property
    def _known_rows(self) -> Ints:
        return _known(self.dataset.entries.row_counts())

    @cached_property
    def _known_cols(self) -> Ints:
        return _known(self.parts.col_support)

    def _values(self, i: Ints, j: Ints) -> Floats:
        return self.parts.fallback.fill(self.estimate.at(i, j), i, j)

    def _for_unknown_row(self, cols: Sequence[Id]) -> tuple[Floats, Floats | None, Ints]:
        j, std = self._cols(cols), self.parts.fallback_std
        return self.parts.fallback.by_col[j], std.by_col[j] if std else None, j

    def _best(
        self, estimate: Estimate, means: Floats | None, seen: Ints, n: int, filters: Filters
    ) -> list[Ranked]:
        """Rank the cols for a row's (offset, factors), or for an unknown row."""
        if n < 1:
            return []
        col_ids = self.dataset.col_ids
        _, levels, scales, _, factors = estimate.terms
        if means is None:
            levels, scores = self.parts.fallback.by_col[:-1], np.zeros(len(levels), factors.dtype)
            offset = 0.0
        else:
            offset, scores = means[0], factors @ means[1:].astype(factors.dtype)
        if not filters.include_seen:
            scores[seen] = -np.inf
        if len(filters.exclude):
            scores[col_ids.known_positions(filters.exclude)] = -np.inf
        if filters.candidates is not None:
            allowed, every = col_ids.known_positions(filters.candidates), scores
            scores = np.full_like(every, -np.inf)
            scores[allowed] = every[allowed]
        support = self.parts.col_support
        best = best_supported(scores, offset, levels, scales, support, n, filters.min_support)
        values = (
            levels[best]
            if means is None
            else estimate.in_units(offset + factors[best] @ means[1:], best)
        )
        # Ranked at the factors' own precision, so near ties may need putting in order.
        order = np.argsort(-values, kind="stable")
        return _ranked(col_ids, best[order], values[order])

    @cached_property
    def _for_new_rows(self) -> Estimate:
        return self.parts.row_prior.extend(self.estimate)

    @cached_property
    def _row_directions(self) -> tuple[Floats, Floats]:
        return _directions(self.estimate.row_factors[:, : self.result.rank], self._known_rows)

    @cached_property
    def _col_directions(self) -> tuple[Floats, Floats]:
        return _directions(self.estimate.col_factors[:, : self.result.rank], self._known_cols)


def _known(counts: Ints) -> Ints:
    """Maps a position to itself if it has entries, and else, like `UNKNOWN`, to `UNKNOWN`."""
    return np.append(np.where(counts > 0, np.arange(len(counts)), UNKNOWN), UNKNOWN).astype(
        np.int32
    )


def _directions(factors: Floats, known: Ints) -> tuple[Floats, Floats]:
    return factors, np.linalg.norm(factors, axis=1) * (known[:-1] != UNKNOWN)


def _similar(
    side: str, name: Id, n: int, ids: Ids, factors: Floats, lengths: Floats
) -> list[Ranked]:
    position = ids.position(name)
    if position == UNKNOWN:
        raise NotFound(
            f"The model has no {side} {str(name)!r}, so it has no neighbours. Check the id.",
            code=f"unknown_{side}",
        )
    return _ranked(ids, *nearest(factors, lengths, position, max(n, 0)))


def _ranked(ids: Ids, positions: Ints, values: Floats) -> list[Ranked]:
    return list(map(Ranked, map(ids.__getitem__, positions.tolist()), values.tolist()))
