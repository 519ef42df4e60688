"""Bounds in the paper's iteration, where a clipped cell acts as an entry at its bound."""

import numpy as np

from rankfill.arrays import Floats
from rankfill.entries import Entries
from rankfill.numerics.compiling import hot_kernel, inner
from rankfill.numerics.kernels.least_squares import move_to_batch, workspace
from rankfill.numerics.kernels.out_of_bounds import Limits, Outside, Scan, find_outside
from rankfill.numerics.kernels.ridge import RowFits, add_entries, solve_ridges
from rankfill.numerics.shards import PerRow, Rounded, Shards, stacked
from rankfill.numerics.simd import filled, lanes, load, padded, precision, spread, store
from rankfill.numerics.threads import over_rows

_LINE_SEARCH_STEPS = 8
_FLOAT64_ROUNDING = float(np.finfo(np.float64).eps)


def outside_product(
    entries: Shards, limits: Limits, left: Floats, right: Floats, block: Floats
) -> tuple[Floats, float]:
    """S @ block (rows, width) and ||S||^2, where S is what clipping adds to `left @ right.T`.

    `left` is (rows, rank), `right` (cols, rank) and `block` (cols, width).
    """
    args = PerRow(limits, Limits.of_rows), PerRow(left), right, Rounded(block)
    products, losses = zip(*entries.map(_shard_outside_product, *args), strict=True)
    return stacked(products), sum(losses)


def _shard_outside_product(
    entries: Entries, limits: Limits, left: Floats, right: Floats, block: Floats
) -> tuple[Floats, float]:
    scan, table = Scan.of(entries, limits, right), padded(block, entries.values.dtype)
    left = np.ascontiguousarray(left, table.dtype)
    product = np.empty((len(left), table.shape[1]), table.dtype)

    def part(first: int, stop: int) -> float:
        return _outside_product(first, stop, scan, left, table, product, Outside.room(scan))

    loss = sum(over_rows(part, entries.starts, entry_cost=1, row_cost=scan.across.size))
    return product[:, : block.shape[1]], loss


def clipped_ridge_rows(
    entries: Entries, limits: Limits, features: Floats, ridge: Floats, current: Floats
) -> RowFits:
    """A Newton step from `current` on each row's ridge regression, with its clipped cells in it.

    A full step overshoots when it changes which cells are clipped, and sweeps then swing for ever.
    A line search on the row's convex objective stops that.

    `features` is (cols, rank), `ridge` (rank,) and `current` (rows, rank).
    """
    scan, table = Scan.of(entries, limits, features), padded(features, entries.values.dtype, 1)
    current = np.ascontiguousarray(current, table.dtype)
    fits = RowFits.room(*current.shape)

    def part(first: int, stop: int) -> None:
        chunk, gram, systems, solutions = workspace(table, len(ridge))
        room = chunk, gram, systems, solutions, np.zeros_like(systems), Outside.room(scan)
        _newton(first, stop, scan, table, ridge, current, fits, *room, np.empty(systems.shape[2]))

    over_rows(part, entries.starts, entry_cost=table.shape[1] ** 2, row_cost=2 * scan.across.size)
    return fits


@hot_kernel
def _outside_product(
    first: int, stop: int, scan: Scan, left: Floats, table: Floats, out: Floats, outside: Outside
) -> float:
    total_loss = 0.0
    for row in range(first, stop):
        count, loss = find_outside(scan, row, left[row], outside)
        total_loss += loss
        for lane in range(0, table.shape[1], lanes(table)):
            product = filled(table, 0)
            for cell in range(count):
                added = spread(outside.bounds, (cell,)) - spread(outside.cells, (cell,))
                product += added * load(table, (outside.cols[cell], lane))
            store(out, (row, lane), product)
    return total_loss


@hot_kernel
def _newton(
    first: int,
    stop: int,
    scan: Scan,
    table: Floats,
    ridge: Floats,
    current: Floats,
    fits: RowFits,
    chunk: Floats,
    gram: Floats,
    systems: Floats,
    solutions: Floats,
    observed: Floats,
    outside: Outside,
    outside_losses: Floats,
) -> None:
    """`observed` is a batch like `systems`, without the clipped cells."""
    rank = len(ridge)
    for head in range(first, stop, lanes(table)):
        batch = min(lanes(table), stop - head)
        for lane in range(batch):
            row = head + lane
            span = slice(scan.starts[row], scan.starts[row + 1])
            add_entries(gram, chunk, table, scan.cols[span], scan.values[span], rank)
            for i in range(rank + 1):
                for j in range(i + 1):
                    observed[i, j, lane] = gram[i, j]
            count, outside_losses[lane] = find_outside(scan, row, current[row], outside)
            add_entries(gram, chunk, table, outside.cols[:count], outside.bounds[:count], rank)
            move_to_batch(gram, systems, lane)
        solve_ridges(systems, solutions, ridge, fits, head, batch)
        for lane in range(batch):
            row, trial = head + lane, chunk[0, :rank]
            start, end, own = current[row], fits.solutions[row], observed[:, :, lane]
            promised = fits.losses[row] + _penalty(ridge, end)
            fits.losses[row] = _line_search(
                scan, row, outside, own, ridge, start, end, trial, outside_losses[lane], promised
            )


@inner
def _line_search(
    scan: Scan,
    row: int,
    outside: Outside,
    gram: Floats,
    ridge: Floats,
    start: Floats,
    end: Floats,
    trial: Floats,
    outside_loss: float,
    promised: float,
) -> float:
    """Draw `end` back towards `start` until the objective has not risen. Return the loss there.

    `promised` is what the objective would be at `end` if the same cells stayed clipped.
    """
    start_loss = _observed_loss(gram, start) + outside_loss
    objective = start_loss + _penalty(ridge, start)
    rounding = 8 * (precision(trial)[0] * objective + _FLOAT64_ROUNDING * gram[-1, -1])
    fall, length = max(objective - promised, 0.0), 1.0
    for _ in range(_LINE_SEARCH_STEPS):
        for k in range(len(trial)):
            trial[k] = start[k] + length * (end[k] - start[k])
        loss = _observed_loss(gram, trial) + find_outside(scan, row, trial, outside)[1]
        rise = loss + _penalty(ridge, trial) - objective
        if rise <= rounding:
            break
        # The bottom of the parabola that starts as promised and passes through here.
        length *= max(fall * length / (rise + 2 * fall * length), 0.1)
    else:
        loss, trial = start_loss, start
    for k in range(len(trial)):
        end[k] = trial[k]
    return loss


@inner
def _observed_loss(gram: Floats, x: Floats) -> float:
    """||F x - t||^2, from the lower triangle of the Gram matrix of [F, t]."""
    loss = np.float64(gram[-1, -1])
    for i in range(len(x)):
        line = np.float64(gram[i, i]) * x[i] / 2 - gram[-1, i]
        for j in range(i):
            line += np.float64(gram[i, j]) * x[j]
        loss += 2 * line * x[i]
    return float(loss)


@inner
def _penalty(ridge: Floats, x: Floats) -> float:
    penalty = 0.0
    for k in range(len(x)):
        penalty += ridge[k] * x[k] * x[k]
    return penalty
