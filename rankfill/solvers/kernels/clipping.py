"""Bounds, for an estimate Z that is never formed: each row is scanned and then forgotten.

Clipping the fill-in treats an unobserved cell outside the bounds as observed at the bound. So
give each cell an interval, a single point where it is observed: the residual is then the
distance from Z to the interval, in every cell alike.
"""

from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.compiled import hot_kernel, inner
from rankfill.compiled.simd import (
    aligned_zeros,
    at_most,
    filled,
    lane_count,
    lanes,
    load,
    lowest_bit,
    maximum,
    minimum,
    padded,
    spread,
    store,
    total,
)
from rankfill.compiled.threads import over_rows
from rankfill.entries import Entries
from rankfill.solvers.kernels.least_squares import move_to_batch, workspace
from rankfill.solvers.kernels.ridge import RowFits, add_entries, solve_ridges

_LINE_SEARCH_STEPS = 8
# Rows are scanned this many cells at a time, one for each bit of an integer.
_STRIDE = 64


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
    spare = -len(right) % _STRIDE
    col_limits = padded(limits.cols, dtype, spare)
    col_limits[:, len(right) :] = [[-np.inf], [np.inf]]
    row_limits, across = np.ascontiguousarray(limits.rows, dtype), padded(right.T, dtype, spare)
    scan = _Scan(*entries.arrays(), row_limits, col_limits, across)
    return scan, {"entry_cost": right.shape[1] ** 2, "row_cost": len(right) * (right.shape[1] + 8)}


def _room(scan: _Scan, rows: int) -> tuple[Floats, Ints, Floats]:
    """For each row in hand its cells, lows and highs; and a list of cols with their targets."""
    width, dtype = scan.across.shape[1], scan.across.dtype
    lines = aligned_zeros(3 * rows, width, dtype).reshape(rows, 3, width)
    return lines, np.empty(width, np.int32), np.empty(width, dtype)


def clipped_product(
    entries: Entries, limits: Limits, left: Floats, right: Floats, block: Floats
) -> tuple[Floats, float]:
    """R @ block and ||R||^2, where R is the residual of Z = `left @ right.T` in every cell."""
    scan, costs = _prepare(entries, limits, right)
    left, table = (
        np.ascontiguousarray(left, entries.values.dtype),
        padded(block, entries.values.dtype),
    )
    product = np.empty((len(left), table.shape[1]), table.dtype)

    def part(first: int, stop: int) -> float:
        lines, active, targets = _room(scan, 1)
        return _clipped_product(first, stop, scan, left, table, product, lines[0], active, targets)

    loss = sum(over_rows(part, entries.starts, **costs))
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
    current = np.ascontiguousarray(current, table.dtype)
    fits = RowFits.room(*current.shape)

    def part(first: int, stop: int) -> None:
        room = (*workspace(table, len(ridge)), *_room(scan, lane_count(table)))
        _newton(first, stop, scan, table, ridge, current, fits, *room)

    over_rows(part, entries.starts, **costs)
    return fits


@inner
def _expand(across: Floats, factors: Floats, cells: Floats) -> None:
    """cells = factors @ across."""
    step = lanes(cells)
    for col in range(0, len(cells), 4 * step):
        c0 = c1 = c2 = c3 = filled(cells, 0)
        for k in range(len(across)):
            factor = spread(factors, (k,))
            c0 += factor * load(across, (k, col))
            c1 += factor * load(across, (k, col + step))
            c2 += factor * load(across, (k, col + 2 * step))
            c3 += factor * load(across, (k, col + 3 * step))
        for part, vector in enumerate((c0, c1, c2, c3)):
            store(cells, (col + part * step,), vector)


@inner
def _scan_row(
    scan: _Scan, row: int, factors: Floats, line: Floats, active: Ints, targets: Floats
) -> int:
    """Fill `line` with a row's cells, lows and highs. List the cells that are observed or out of
    bounds, each with the nearest point of its interval, and return their number."""
    cells, low, high = line[0], line[1], line[2]
    _expand(scan.across, factors, cells)
    for end in range(2):
        shift = spread(scan.row_limits, (end, row))
        for col in range(0, len(cells), lanes(cells)):
            store(line, (1 + end, col), shift + load(scan.col_limits, (end, col)))
    for entry in range(np.uint64(scan.starts[row]), np.uint64(scan.starts[row + 1])):
        observed = np.uint32(scan.cols[entry])
        low[observed] = high[observed] = scan.values[entry]

    count = np.uint64(0)
    for head in range(0, len(cells), _STRIDE):
        bits = 0
        for part in range(0, _STRIDE, lanes(cells)):
            at = (head + part,)
            cell = load(cells, at)
            bits |= (at_most(cell, load(low, at)) | at_most(load(high, at), cell)) << part
        while bits:
            found = np.uint64(head + lowest_bit(bits))
            active[count], targets[count] = found, min(max(cells[found], low[found]), high[found])
            count += np.uint64(1)
            bits &= bits - 1
    return int(count)


@hot_kernel
def _clipped_product(
    first: int,
    stop: int,
    scan: _Scan,
    left: Floats,
    table: Floats,
    out: Floats,
    line: Floats,
    active: Ints,
    residuals: Floats,
) -> float:
    loss = 0.0
    for row in range(first, stop):
        count = _scan_row(scan, row, left[row], line, active, residuals)
        for found in range(count):
            residuals[found] -= line[0, np.uint32(active[found])]
            loss += residuals[found] ** 2
        for lane in range(0, table.shape[1], lanes(table)):
            product = filled(table, 0)
            for found in range(count):
                product += spread(residuals, (found,)) * load(table, (active[found], lane))
            store(out, (row, lane), product)
    return loss


@hot_kernel
def _newton(
    first: int,
    stop: int,
    scan: _Scan,
    table: Floats,
    ridge: Floats,
    current: Floats,
    fits: RowFits,
    chunk: Floats,
    gram: Floats,
    systems: Floats,
    solutions: Floats,
    lines: Floats,
    active: Ints,
    targets: Floats,
) -> None:
    rank, out = len(ridge), fits.solutions
    # Both are free by the time of the line search.
    direction, moves = chunk[0, :rank], targets
    for head in range(first, stop, lanes(table)):
        batch = min(lanes(table), stop - head)
        for lane in range(batch):
            count = _scan_row(scan, head + lane, current[head + lane], lines[lane], active, targets)
            add_entries(gram, chunk, table, active[:count], targets[:count], rank)
            move_to_batch(gram, systems, lane)
        solve_ridges(systems, solutions, ridge, fits, head, batch)
        for lane in range(batch):
            row = head + lane
            slope = curve = 0.0
            for k in range(rank):
                direction[k] = out[row, k] - current[row, k]
                slope += ridge[k] * direction[k] * current[row, k]
                curve += ridge[k] * direction[k] ** 2
            _expand(scan.across, direction, moves)
            length, fits.losses[row] = _line_search(lines[lane], moves, slope, curve)
            for k in range(rank):
                out[row, k] = current[row, k] + length * direction[k]


@inner
def _line_search(line: Floats, moves: Floats, slope: float, curve: float) -> tuple[float, float]:
    """A length along `moves` that does not raise the objective, and the loss there.

    Half the penalty has this slope and curvature. The objective is convex, so it has fallen
    wherever its slope is not yet positive.
    """
    loss, end_slope = _probe(line, moves, 1.0)
    if end_slope + slope + curve <= 0:
        return 1.0, loss
    start_loss, start_slope = _probe(line, moves, 0.0)
    start_slope, length = start_slope + slope, 1.0
    rounding = 8 * np.finfo(moves.dtype).eps
    for _ in range(_LINE_SEARCH_STEPS):
        if loss + length * (2 * slope + length * curve) <= start_loss * (1 + rounding):
            return length, loss
        if start_slope >= 0:
            break
        # Where the slope would cross zero, were it straight.
        crossing = start_slope / (start_slope - end_slope - slope - length * curve)
        length *= min(max(crossing, 0.1), 0.9)
        loss, end_slope = _probe(line, moves, length)
    return 0.0, start_loss


@inner
def _probe(line: Floats, moves: Floats, length: float) -> tuple[float, float]:
    """The loss at `cells + length * moves`, and half its slope."""
    loss = slope = filled(moves, 0)
    for col in range(0, len(moves), lanes(moves)):
        move = load(moves, (col,))
        cell = load(line, (0, col)) + filled(moves, length) * move
        excess = cell - minimum(maximum(cell, load(line, (1, col))), load(line, (2, col)))
        loss += excess * excess
        slope += excess * move
    return np.float64(total(loss)), np.float64(total(slope))
