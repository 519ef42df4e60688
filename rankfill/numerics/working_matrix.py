"""The data as solvers see it: tall, in a unit of its own, and indexed by row and by col."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.numerics.compiling import hot_kernel
from rankfill.numerics.kernels.out_of_bounds import Limits
from rankfill.numerics.kernels.products import residual_squares
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.shards import PerRow, Shards
from rankfill.numerics.threads import over_rows

PerSide = TypeVar("PerSide")

# Bounds inside the iterations can cost a scan of every cell, so they stop here.
MOST_CLIPPED_CELLS = 50_000_000
# Or here, in cells times the rank that may be reached.
_MOST_CLIPPING_WORK = 4_000_000_000

_FLOAT32_ROUNDING = float(np.finfo(np.float32).eps)
# Below this share of the data, a residual taken from float32 Gram matrices is mostly rounding.
_FLOAT32_MISFIT = 1e-5
# With fewer entries than this, float32 saves no time worth its rounding.
FLOAT32_ENTRIES = 10_000
_FLOAT32_UNITS = (1e-12, 1e12)


@dataclass(frozen=True)
class Side:
    """The matrix or its transpose, so that one half-sweep serves both."""

    entries: Shards
    limits: Limits | None


class WorkingMatrix:
    """The entries less an origin, over their root mean square, with at least as many rows as cols.

    `origin` has no factors: it is what centring takes out, with the col scales and the bounds.
    Values are float32 until a solver asks for more.
    """

    def __init__(self, entries: Shards, origin: Estimate, rank_cap: int = 1) -> None:
        self._source, self.origin = entries, origin
        self.flipped = entries.shape[0] < entries.shape[1]
        self.shape = (max(entries.shape), min(entries.shape))
        self.count = len(entries)
        self.share = self.count / (self.shape[0] * self.shape[1])
        squares = sum(entries.map(_squares, *self._origin_terms()))
        self.unit = float(np.sqrt(squares / self.count)) or 1.0
        self.precise = self.count < FLOAT32_ENTRIES
        cells = self.shape[0] * self.shape[1]
        is_affordable = cells <= MOST_CLIPPED_CELLS and cells * rank_cap <= _MOST_CLIPPING_WORK
        self.clips = origin.bounds is not None and is_affordable

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """By row, then by col."""
        entries = self._source.derived(_standardised, self.unit, self.dtype, *self._origin_terms())
        limits = self._limits()
        sides = Side(entries, limits), Side(entries.transposed(), limits and limits.transposed())
        return (sides[1], sides[0]) if self.flipped else sides

    @property
    def dtype(self) -> type[np.floating]:
        return np.float64 if self.precise else np.float32

    def unclipped(self) -> "WorkingMatrix":
        """The same, with bounds on its estimates alone."""
        twin = copy(self)
        twin.clips = False
        vars(twin).pop("sides", None)
        return twin

    def use_float64(self) -> None:
        if not self.precise:
            self.precise = True
            vars(self).pop("sides", None)

    def ensure_precision(self, tolerance: float, misfit: float, conditioning: float = 1.0) -> None:
        """Leave float32 once its rounding would rival the residual or the change to be measured."""
        if misfit < _FLOAT32_MISFIT or 10 * conditioning * _FLOAT32_ROUNDING**2 > tolerance:
            self.use_float64()

    def to_estimate(
        self, left: Floats, right: Floats, offsets: tuple[Floats, Floats] | None = None
    ) -> Estimate:
        """Working factors and offsets, back in the user's orientation and units."""
        estimate = self.origin
        if offsets is not None:
            row_offsets, col_offsets = self.oriented(*offsets)
            estimate = replace(
                estimate,
                row_offsets=estimate.row_offsets + self.unit * row_offsets.astype(np.float64),
                col_offsets=estimate.col_offsets + self.unit * estimate.col_scales * col_offsets,
            )
        dtype = self.dtype if _FLOAT32_UNITS[0] < self.unit < _FLOAT32_UNITS[1] else np.float64
        factors = (np.multiply(block, self.unit**0.5, dtype=dtype) for block in (left, right))
        return estimate.with_factors(*self.oriented(*factors))

    def to_low_rank(self, estimate: Estimate) -> LowRank:
        """What an estimate adds to the origin, in working terms."""
        (left, right), (origin_left, origin_right) = estimate.as_product(), self.origin.as_product()
        right = np.hstack([right, -origin_right]) / (self.unit * self.origin.col_scales[:, None])
        return LowRank.of_product(*self.oriented(np.hstack([left, origin_left]), right))

    def mean_square_from(self, estimate: Estimate) -> float:
        """Of the working values less the estimate's."""
        z = self.to_low_rank(estimate)
        return residual_squares(self.sides[0].entries, z.left, z.v) / self.count

    def oriented(self, first: PerSide, second: PerSide) -> tuple[PerSide, PerSide]:
        """Swap a pair of per-side things between the user's orientation and the solver's."""
        return (second, first) if self.flipped else (first, second)

    def _limits(self) -> Limits | None:
        if not self.clips:
            return None
        row_offsets, col_levels, col_scales, _, _ = self.origin.terms
        cols = (np.array(self.origin.limits)[:, None] - col_levels) / col_scales
        # Far-off bounds must not overflow float32.
        cols = np.clip(cols / self.unit, -1e30, 1e30)
        return Limits(np.tile(-row_offsets / self.unit, (2, 1)), cols)

    def _origin_terms(self) -> tuple[PerRow, Floats, Floats]:
        row_offsets, col_levels, col_scales, _, _ = self.origin.terms
        return PerRow(row_offsets), col_levels, 1 / col_scales


def _squares(entries: Entries, *terms: Floats) -> float:
    arrays = (*entries.arrays(), *terms, 1.0, np.empty(0))
    return sum(over_rows(_standardise, entries.starts, *arrays, entry_cost=16))


def _standardised(entries: Entries, unit: float, dtype: DTypeLike, *terms: Floats) -> Entries:
    values = np.empty(len(entries), dtype)
    arrays = (*entries.arrays(), *terms, 1 / unit, values)
    over_rows(_standardise, entries.starts, *arrays, entry_cost=16)
    return entries.with_values(values)


@hot_kernel
def _standardise(
    first: int,
    stop: int,
    starts: Ints,
    cols: Ints,
    values: Floats,
    row_offsets: Floats,
    col_levels: Floats,
    col_factors: Floats,
    factor: float,
    out: Floats,
) -> float:
    """Return the working values' sum of squares, and write them to `out` unless it is empty."""
    squares = 0.0
    for row in range(first, stop):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            col = np.uint32(cols[entry])
            value = (
                (values[entry] - col_levels[col]) * col_factors[col] - row_offsets[row]
            ) * factor
            squares += value * value
            if len(out):
                out[entry] = value
    return squares
