"""Bounds, for an estimate Z that is never formed: each row is scanned and then forgotten.

Clipping the fill-in treats an unobserved cell outside the bounds as observed at the bound. So
give each cell an interval, a single point where it is observed: the residual is then the
distance from Z to the interval, in every cell alike.
"""

from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.compiled import inner, kernel, over_rows
from rankfill.entries import Entries
from rankfill.solvers.kernels.least_squares import move_to_batch, workspace
from rankfill.solvers.kernels.ridge import RowFits, add_entries, solve_ridges
from rankfill.solvers.kernels.simd import filled, lanes, load, padded, spread, store

_LINE_SEARCH_STEPS = 8
_FLAT_ENOUGH = 0.02


class Limits(NamedTuple):
    """Cell (i, j) lies within `rows[:, i] + cols[:, j]`; the first line is low, the second high."""

    rows: Floats
    cols: Floats

    def transposed(self) -> "Limits":
        return Limits(self.cols, self.rows)


class _Scan(NamedTuple):
    """What a kernel reads to scan rows. `across` is the col factors, one factor to a line."""

    starts: Ints
    cols: Ints
    values: Floats
    row_limits: Floats
    col_limits: Floats
    across: Floats


def _prepare(entries: Entries, limits: Limits, right: Floats) -> tuple[_Scan, dict[str, float]]:
    dtype = entries.values.dtype
    row_limits, col_limits = (np.ascontiguousarray(side, dtype) for side in limits)
    scan = _Scan(*entries.arrays(), row_limits, col_limits, padded(right.T, dtype))
    return scan, {"entry_cost": right.shape[1] ** 2, "row_cost": len(right) * (right.shape[1] + 16)}


def clipped_product(
    entries: Entries, limits: Limits, left: Floats, right: Floats, block: Floats
) -> tuple[Floats, float]:
    """R @ block and ||R||^2, where R is the residual of Z = `left @ right.T` in every cell."""
    scan, costs = _prepare(entries, limits, right)
    left, table = np.ascontiguousarray(left), padded(block, entries.values.dtype)
    product = np.empty((len(left), table.shape[1]), table.dtype)
    loss = sum(over_rows(_clipped_product, entries.starts, scan, left, table, product, **costs))
    return product[:, : block.shape[1]], loss


def clipped_ridge_rows(
    entries: Entries, limits: Limits, features: Floats, ridge: Floats, current: Floats
) -> RowFits:
    """A Newton step from `current` on each row's ridge regression, with the clipped cells in it.

    A full step overshoots when it changes which cells are clipped, and the sweeps then swing for
    ever. A line search on the row's convex objective stops that.
    """
    scan, costs = _prepare(entries, limits, features)
    table = padded(features, entries.values.dtype, spare=1)
    current = np.ascontiguousarray(current)
    solutions = np.empty_like(current)
    parts = over_rows(_newton, entries.starts, scan, table, ridge, current, solutions, **costs)
    loss, conditioning = np.sum(parts, axis=0)
    return RowFits(solutions, loss, conditioning / len(current))


@inner
def _set_intervals(scan: _Scan, row: int, low: Floats, high: Floats) -> None:
    row_low, row_high = scan.row_limits[0, row], scan.row_limits[1, row]
    for col in range(scan.col_limits.shape[1]):
        low[col] = row_low + scan.col_limits[0, col]
        high[col] = row_high + scan.col_limits[1, col]
    for entry in range(scan.starts[row], scan.starts[row + 1]):
        low[scan.cols[entry]] = high[scan.cols[entry]] = scan.values[entry]


@inner
def _expand(across: Floats, left: Floats, row: int, cells: Floats) -> None:
    """cells = left[row] @ across."""
    for col in range(0, len(cells), lanes(cells)):
        total = filled(cells, 0)
        for k in range(len(across)):
            total += filled(cells, left[row, k]) * load(across, (k, col))
        store(cells, (col,), total)


@inner
def _find_active(cells: Floats, low: Floats, high: Floats, size: int, active: Ints) -> int:
    """List the cells that are observed or out of bounds, and return their number."""
    count = np.uint64(0)
    for col in range(size):
        active[count] = col
        count += np.uint64((cells[col] <= low[col]) | (cells[col] >= high[col]))
    return int(count)


@kernel
def _clipped_product(
    first: int, stop: int, scan: _Scan, left: Floats, table: Floats, out: Floats
) -> float:
    cells, low, high, residuals = np.zeros((4, scan.across.shape[1]), table.dtype)
    active = np.empty(len(cells), np.int32)
    loss = 0.0
    for row in range(first, stop):
        _set_intervals(scan, row, low, high)
        _expand(scan.across, left, row, cells)
        count = _find_active(cells, low, high, len(table), active)
        for line, col in enumerate(active[:count]):
            residuals[line] = min(max(cells[col], low[col]), high[col]) - cells[col]
            loss += residuals[line] ** 2
        for lane in range(0, table.shape[1], lanes(table)):
            total = filled(table, 0)
            for line in range(count):
                total += spread(residuals, (line,)) * load(table, (active[line], lane))
            store(out, (row, lane), total)
    return loss


@kernel
def _newton(
    first: int, stop: int, scan: _Scan, table: Floats, ridge: Floats, current: Floats, out: Floats
) -> tuple[float, float]:
    rank, width = len(ridge), scan.across.shape[1]
    chunk, gram, systems, solutions = workspace(table, rank)
    cells = np.zeros((lanes(table), width), table.dtype)
    low, high = np.zeros_like(cells), np.zeros_like(cells)
    targets, moves = np.zeros((2, width), table.dtype)
    active = np.empty(width, np.int32)
    loss = conditioning = 0.0
    for head in range(first, stop, lanes(table)):
        batch = min(lanes(table), stop - head)
        for lane in range(batch):
            _set_intervals(scan, head + lane, low[lane], high[lane])
            _expand(scan.across, current, head + lane, cells[lane])
            count = _find_active(cells[lane], low[lane], high[lane], len(table), active)
            for line, col in enumerate(active[:count]):
                targets[line] = min(max(cells[lane, col], low[lane, col]), high[lane, col])
            add_entries(gram, chunk, table, active[:count], targets, 0, count, rank)
            move_to_batch(gram, systems, lane)
        conditioning += solve_ridges(systems, solutions, ridge, out, head, batch)[1]
        for lane in range(batch):
            row = head + lane
            slope = curve = 0.0
            for k in range(rank):
                out[row, k] -= current[row, k]
                slope += ridge[k] * out[row, k] * current[row, k]
                curve += ridge[k] * out[row, k] ** 2
            _expand(scan.across, out, row, moves)
            length, row_loss = _line_search(cells[lane], moves, low[lane], high[lane], slope, curve)
            loss += row_loss
            for k in range(rank):
                out[row, k] = current[row, k] + length * out[row, k]
    return loss, conditioning


@inner
def _line_search(
    cells: Floats, moves: Floats, low: Floats, high: Floats, ridge_slope: float, ridge_curve: float
) -> tuple[float, float]:
    """A length in [0, 1] along `moves` that lowers the objective, and the loss there.

    The slope rises with the length, so any length at which it is not positive will do.
    """
    start_loss, start_slope, _ = _probe(cells, moves, low, high, 0.0)
    start_slope += ridge_slope
    length = 1.0
    for _attempt in range(_LINE_SEARCH_STEPS):
        loss, slope, curve = _probe(cells, moves, low, high, length)
        slope += ridge_slope + length * ridge_curve
        lowered = loss + length * (2 * ridge_slope + length * ridge_curve) <= start_loss
        if slope <= _FLAT_ENOUGH * abs(start_slope) or lowered:
            return length, loss
        shorter = length - slope / (curve + ridge_curve)
        length = shorter if shorter > 0 else length / 2
    return 0.0, start_loss


@inner
def _probe(
    cells: Floats, moves: Floats, low: Floats, high: Floats, length: float
) -> tuple[float, float, float]:
    """The loss at `cells + length * moves`, and half its first two derivatives."""
    step = cells.dtype.type(length)
    loss = slope = curve = zero = cells.dtype.type(0)
    for col in range(len(cells)):
        cell = cells[col] + step * moves[col]
        excess = cell - min(max(cell, low[col]), high[col])
        loss += excess * excess
        slope += excess * moves[col]
        curve += moves[col] * moves[col] if excess != zero else zero
    return loss, slope, curve
