"""Answers for a row or a col that has no entries."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.dataset import UNKNOWN
from rankfill.estimate import Estimate
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked


@dataclass(frozen=True, eq=False)
class Fallback:
    """A number for each row beside an unknown col, and for each col beside an unknown row.

    Both arrays end with the number for two unknowns, which is where `UNKNOWN` (-1) points.
    """

    KIND: ClassVar[str] = "fallback"
    VERSION: ClassVar[int] = 1

    by_row: Floats
    by_col: Floats

    @classmethod
    def of_offsets(cls, baseline: Estimate) -> Self:
        rows = np.median(baseline.col_scales) * baseline.row_offsets
        sides = (baseline.mean + np.append(side, 0) for side in (rows, baseline.col_offsets))
        by_row, by_col = (np.clip(side, *baseline.limits) for side in sides)
        return cls(by_row, np.append(baseline.clipped(by_col[:-1]), by_col[-1]))

    def cell(self, row: int, col: int) -> float:
        return float(self.by_row[row] if col == UNKNOWN else self.by_col[col])

    def fill(self, answers: Floats, rows: Ints, cols: Ints) -> Floats:
        """Overwrite, in place, the answers for pairs with an unknown side."""
        lacking = np.flatnonzero((rows == UNKNOWN) | (cols == UNKNOWN))
        rows, cols = rows[lacking], cols[lacking]
        answers[lacking] = np.where(cols == UNKNOWN, self.by_row[rows], self.by_col[cols])
        return answers

    def to_arrays(self) -> dict[str, Any]:
        return {"by_row": self.by_row, "by_col": self.by_col}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(checked(arrays["by_row"], "f8", None), checked(arrays["by_col"], "f8", None))


def covering(
    estimate: Estimate, baseline: Estimate, empty_rows: Mask, empty_cols: Mask
) -> Estimate:
    """The estimate, with the baseline's values in empty rows and cols.

    Two more factors carry them, so that one formula gives every cell of an exported model.
    """
    if not (empty_rows.any() or empty_cols.any()):
        return estimate
    level_gaps = baseline.mean + baseline.col_offsets - estimate.mean - estimate.col_offsets
    row_factors = np.column_stack(
        [
            estimate.row_factors * ~empty_rows[:, None],
            empty_rows,
            baseline.row_offsets - estimate.row_offsets,
        ]
    )
    col_factors = np.column_stack(
        [
            estimate.col_factors * ~empty_cols[:, None],
            ~empty_cols * level_gaps / estimate.col_scales,
            empty_cols,
        ]
    )
    col_offsets = estimate.col_offsets + empty_cols * level_gaps
    return replace(estimate, col_offsets=col_offsets).with_factors(row_factors, col_factors)
