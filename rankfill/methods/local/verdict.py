"""Local against linear answers on held-out cells: how to mix them, and how good the mix is."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.methods.local.panel import Rehearsal
from rankfill.schemas.tables import ColumnScore

# A col's weight starts from the whole table's, as if this many of its own cells had said so.
_PRIOR_CELLS = 30
# A lesser share of a mix changes nothing that can be seen, and is not worth computing.
_LEAST_WEIGHT = 0.1
# Local models must take this much off the linear model's error to be worth their size.
_LEAST_GAIN = 0.01


class LinearHoldout(NamedTuple):
    """Held-out cells of numbers, and what a linear model that was fitted without them said."""

    rows: Ints
    cols: Ints
    values: Floats
    """The predictions, not the cells' own values."""
    std: Floats | None

    def of_rows(self, rows: Ints, row_count: int) -> Self:
        """The same for a table of just these rows."""
        places = np.full(row_count, -1)
        places[rows] = np.arange(len(rows))
        kept = places[self.rows] >= 0
        std = None if self.std is None else self.std[kept]
        return type(self)(places[self.rows[kept]], self.cols[kept], self.values[kept], std)


class Contest:
    """The misses of each side, in standard deviations, as (rows, cols) with NaN where not asked.

    A label's miss is 1 if it is wrong.
    """

    def __init__(
        self,
        cells: Floats,
        label_counts: Ints,
        scales: Floats,
        rehearsals: Sequence[Rehearsal],
        linear: LinearHoldout | None,
    ) -> None:
        self._is_label, self._scales = label_counts > 0, scales
        self._local, self._usual, self._linear = np.full((3, *cells.shape), np.nan, np.float32)

        def note(misses: Floats, rows: Ints, cols: Ints, values: Floats) -> None:
            apart = values - cells[rows, cols]
            in_deviations = np.clip(apart / scales[cols], -1e6, 1e6)
            misses[rows, cols] = np.where(self._is_label[cols], apart != 0, in_deviations)

        if linear:
            note(self._linear, linear.rows, linear.cols, linear.values)
            known = np.maximum(np.sum(~np.isnan(cells), axis=0), 2)
            own = cells[linear.rows, linear.cols]
            others = (np.nansum(cells, axis=0)[linear.cols] - own) / (known[linear.cols] - 1)
            note(self._usual, linear.rows, linear.cols, others)
        for answers, usual in rehearsals:
            note(self._local, answers.rows, answers.cols, answers.values)
            note(self._usual, answers.rows, answers.cols, usual)

    def linear_weights(self) -> Floats:
        """For each col, the linear model's share in the mix with the least squared error."""
        both = ~np.isnan(self._local + self._linear)
        local, linear = (np.where(both, side, 0.0) for side in (self._local, self._linear))
        if not both.any():
            return np.zeros(len(self._scales))
        pulls, spans = np.sum(local * (local - linear), 0), np.sum((local - linear) ** 2, 0)
        # The local side was scored on many folds, so on few cells it has the benefit of the doubt.
        doubt = _PRIOR_CELLS * spans.sum() / both.sum() + 1e-12
        overall = (
            np.clip(pulls.sum() / (spans.sum() + 1e-12), 0, 1)
            * both.sum()
            / (both.sum() + _PRIOR_CELLS)
        )
        prior_spans = _PRIOR_CELLS * spans / np.maximum(both.sum(axis=0), 1) + doubt / 4
        weights = (pulls + prior_spans * overall) / (spans + prior_spans)
        weights = np.where(
            weights < _LEAST_WEIGHT, 0, np.where(weights > 1 - _LEAST_WEIGHT, 1, weights)
        )
        mixed = np.sum((local + weights * (linear - local)) ** 2)
        if both.sum() >= _PRIOR_CELLS and mixed >= (1 - _LEAST_GAIN) ** 2 * np.sum(linear**2):
            weights[:] = 1
        return np.where(self._is_label, 0.0, weights.astype(np.float64))

    def errors(self, weights: Floats) -> tuple[float | None, float | None]:
        """The RMSE of the mix and of the linear model, on the numbers that both answered."""
        mixed = np.where(self._is_label, np.nan, self._mixed(weights))
        both = ~np.isnan(mixed + self._linear)
        if not both.any():
            return _root_mean_square(mixed[~np.isnan(mixed)]), None
        return _root_mean_square(mixed[both]), _root_mean_square(self._linear[both])

    def scores(self, weights: Floats, missing: Floats) -> list[ColumnScore]:
        mixed = self._mixed(weights)
        counts = np.sum(~np.isnan(mixed), axis=0)
        misses = np.where(np.isnan(mixed), 0.0, np.stack([mixed, self._usual]))
        squares = np.sum(misses**2, axis=1) / np.maximum(counts, 1)
        errors = np.where(self._is_label, squares, np.sqrt(squares) * self._scales)
        return [
            ColumnScore(
                missing=missing[col],
                measure="wrong_labels" if self._is_label[col] else "rmse",
                error=errors[0, col] if count else None,
                baseline_error=errors[1, col] if count else None,
                held_out=count,
            )
            for col, count in enumerate(counts.tolist())
        ]

    def _mixed(self, weights: Floats) -> Floats:
        local = np.where(weights < 1, (1 - weights) * self._local, 0)
        return local + np.where(weights > 0, weights * self._linear, 0)


def _root_mean_square(misses: Floats) -> float | None:
    return float(np.sqrt(np.mean(misses**2))) if len(misses) else None
