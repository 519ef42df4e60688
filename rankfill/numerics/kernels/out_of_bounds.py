"""Finding the unobserved cells of Z = `left @ right.T` that lie outside the bounds.

Z is never formed. With the col factors whitened, a cell is no further from its row's mean than the
row's spread times the col's reach. So cols are scanned by falling reach, and only until that
product fits within the bounds.
"""

from typing import NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.numerics.compiling import inner
from rankfill.numerics.simd import (
    at_most,
    filled,
    lane_count,
    lanes,
    load,
    lowest_bit,
    padded,
    spread,
    store,
)


class Limits(NamedTuple):
    """Cell (i, j) lies within `rows[:, i] + cols[:, j]`; the first line is low, the second high."""

    rows: Floats
    cols: Floats

    def transposed(self) -> "Limits":
        return Limits(self.cols, self.rows)

    def of_rows(self, rows: slice) -> "Limits":
        return Limits(self.rows[:, rows], self.cols)


class Scan(NamedTuple):
    """What a kernel reads to scan rows. From `order` on, cols are by falling reach."""

    starts: Ints
    cols: Ints
    values: Floats
    row_limits: Floats
    tightest: tuple[float, float]
    """The highest of the cols' low limits, and the lowest of their high ones."""
    centre: Floats
    axes: Floats
    """The col factors' principal axes, one to a line, as long as their standard deviations."""
    order: Ints
    reach: Floats
    col_limits: Floats
    across: Floats
    """The col factors, one factor to a line."""

    @classmethod
    def of(cls, entries: Entries, limits: Limits, right: Floats) -> Self:
        across = np.array(right.T, np.float64, order="C")
        centre = across.mean(axis=1)
        centred = across - centre[:, None]
        variances, directions = np.linalg.eigh(centred @ centred.T / len(right))
        lengths = np.sqrt(np.maximum(variances, 1e-30))[:, None]
        reach = np.sqrt(np.sum((directions.T / lengths @ centred) ** 2, axis=0))
        order = np.argsort(-reach).astype(np.int32)

        dtype = entries.values.dtype
        spare = -len(right) % (4 * lane_count(dtype))
        col_limits = padded(limits.cols.take(order, axis=1), dtype, spare)
        col_limits[:, len(right) :] = [[-np.inf], [np.inf]]
        return cls(
            *entries.arrays(),
            np.ascontiguousarray(limits.rows, dtype),
            (float(limits.cols[0].max()), float(limits.cols[1].min())),
            centre,
            np.ascontiguousarray(directions.T * lengths),
            order,
            reach[order],
            col_limits,
            padded(across.take(order, axis=1), dtype, spare),
        )


class Outside(NamedTuple):
    """One thread's room for a row's cells that are out of bounds."""

    cols: Ints
    cells: Floats
    bounds: Floats
    """The one that each has passed."""
    block: Floats
    observed_in: Ints
    """For each col, the last row scanned that has an entry there."""

    @classmethod
    def room(cls, scan: Scan) -> Self:
        width, dtype = scan.across.shape[1], scan.across.dtype
        cells, bounds, block = (np.empty(width, dtype) for _ in range(3))
        return cls(np.empty(width, np.int32), cells, bounds, block, np.full(width, -1, np.int32))


@inner
def find_outside(scan: Scan, row: int, factors: Floats, outside: Outside) -> tuple[int, float]:
    """List those of a row with these factors (rank,). Return their number and squared distance."""
    for entry in range(np.uint64(scan.starts[row]), np.uint64(scan.starts[row + 1])):
        outside.observed_in[np.uint32(scan.cols[entry])] = row
    count, loss = np.uint64(0), 0.0
    safe_reach, limits = _safe_reach(scan, row, factors), scan.col_limits
    low, high = scan.row_limits[0, row], scan.row_limits[1, row]
    for head in range(0, len(scan.order), 4 * lanes(scan.across)):
        if scan.reach[head] < safe_reach:
            break
        bits = _scan_block(scan, row, factors, head, outside.block)
        while bits:
            within = np.uint32(lowest_bit(bits))
            bits &= bits - np.uint64(1)
            place = np.uint32(head + within)
            col, cell = np.uint32(scan.order[place]), outside.block[within]
            bound = min(max(cell, low + limits[0, place]), high + limits[1, place])
            if outside.observed_in[col] != row:
                outside.cols[count], outside.cells[count], outside.bounds[count] = col, cell, bound
                loss += np.float64(bound - cell) ** 2
                count += np.uint64(1)
    return int(count), loss


@inner
def _safe_reach(scan: Scan, row: int, factors: Floats) -> float:
    """A col of less reach than this cannot leave the bounds in this row."""
    mean, variance = 0.0, 1e-300
    for k in range(len(factors)):
        mean += scan.centre[k] * factors[k]
        along = 0.0
        for i in range(len(factors)):
            along += scan.axes[k, i] * factors[i]
        variance += along * along
    low, high = scan.tightest
    margin = min(mean - scan.row_limits[0, row] - low, scan.row_limits[1, row] + high - mean)
    return float(margin / np.sqrt(variance))


@inner
def _scan_block(scan: Scan, row: int, factors: Floats, head: int, block: Floats) -> np.uint64:
    """Put four vectors of cells in `block`, and return a bit for each that is out of bounds."""
    across, step = scan.across, lanes(scan.across)
    c0 = c1 = c2 = c3 = filled(across, 0)
    for k in range(len(across)):
        factor = spread(factors, (k,))
        c0 += factor * load(across, (k, head))
        c1 += factor * load(across, (k, head + step))
        c2 += factor * load(across, (k, head + 2 * step))
        c3 += factor * load(across, (k, head + 3 * step))
    bits = np.uint64(0)
    for part, cells in enumerate((c0, c1, c2, c3)):
        store(block, (part * step,), cells)
        low = spread(scan.row_limits, (0, row)) + load(scan.col_limits, (0, head + part * step))
        high = spread(scan.row_limits, (1, row)) + load(scan.col_limits, (1, head + part * step))
        bits |= (at_most(cells, low) | at_most(high, cells)) << np.uint64(part * step)
    return bits
