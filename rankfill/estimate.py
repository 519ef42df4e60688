"""The completed matrix, as factors and offsets in the user's units."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.entries import Entries
from rankfill.numerics.compiling import hot_kernel, inner
from rankfill.numerics.shards import PerRow, Shards
from rankfill.numerics.simd import dot, padded
from rankfill.numerics.threads import over_members, over_rows
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

Bounds = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Estimate:
    """Cell (i, j) is, before it is clipped to its col's limits,

        mean + col_offsets[j] + col_scales[j] * (row_offsets[i] + row_factors[i] @ col_factors[j])

    The factors are (rows, rank) and (cols, rank), both float32 or both float64.
    The rest is float64.
    """

    KIND: ClassVar[str] = "factors"
    VERSION: ClassVar[int] = 1

    mean: float
    row_offsets: Floats
    col_offsets: Floats
    col_scales: Floats
    row_factors: Floats
    col_factors: Floats
    bounds: Bounds | None = None
    col_bounds: Floats | None = None
    """(2, cols): each col's own low and high, which hold as well as `bounds`."""

    @classmethod
    def constant(cls, mean: float, shape: tuple[int, int], bounds: Bounds | None = None) -> Self:
        rows, cols = shape
        factors = np.zeros((rows, 0)), np.zeros((cols, 0))
        return cls(mean, np.zeros(rows), np.zeros(cols), np.ones(cols), *factors, bounds)

    @property
    def limits(self) -> Bounds:
        """The bounds, or the whole line."""
        return self.bounds or (-np.inf, np.inf)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_offsets), len(self.col_offsets)

    @cached_property
    def col_limits(self) -> Floats:
        """(2, cols): the low and the high that each col is clipped to."""
        own = [[-np.inf], [np.inf]] if self.col_bounds is None else self.col_bounds
        return frozen(np.broadcast_to(np.clip(own, *self.limits), (2, self.shape[1])))

    @cached_property
    def terms(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The arrays, as kernels take them, with the mean inside the col offsets."""
        return (
            frozen(self.row_offsets),
            frozen(self.mean + self.col_offsets),
            frozen(self.col_scales),
            frozen(self.row_factors),
            frozen(self.col_factors),
        )

    def at(self, rows: Ints, cols: Ints) -> Floats:
        """The cells at pairs of int32 positions."""
        rows, cols, cells = frozen(rows), frozen(cols), np.empty(len(rows))
        terms = (*self.terms, self.col_limits)
        over_members(lambda some: _cells(rows[some], cols[some], cells[some], *terms), len(rows))
        return cells

    def cell(self, row: int, col: int) -> float:
        return _one_cell(row, col, *self.terms, self.col_limits)

    def rmse(self, entries: Shards) -> float:
        return float(np.sqrt(sum(entries.map(_shard_squares, self.per_row())) / len(entries)))

    def per_row(self) -> PerRow:
        """As an argument for shards, each of which gets the estimate of its own rows."""
        return PerRow(self, _run_of_rows)

    def block(self, first: int, stop: int) -> Floats:
        """Whole rows, dense."""
        return self.of_rows(slice(first, stop))

    def of_rows(self, rows: Ints | slice) -> Floats:
        products = self.row_factors[rows].astype(np.float64) @ self.col_factors.T
        return self.in_units(self.row_offsets[rows, None] + products)

    def in_units(self, scores: Floats, cols: Ints | slice = slice(None)) -> Floats:
        """The cells for these values of `row_offsets[i] + row_factors[i] @ col_factors[j]`."""
        cells = self.mean + self.col_offsets[cols] + self.col_scales[cols] * scores
        return self.clipped(cells, cols)

    def bounded(self, values: Floats) -> Floats:
        """Within the bounds that hold for every col."""
        return np.clip(values, *self.limits)

    def clipped(self, cells: Floats, cols: Ints | slice = slice(None)) -> Floats:
        """`cells` is (..., len(cols))."""
        return np.clip(cells, *self.col_limits[:, cols])

    def as_product(self) -> tuple[Floats, Floats]:
        """`left` and `right` such that `left @ right.T` is the whole unclipped matrix."""
        left = np.column_stack([self.row_factors, self.row_offsets, np.ones_like(self.row_offsets)])
        scaled = self.col_factors * self.col_scales[:, None]
        return left, np.column_stack([scaled, self.col_scales, self.mean + self.col_offsets])

    def with_factors(self, row_factors: Floats, col_factors: Floats) -> Self:
        return replace(self, row_factors=row_factors, col_factors=col_factors)

    def to_arrays(self) -> dict[str, Any]:
        return {
            "mean": self.mean,
            "row_offsets": self.row_offsets,
            "col_offsets": self.col_offsets,
            "col_scales": self.col_scales,
            "row_factors": self.row_factors,
            "col_factors": self.col_factors,
            "bounds": self.bounds,
            "col_bounds": self.col_bounds,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        left = checked(arrays["row_factors"], "f4 f8", None, None)
        right = checked(arrays["col_factors"], left.dtype.str, None, left.shape[1])
        return cls(
            float(checked(arrays["mean"], "f8")),
            checked(arrays["row_offsets"], "f8", len(left)),
            checked(arrays["col_offsets"], "f8", len(right)),
            checked(arrays["col_scales"], "f8", len(right)),
            left,
            right,
            tuple(checked(arrays["bounds"], "f8 i8", 2).tolist()) if "bounds" in arrays else None,
            checked(arrays["col_bounds"], "f8", 2, len(right)) if "col_bounds" in arrays else None,
        )


def _run_of_rows(whole: Estimate, rows: slice) -> Estimate:
    return replace(whole, row_offsets=whole.row_offsets[rows], row_factors=whole.row_factors[rows])


def _shard_squares(entries: Entries, estimate: Estimate) -> float:
    *offsets, left, right = estimate.terms
    factors = (padded(side, side.dtype) for side in (left, right))
    arrays = (*entries.arrays(), *offsets, *factors, estimate.col_limits)
    cost = 32 + 4 * left.shape[1]
    return sum(over_rows(_squared_errors, entries.starts, *arrays, entry_cost=cost))


@inner
def _cell(
    row: int,
    col: int,
    row_offsets: Floats,
    col_levels: Floats,
    col_scales: Floats,
    row_factors: Floats,
    col_factors: Floats,
    limits: Floats,
) -> float:
    score = row_offsets[row]
    for k in range(row_factors.shape[1]):
        score += np.float64(row_factors[row, k]) * col_factors[col, k]
    cell = col_levels[col] + col_scales[col] * score
    return float(min(max(cell, limits[0, col]), limits[1, col]))


@hot_kernel
def _one_cell(row: int, col: int, *terms: Any) -> float:
    return _cell(row, col, *terms)


@hot_kernel
def _cells(rows: Ints, cols: Ints, out: Floats, *terms: Any) -> None:
    for pair in range(len(rows)):
        out[pair] = _cell(rows[pair], cols[pair], *terms)


@hot_kernel
def _squared_errors(
    first: int, stop: int, starts: Ints, cols: Ints, values: Floats, *terms: Any
) -> float:
    row_offsets, col_levels, col_scales, left, right, limits = terms
    squares = 0.0
    for row in range(first, stop):
        offset = row_offsets[row]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            col = np.uint32(cols[entry])
            cell = col_levels[col] + col_scales[col] * (offset + dot(left, row, right, col))
            squares += (values[entry] - min(max(cell, limits[0, col]), limits[1, col])) ** 2
    return squares
