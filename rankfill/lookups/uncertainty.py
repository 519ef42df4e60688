"""Predictive standard deviations, from the posteriors of `adaptive-bayes`."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.metrics.errors import root_mean_square
from rankfill.numerics.compiling import hot_kernel
from rankfill.numerics.shards import PerRow, Shards, stacked
from rankfill.numerics.summaries import every_nth
from rankfill.numerics.threads import over_members
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

_NINETY_PERCENT = 1.645
_SAMPLE = 50_000
_FEWEST_FOR_TAILS = 1_000
_TAIL_FACTORS = (0.85, 1.1)


def tail_factor(estimate: Estimate, row_noise: Floats, col_noise: Floats, entries: Shards) -> float:
    """The 90th percentile of the standardised residuals, over that of a Gaussian as wide."""
    if len(entries) < _FEWEST_FOR_TAILS:
        return 1.0
    sampled = every_nth(entries, max(len(entries) // _SAMPLE, 1))
    sizes = stacked(entries.map(_sizes, sampled, estimate.per_row(), PerRow(row_noise), col_noise))
    width = _NINETY_PERCENT * root_mean_square(sizes)
    return float(np.clip(np.quantile(sizes, 0.9) / width, *_TAIL_FACTORS)) if width else 1.0


def _sizes(
    entries: Entries, taken: slice, estimate: Estimate, row_noise: Floats, col_noise: Floats
) -> Floats:
    sample = np.arange(*taken.indices(len(entries)))
    rows = (np.searchsorted(entries.starts, sample, "right") - 1).astype(np.int32)
    cols = entries.cols[sample]
    noise = estimate.col_scales[cols] * np.sqrt(row_noise[rows] * col_noise[cols])
    return np.asarray(np.abs(entries.values[sample] - estimate.at(rows, cols)) / noise)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Variances of each (offset, factors), before the estimate's col scales.

    The noise of cell (i, j) has the variance `row_noise[i] * col_noise[j]`.
    """

    KIND: ClassVar[str] = "variances"
    VERSION: ClassVar[int] = 1

    row_variances: Floats
    """(rows, 1 + rank), and likewise for the cols."""
    col_variances: Floats
    row_noise: Floats
    col_noise: Floats
    tail_factor: float = 1.0
    """Scales deviations so that 1.645 of them cover 90%, where the noise is not Gaussian."""

    def terms(self, estimate: Estimate) -> tuple[Floats, ...]:
        """The arrays that `deviation` and `deviations` take."""
        own = (self.row_variances, self.col_variances, self.row_noise, self.col_noise)
        return (
            frozen(self.tail_factor * estimate.col_scales),
            *estimate.terms[3:],
            *map(frozen, own),
        )

    def to_arrays(self) -> dict[str, Any]:
        return {
            "row_variances": self.row_variances,
            "col_variances": self.col_variances,
            "row_noise": self.row_noise,
            "col_noise": self.col_noise,
            "tail_factor": self.tail_factor,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        rows = checked(arrays["row_variances"], "f4 f8", None, None)
        cols = checked(arrays["col_variances"], rows.dtype.str, None, rows.shape[1])
        return cls(
            rows,
            cols,
            checked(arrays["row_noise"], "f4 f8", len(rows)),
            checked(arrays["col_noise"], "f4 f8", len(cols)),
            float(checked(arrays["tail_factor"], "f8")),
        )


@hot_kernel
def deviation(row: int, col: int, terms: tuple[Floats, ...]) -> float:
    col_scales, a, b, a_variances, b_variances, row_noise, col_noise = terms
    variance = row_noise[row] * col_noise[col] + a_variances[row, 0] + b_variances[col, 0]
    for k in range(a.shape[1]):
        a_variance, b_variance = a_variances[row, k + 1], b_variances[col, k + 1]
        variance += (a[row, k] ** 2 + a_variance) * b_variance + b[col, k] ** 2 * a_variance
    return float(col_scales[col] * np.sqrt(variance))


@hot_kernel
def _deviations(rows: Ints, cols: Ints, terms: tuple[Floats, ...], out: Floats) -> None:
    for pair in range(len(rows)):
        out[pair] = deviation(rows[pair], cols[pair], terms)


def deviations(rows: Ints, cols: Ints, terms: tuple[Floats, ...]) -> Floats:
    rows, cols, out = frozen(rows), frozen(cols), np.empty(len(rows))
    over_members(lambda some: _deviations(rows[some], cols[some], terms, out[some]), len(rows))
    return out
