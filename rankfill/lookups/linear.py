"""Answers from offsets and factors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.dataset import UNKNOWN, Dataset
from rankfill.estimate import Estimate
from rankfill.lookups.fold_in import NewRows, folded_cell, with_constant
from rankfill.lookups.known_ids import KnownIds
from rankfill.lookups.neighbours import Neighbours
from rankfill.lookups.parts import Parts
from rankfill.lookups.predictor import Estimates, Order, Row, RowEntries
from rankfill.lookups.uncertainty import deviation, deviations
from rankfill.schemas.features import SIDES

# Rows are folded in so many at a time that their weighted factors stay in the cache.
_NUMBERS_AT_A_TIME = 1_000_000
_DRAWING_TURNS = 8


class LinearPredictor:
    def __init__(self, parts: Parts, rank: int, known_rows: Mask, known_cols: Mask) -> None:
        self.parts, self.estimate = parts, parts.estimate
        self._rank, self._known_rows, self._known_cols = rank, known_rows, known_cols
        self.has_std = parts.uncertainty is not None
        self._std_terms = parts.uncertainty and parts.uncertainty.terms(parts.estimate)

    @classmethod
    def of(cls, parts: Parts, rank: int, dataset: Dataset) -> Self:
        """A table's text cols are as empty ones to it."""
        rows, cols = (KnownIds(dataset, side, bool(parts.feature_prior(side))) for side in SIDES)
        return cls(parts, rank, rows.is_known, cols.is_known & (dataset.label_counts() == 0))

    def cell(self, row: int, col: int) -> tuple[float, float | None]:
        if row == UNKNOWN or col == UNKNOWN:
            fallback, fallback_std = self.parts.fallback, self.parts.fallback_std
            return fallback.cell(row, col), fallback_std.cell(row, col) if fallback_std else None
        std = deviation(row, col, self._std_terms) if self._std_terms else None
        return self.estimate.cell(row, col), std

    def cells(self, rows: Ints, cols: Ints, with_std: bool = True) -> Estimates:
        values = self.parts.fallback.fill(self.estimate.at(rows, cols), rows, cols)
        if not (with_std and self._std_terms and self.parts.fallback_std):
            return Estimates(values)
        std = deviations(rows, cols, self._std_terms)
        return Estimates(values, self.parts.fallback_std.fill(std, rows, cols))

    def block(self, rows: Ints) -> Floats:
        return self.estimate.of_rows(rows)

    def block_with_std(self, rows: Ints) -> Estimates:
        """(len(rows), cols), as lookups give them."""
        cols = np.where(self._known_cols, np.arange(len(self._known_cols)), UNKNOWN)
        rows = np.where(self._known_rows[rows], rows, UNKNOWN)
        i, j = (side.astype(np.int32).ravel() for side in np.meshgrid(rows, cols, indexing="ij"))
        values, std, _ = self.cells(i, j)
        shape = len(rows), len(cols)
        return Estimates(values.reshape(shape), None if std is None else std.reshape(shape))

    def known_row(self, row: int, entries: RowEntries) -> Row:
        offset, factors = self.estimate.row_offsets[row], self.estimate.row_factors[row]
        return _FittedRow(self, self.estimate, offset, factors, entries, row)

    def new_row(self, entries: RowEntries) -> Row:
        if len(entries.cols):
            posterior = self.posteriors(entries.cols, entries.values[None], entries.terms)
        elif entries.terms is not None and (prior := self.parts.row_features):
            spare = (0, len(self.parts.row_prior.covariance) - len(prior.variances))
            means = np.pad(prior.means(entries.terms[None]), ((0, 0), spare))
            posterior = NewRows(means, np.diag(np.pad(prior.variances, spare))[None], means[:, :0])
        else:
            return _FittedRow(self, self._for_unknown_rows, 0.0, np.empty(0), entries, UNKNOWN)
        means = posterior.means[0]
        return _FoldedRow(self, self.for_new_rows, means[0], means[1:], entries, posterior)

    def new_rows(self, cells: Floats) -> Estimates:
        """Fold in each row of `cells` (rows, cols), where NaN is a gap, and give every cell."""
        parts, cols = self.parts, np.flatnonzero(self._known_cols)
        values = np.tile(parts.fallback.by_col[:-1], (len(cells), 1))
        unsure = parts.fallback_std
        std = np.tile(unsure.by_col[:-1], (len(cells), 1)) if unsure else None
        rows = np.flatnonzero(~np.isnan(cells[:, cols]).all(axis=1))
        step = _NUMBERS_AT_A_TIME // (len(cols) * len(parts.row_prior.covariance) + 1) + 1
        for first in range(0, len(rows), step):
            some = np.ix_(rows[first : first + step], cols)
            answers = self.folded(self.posteriors(cols, cells[some]), cols)
            values[some] = answers.values
            if std is not None:
                std[some] = answers.std
        return Estimates(values, std)

    def draw(self, cells: Floats, random: np.random.Generator) -> Floats:
        """`cells` with its gaps drawn at random, in turns, each given those drawn before it."""
        drawn, turns = cells.copy(), random.integers(_DRAWING_TURNS, size=cells.shape)
        noise = np.sqrt(self.parts.row_prior.noise) * self.estimate.col_scales
        for turn in range(_DRAWING_TURNS):
            values, std, _ = self.new_rows(drawn)
            values += (noise if std is None else std) * random.standard_normal(cells.shape)
            np.copyto(drawn, self.estimate.clipped(values), where=np.isnan(cells) & (turns == turn))
        return drawn

    def posteriors(self, cols: Ints, values: Floats, terms: Floats | None = None) -> NewRows:
        prior, uncertainty = self.parts.row_prior, self.parts.uncertainty
        return prior.update(self.for_new_rows, uncertainty, cols, values, terms)

    def folded(self, rows: NewRows, cols: Ints) -> Estimates:
        """(rows, len(cols)), at known cols."""
        estimate, uncertainty = self.for_new_rows, self.parts.uncertainty
        values = estimate.in_units(rows.means @ with_constant(estimate.col_factors[cols]).T, cols)
        if uncertainty is None:
            return Estimates(values)
        return Estimates(values, self.parts.row_prior.deviations(rows, estimate, uncertainty, cols))

    def similarities(self, side: str, position: int) -> Floats:
        return (self._row_neighbours if side == "row" else self._col_neighbours).of(position)

    @cached_property
    def for_new_rows(self) -> Estimate:
        return self.parts.row_prior.extend(self.estimate)

    @cached_property
    def _for_unknown_rows(self) -> Estimate:
        flat = Estimate.constant(0.0, (0, self.estimate.shape[1]))
        return replace(flat, col_offsets=self.parts.fallback.by_col[:-1])

    @cached_property
    def _row_neighbours(self) -> Neighbours:
        return Neighbours(self.estimate.row_factors[:, : self._rank], self._known_rows)

    @cached_property
    def _col_neighbours(self) -> Neighbours:
        return Neighbours(self.estimate.col_factors[:, : self._rank], self._known_cols)


@dataclass(frozen=True)
class _LinearRow(Row):
    predictor: LinearPredictor
    estimate: Estimate
    offset: float
    factors: Floats
    entries: RowEntries

    def order(self) -> Order:
        _, levels, scales, _, col_factors = self.estimate.terms
        products = col_factors @ self.factors.astype(col_factors.dtype)
        return Order(products, float(self.offset), levels, scales)

    def scores(self, cols: Ints) -> Floats:
        """Not clipped, so that cells at one bound keep their order."""
        _, levels, scales, _, col_factors = self.estimate.terms
        products = col_factors[cols] @ self.factors.astype(float)
        return np.asarray(levels[cols] + scales[cols] * (self.offset + products))

    def contributions(self, cols: Ints) -> Floats:
        """As fold-in weighs them: its answer is the prior's, plus these."""
        own, col_factors = self.entries, self.predictor.for_new_rows.col_factors
        posterior = self.predictor.posteriors(own.cols, own.values[None], own.terms)
        targets, sources = (with_constant(col_factors[some]) for some in (cols, own.cols))
        return np.asarray(targets @ posterior.covariances[0] @ sources.T * posterior.surprises[0])


@dataclass(frozen=True)
class _FittedRow(_LinearRow):
    position: int

    def at(self, cols: Ints, with_std: bool = True) -> Estimates:
        return self.predictor.cells(np.full(len(cols), self.position, np.int32), cols, with_std)


@dataclass(frozen=True)
class _FoldedRow(_LinearRow):
    posterior: NewRows

    def cell(self, col: int) -> tuple[float, float | None]:
        """What `at` gives, without its cost for each call: a live row is asked cell by cell."""
        parts, estimate = self.predictor.parts, self.estimate
        if col == UNKNOWN or (doubt := parts.uncertainty) is None:
            return super().cell(col)
        means, covariance = self.posterior.means[0], self.posterior.covariances[0]
        own = estimate.col_factors[col], doubt.col_variances[col]
        score, variance = folded_cell(means, covariance, *own)
        _, levels, scales, _, _ = estimate.terms
        scale, limits = scales.item(col), estimate.col_limits
        value = min(max(levels.item(col) + scale * score, limits.item(0, col)), limits.item(1, col))
        variance += parts.row_prior.noise * doubt.col_noise.item(col)
        return value, doubt.tail_factor * scale * variance**0.5

    def at(self, cols: Ints, with_std: bool = True) -> Estimates:
        parts, known = self.predictor.parts, cols != UNKNOWN
        folded = self.predictor.folded(self.posterior, cols[known])
        values, std = parts.fallback.by_col[cols], None
        values[known] = folded.values[0]
        if parts.fallback_std and folded.std is not None:
            std = parts.fallback_std.by_col[cols]
            std[known] = folded.std[0]
        return Estimates(values, std)
